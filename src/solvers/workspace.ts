import type { FloatType } from "../trace/dtype.js";
import { MemoryError } from "../trace/errors.js";
import { shiftOf } from "../kernels/runtime/heap.js";
import { Update, type Address, type Heap, type Machine } from "../kernels/runtime/machine.js";

/**
 * A product with fewer rows than this is done by matrix-vector routines, since packing would cost more than it saves.
 */
export const MIN_BLOCKED_ROWS = 4;

/** A row-major matrix on a heap, or the transpose of one. */
export class HeapMatrix {
  constructor(
    readonly heap: Heap,
    readonly address: Address,
    readonly dtype: FloatType,
    readonly rows: number,
    readonly columns: number,
    readonly transposed = false,
  ) {}

  get size(): number {
    return this.rows * this.columns;
  }

  /** A view that lasts until the heap next grows, which any allocation or routine may make it do. */
  get data(): Float32Array | Float64Array {
    const start = this.address >>> shiftOf(this.dtype);
    return this.heap[this.dtype].subarray(start, start + this.size);
  }

  /** For `Workspace.product` only. A column lies in memory as a row does, so its transpose is an ordinary row. */
  get T(): HeapMatrix {
    const transposed = !this.transposed && this.columns !== 1;
    return new HeapMatrix(this.heap, this.address, this.dtype, this.columns, this.rows, transposed);
  }

  get strides(): [number, number] {
    return this.transposed ? [1, this.rows] : [this.columns, 1];
  }

  rowAddress(row: number): Address {
    return this.address + row * this.columns * (1 << shiftOf(this.dtype));
  }

  /** The columns `from` to `to` of one row, in the same memory. */
  segment(row: number, from: number, to: number): HeapMatrix {
    return new HeapMatrix(this.heap, this.rowAddress(row) + (from << shiftOf(this.dtype)), this.dtype, 1, to - from);
  }

  /** The same memory from row `start` on, as `[rows, columns]`. */
  view(start: number, rows: number, columns = this.columns): HeapMatrix {
    return new HeapMatrix(this.heap, this.rowAddress(start), this.dtype, rows, columns);
  }
}

/** Owns the heap matrices of one fit, frees them together, and wraps the machine's routines to take them. */
export class Workspace {
  readonly #live = new Set<HeapMatrix>();

  /**
   * `owner` is named in errors. `reuse` is about how often each routine will be called; more calls justify more set-up.
   */
  constructor(
    readonly machine: Machine,
    readonly owner: string,
    readonly reuse = 1,
  ) {}

  /** A matrix with unspecified contents. */
  matrix(dtype: FloatType, rows: number, columns: number): HeapMatrix {
    const { heap } = this.machine;
    try {
      const matrix = new HeapMatrix(heap, heap.allocate(rows * columns * (1 << shiftOf(dtype))), dtype, rows, columns);
      this.#live.add(matrix);
      return matrix;
    } catch (cause) {
      if (!(cause instanceof MemoryError)) throw cause;
      throw new MemoryError(
        `${this.owner} needs a ${dtype} matrix of shape [${rows}, ${columns}], which does not fit in memory. ` +
          `Use fewer features, or a ridge large enough for the iterative solver.`,
        { cause },
      );
    }
  }

  zeros(dtype: FloatType, rows: number, columns: number): HeapMatrix {
    const matrix = this.matrix(dtype, rows, columns);
    matrix.data.fill(0);
    return matrix;
  }

  /** A matrix of `values`, which must not be on the heap. */
  from(values: ArrayLike<number>, columns: number, dtype: FloatType = "float64"): HeapMatrix {
    const matrix = this.matrix(dtype, values.length / columns, columns);
    matrix.data.set(values);
    return matrix;
  }

  clone(source: HeapMatrix, dtype = source.dtype): HeapMatrix {
    return this.copy(this.matrix(dtype, source.rows, source.columns), source);
  }

  /** `source` itself if it has that dtype, and otherwise a converted copy. */
  as(dtype: FloatType, source: HeapMatrix): HeapMatrix {
    return source.dtype === dtype ? source : this.clone(source, dtype);
  }

