import type { FloatType } from "../../trace/dtype.js";
import type { BlasMachine } from "../../trace/numerics/matrix.js";

/** A byte offset into a heap. */
export type Address = number;

/** Linear memory with an allocator. Growth may replace the views, so read them again after each `allocate`. */
export interface Heap {
  readonly float64: Float64Array;
  readonly float32: Float32Array;
  readonly int32: Int32Array;
  /**
   * A block aligned to 64 bytes, with unspecified contents. Reading up to 64 bytes past its end does not trap.
   * Throws `MemoryError` when it cannot be had.
   */
  allocate(bytes: number): Address;
  free(address: Address): void;
}

/** What a product does with its destination: overwrite it, add to it, or subtract from it. */
export const Update = { set: 0, add: 1, subtract: 2 } as const;
export type Update = (typeof Update)[keyof typeof Update];

/**
 * The tuned routines, for one float dtype. Every argument is an int32 and none returns anything, so generated code calls
 * them directly. Matrices are row-major, strides count elements, operands are aligned to their element only, and any size
 * may be 0. A result never depends on the number of threads.
 *
 * A `batched` routine works on `count` small matrices that are interleaved, as in `a[n, n, count]`, and gives each the same
 * result wherever it stands. With a count of 1 it is the unblocked algorithm, which suits one small matrix.
 */
export interface Routines {
  /** `c[m, n] = a[m, k] · b[k, n]`, for any strides of `a` and `b`. */
  // prettier-ignore
  matmul(
    m: number, n: number, k: number,
    a: Address, aRowStride: number, aColumnStride: number,
    b: Address, bRowStride: number, bColumnStride: number,
    c: Address, cRowStride: number, update: Update,
  ): void;
  /** `y[m] = a[m, k] · x[k]`. */
  matvec(m: number, k: number, a: Address, rowStride: number, x: Address, y: Address): void;
  /** `y[n] = x[k] · a[k, n]`. */
  vecmat(k: number, n: number, x: Address, a: Address, rowStride: number, y: Address): void;
  /** The lower triangle of `c[n, n] = xᵀ · x` for `x[k, n]`. What stands above the diagonal is unspecified after it. */
  gram(k: number, n: number, x: Address, rowStride: number, c: Address, update: Update): void;
  /**
   * Replaces the lower triangle of `a[n, n]` by its Cholesky factor, and leaves the rest unspecified.
   * If a pivot is not positive, the last element of `a` is NaN and all others are unspecified.
   */
  cholesky(n: number, a: Address): void;
  /** Replaces `b[n, width]` by `l⁻¹ · b`, or by `l⁻ᵀ · b` if `transposed` is 1. Reads the lower triangle of `l[n, n]`. */
  solveLower(n: number, width: number, l: Address, b: Address, transposed: number): void;
  /**
   * LU with partial pivoting of the first `n` columns of `a[n, n + 1]`, in place: `u` on and above the diagonal, and below
   * it `l`, whose diagonal is ones. The last column only follows the row exchanges. A zero pivot is divided by.
   */
  lu(n: number, a: Address): void;
  /** `c[m, n, count] = a[m, k, count] · b[k, n, count]`. */
  batchedMatmul(count: number, m: number, n: number, k: number, a: Address, b: Address, c: Address): void;
  batchedCholesky(count: number, n: number, a: Address): void;
  batchedSolveLower(count: number, n: number, width: number, transposed: number, l: Address, b: Address): void;
  batchedLu(count: number, n: number, a: Address): void;
  /**
   * Writes to the int32 `order[rows, n]` the positions that sort each row of `x[rows, n]`. Ties keep their order, -0 ties
   * with 0, and NaN is last. If `integers` is 1, `x` holds signed integers as wide as the dtype. It overwrites `x`, and a
   * `workspace` of `2 · n` elements.
   */
  argsort(rows: number, n: number, integers: number, x: Address, order: Address, workspace: Address): void;
  /** `y[m, width] = s · x[n, width]`, where `s` has `count` entries in any order; `rows` and `columns` are int32. */
  // prettier-ignore
  sparseProduct(
    m: number, width: number, count: number,
    values: Address, rows: Address, columns: Address, x: Address, y: Address,
  ): void;
  /** Packs such a matrix for many products of one width, into `packedSparseBytes(...)` bytes at `packed`. */
  // prettier-ignore
  packSparse(
    m: number, n: number, width: number, count: number,
    values: Address, rows: Address, columns: Address, packed: Address,
  ): void;
  /** `y[m, width] = s · x[n, width]` for a packed `s`. */
  packedProduct(m: number, n: number, width: number, packed: Address, x: Address, y: Address): void;
}

/** An upper bound, for every machine, on the bytes of a packed `s[m, n]` with `count` entries. */
export function packedSparseBytes(m: number, _n: number, width: number, count: number, dtype: FloatType): number {
  // For products with a vector, the matrix may be stored in two formats: sliced rows, and dense.
  return width === 1 ? 1024 + 36 * (m + count) : 16 + 4 * m + (dtype === "float32" ? 8 : 12) * count;
}

/**
 * The elementwise loops of the solvers. They touch every state, so in JavaScript they would cost as much as the reservoir.
 *
 * - `copy`: `target = source`.
 * - `add`: `target += scale · source`.
 * - `shift`: `target = source - origin` and `squares += target²`, for `scale` rows of `n` values, in one dtype.
 */
export type VectorOperation = "copy" | "add" | "shift";
export type VectorRoutine = (
  n: number,
  source: Address,
  target: Address,
  origin: Address,
  squares: Address,
  scale: number,
) => void;

/** A heap, and the routines that work on it. */
export interface Machine extends Pick<BlasMachine, "decompositionRoutines"> {
  readonly heap: Heap;
  /**
   * A routine fit for calls of about `work` multiply-adds: the more work, the more it may spend on set-up and threads.
   * It is right for every size. A WebAssembly machine returns an exported function where it can, so that a kernel
   * which imports it never enters JavaScript. Neither asking for a routine nor calling it invalidates a view.
   * With `once`, a small call may run in plain JavaScript to save generating code, and then rounds differently.
   */
  routine<Name extends keyof Routines>(name: Name, dtype: FloatType, work: number, once?: boolean): Routines[Name];
  /** The loop of `operation`, from a source of dtype `from` to a target of dtype `to`. */
  vectorRoutine(operation: VectorOperation, from: FloatType, to: FloatType): VectorRoutine;
}