  free(...matrices: HeapMatrix[]): void {
    for (const matrix of matrices) if (this.#live.delete(matrix)) this.machine.heap.free(matrix.address);
  }

  /** The matrices that exist now, for `freeSince`. */
  mark(): Set<unknown> {
    return new Set(this.#live);
  }

  freeSince(mark: Set<unknown>): void {
    for (const matrix of this.#live) if (!mark.has(matrix)) this.free(matrix);
  }

  /** Runs `body`, then frees every matrix that it allocated except the one that it returns. */
  scoped<Result>(body: () => Result): Result {
    const mark = this.mark();
    const result = body();
    this.freeSince(mark.add(result));
    return result;
  }

  release(): void {
    this.free(...this.#live);
  }

  /** `target = source`, across dtypes. */
  copy(target: HeapMatrix, source: HeapMatrix): HeapMatrix {
    this.machine.vectorRoutine("copy", source.dtype, target.dtype)(
      source.size,
      source.address,
      target.address,
      0,
      0,
      0,
    );
    return target;
  }

  /** `target += scale · source`, across dtypes. */
  add(target: HeapMatrix, source: HeapMatrix, scale = 1): void {
    this.machine.vectorRoutine("add", source.dtype, target.dtype)(
      source.size,
      source.address,
      target.address,
      0,
      0,
      scale,
    );
  }

  /** `a · b`, into `c` if there is one. */
  product(
    a: HeapMatrix,
    b: HeapMatrix,
    c = this.matrix(a.dtype, a.rows, b.columns),
    update: Update = Update.set,
  ): HeapMatrix {
    const [m, n, k] = [a.rows, b.columns, a.columns];
    const work = m * n * k * this.reuse;
    if (m < MIN_BLOCKED_ROWS && !a.transposed && update === Update.set) {
      for (let i = 0; i < m; i++) {
        const [x, y] = [a.rowAddress(i), c.rowAddress(i)];
        if (b.transposed) this.machine.routine("matvec", a.dtype, work)(n, k, b.address, k, x, y);
        else this.machine.routine("vecmat", a.dtype, work)(k, n, x, b.address, n, y);
      }
    } else {
      const matmul = this.machine.routine("matmul", a.dtype, work);
      matmul(m, n, k, a.address, ...a.strides, b.address, ...b.strides, c.address, n, update);
    }
    return c;
  }

  /** The lower triangle of `xᵀ · x`, into `c` if there is one. */
  gram(x: HeapMatrix, c = this.matrix(x.dtype, x.columns, x.columns), update: Update = Update.set): HeapMatrix {
    const gram = this.machine.routine("gram", x.dtype, (x.size * x.columns * this.reuse) / 2);
    gram(x.rows, x.columns, x.address, x.columns, c.address, update);
    return c;
  }

  /** Adds `shift(i)` to the diagonal of `a` and factors it in place. False if it is not positive definite. */
  cholesky(a: HeapMatrix, shift: (i: number) => number): boolean {
    const { data, rows } = a;
    for (let i = 0; i < rows; i++) data[i * (rows + 1)] += shift(i);
    this.machine.routine("cholesky", a.dtype, rows ** 3 / 6, true)(rows, a.address);
    return !rows || !Number.isNaN(a.data[a.size - 1]);
  }

  /** `b = l⁻¹ · b`, or `l⁻ᵀ · b` for `l.T`. */
  solve(l: HeapMatrix, b: HeapMatrix): HeapMatrix {
    const solveLower = this.machine.routine("solveLower", l.dtype, (l.size * b.columns) / 2, true);
    solveLower(l.rows, b.columns, l.address, b.address, Number(l.transposed));
    return b;
  }
}

/** A copy of the diagonal of a square matrix. */
export function diagonal({ data, rows }: HeapMatrix): Float64Array {
  return new Float64Array(rows).map((_, i) => data[i * (rows + 1)]);
}

/** The transpose of the row-major `values`, which have `columns` columns. It is written to `into`, if given. */
export function transpose(
  values: ArrayLike<number>,
  columns: number,
  into?: Float32Array | Float64Array,
): Float64Array {
  const rows = values.length / columns;
  const result = (into ?? new Float64Array(values.length)) as Float64Array;
  for (let i = 0; i < rows; i++) for (let j = 0; j < columns; j++) result[j * rows + i] = values[i * columns + j];
  return result;
}

/** `a · b` over the length of `a`, with `b` read from `offset`. */
export function dot(a: ArrayLike<number>, b: ArrayLike<number>, offset = 0): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[offset + i];
  return sum;
}
