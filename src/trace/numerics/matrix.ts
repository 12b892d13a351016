// Float64 matrices for the blocked factorizations, which are written once and spend their time in products.
// A compiled call lends them its machine's memory and tuned routines. The interpreter gives them plain loops.
import { allocate, type TypedArray } from "../dtype.js";
import { StateError } from "../errors.js";
import type { SecularLoops } from "./secular.js";

/** The part of a backend's `Machine` that this layer can use. Addresses count bytes, and strides count elements. */
export interface BlasMachine {
  readonly heap: { readonly float64: Float64Array; allocate(bytes: number): number; free(address: number): void };
  routine(name: "matmul", dtype: "float64", work: number): (...args: never[]) => void;
  /** Loads further routines, on a machine that has them. */
  readonly decompositionRoutines?: () => DecompositionRoutines;
}

export interface DecompositionRoutines {
  readonly secular?: SecularLoops;
  /** `y[n] = a[n, n] · x[n]` from the upper triangle of a symmetric `a`. It overwrites a `workspace` of `SYMV_PARTS · n`. */
  symv(n: number, a: number, rowStride: number, x: number, y: number, workspace: number): void;
}

/** The most partial sums that `symv` keeps. */
export const SYMV_PARTS = 16;

/** What a product does with its destination, numbered as the routines take it. */
const UPDATES = { set: 0, add: 1, subtract: 2 } as const;
type Update = keyof typeof UPDATES;

/** From so many elements, the engine's copy of a row repays the call. */
const LONG_ROW = 48;
/** How many columns a transposing copy takes at once. */
const STRIP = 32;

/** A view of an arena's memory. Its rows or its columns are contiguous, and a vector is one contiguous row. */
export class Matrix {
  constructor(
    readonly arena: Arena,
    readonly offset: number,
    readonly rows: number,
    readonly columns: number,
    readonly rowStride = columns,
    readonly columnStride = 1,
  ) {}

  get T(): Matrix {
    return new Matrix(this.arena, this.offset, this.columns, this.rows, this.columnStride, this.rowStride);
  }

  /** The index of an element in `arena.data`. */
  at(row: number, column: number): number {
    return this.offset + row * this.rowStride + column * this.columnStride;
  }

  /** The part that starts at an element, by default up to the last row and column. */
  block(row: number, column: number, rows = this.rows - row, columns = this.columns - column): Matrix {
    return new Matrix(this.arena, this.at(row, column), rows, columns, this.rowStride, this.columnStride);
  }

  /** One row from column `from` on, as a vector. */
  row(row: number, from = 0): Matrix {
    return this.block(row, from, 1);
  }

  /** The elements of a vector, or of a whole matrix as it was allocated. */
  get elements(): Float64Array {
    return this.arena.data.subarray(this.offset, this.offset + this.rows * this.columns);
  }

  get isContiguous(): boolean {
    return this.columnStride === 1 && (this.rowStride === this.columns || this.rows === 1);
  }

  /** Overwrites it with `source`, which has the same shape. */
  copy(source: Matrix): this {
    if (this.columnStride === 1) source.copyTo(this.arena.data, this.offset, this.rowStride);
    else source.T.copyTo(this.arena.data, this.offset, this.columnStride);
    return this;
  }

  /** Writes its rows to `out`, from index `start` on and `stride` apart. */
  copyTo(out: TypedArray, start = 0, stride = this.columns): void {
    const { data } = this.arena;
    const { rows, columns, rowStride, columnStride } = this;
    let i = 0;
    if (columnStride === 1 && columns >= LONG_ROW) {
      for (; i < rows; i++) {
        if (out === data) data.copyWithin(start + i * stride, this.at(i, 0), this.at(i, columns));
        else out.set(data.subarray(this.at(i, 0), this.at(i, columns)), start + i * stride);
      }
    } else if (rowStride === 1 && rows >= 4) {
      // A transpose goes four rows at a time, which share the cache lines that they read, through strips of few pages.
      for (let left = 0; left < columns; left += STRIP) {
        const width = Math.min(STRIP, columns - left);
        for (i = 0; i + 4 <= rows; i += 4) {
          let from = this.at(i, left);
          for (let to = start + i * stride + left, end = to + width; to < end; to++, from += columnStride) {
            out[to] = data[from];
            out[to + stride] = data[from + 1];
            out[to + 2 * stride] = data[from + 2];
            out[to + 3 * stride] = data[from + 3];
          }
        }
      }
    }
    for (; i < rows; i++) {
      for (let from = this.at(i, 0), to = start + i * stride, end = to + columns; to < end; to++, from += columnStride)
        out[to] = data[from];
    }
  }

  /** Multiplies its `elements` by `factor`. No zero comes out negative. */
  scale(factor: number): void {
    const { data } = this.arena;
    for (let i = this.offset, end = i + this.rows * this.columns; i < end; i++) data[i] = data[i] * factor + 0;
  }

  /** The first of its `elements` that has the largest magnitude. */
  peak(): number {
    const { data } = this.arena;
    let peak = 0;
    for (let i = this.offset, end = i + this.rows * this.columns; i < end; i++)
      if (Math.abs(data[i]) > Math.abs(peak)) peak = data[i];
    return peak;
  }

  /** Sets its `elements` to zero. */
  clear(): this {
    this.arena.data.fill(0, this.offset, this.offset + this.rows * this.columns);
    return this;
  }

  /** Puts ones on the diagonal. */
  withUnitDiagonal(): this {
    for (let i = Math.min(this.rows, this.columns); i--;) this.arena.data[this.at(i, i)] = 1;
    return this;
  }
}

/** Up to so many multiply-adds, a plain loop ends sooner than a call of a routine. */
const SMALL_PRODUCT = 64;
/** The cost of a multiply-add in a product with a vector, relative to one in a product of matrices. */
const STREAMED = 4;
/** A product of matrices with less work does not repay waking the threads, which fall asleep during the serial parts. */
const THREADED_WORK = 2e6;
/** The work of a call that no machine divides. */
const SERIAL_WORK = 5e4;
/** Shorter vectors are left to plain loops and products. */
const LONG_VECTOR = 32;

/** One block of memory, from which matrices are allocated and freed in the order of a stack. */
export class Arena {
  readonly data: Float64Array;
  readonly #machine: BlasMachine | undefined;
  readonly #address: number;
  #used = 0;

  /** `capacity` counts elements. With a machine, `release` must be called. */
  constructor(capacity: number, machine?: BlasMachine) {
    this.#machine = machine;
    this.#address = machine?.heap.allocate(8 * capacity) ?? 0;
    this.data =
      machine?.heap.float64.subarray(this.#address / 8, this.#address / 8 + capacity) ??
      (allocate("float64", capacity, "A factorization's workspace") as Float64Array);
  }

  release(): void {
    this.#machine?.heap.free(this.#address);
  }

  /** A matrix with unspecified contents. */
  matrix(rows: number, columns: number): Matrix {
    const matrix = new Matrix(this, this.#used, rows, columns);
    this.#used += rows * columns;
    if (this.#used > this.data.length) throw new StateError("A factorization outgrew its workspace.");
    return matrix;
  }

  zeros(rows: number, columns: number): Matrix {
    return this.matrix(rows, columns).clear();
  }

  vector(values: readonly number[]): Matrix {
    const vector = this.matrix(1, values.length);
    this.data.set(values, vector.offset);
    return vector;
  }

  clone(source: Matrix): Matrix {
    return this.matrix(source.rows, source.columns).copy(source);
  }

  /** Frees `first` and every matrix that was allocated after it. */
  freeFrom(first: Matrix): void {
    this.#used = first.offset;
  }

  /** Sets `c` to `a · b`, or adds or subtracts that. Returns `c`. */
  multiply(a: Matrix, b: Matrix, c: Matrix, update: Update = "set"): Matrix {
    if (c.columnStride !== 1) return this.multiply(b.T, a.T, c.T, update).T;
    const { rows: m, columns: n } = c;
    const k = a.columns;
    if (!this.#machine || m * n * k <= SMALL_PRODUCT) return multiplyInLoops(a, b, c, update);
    const matmul = this.#machine.routine("matmul", "float64", workOf(m, n, k)) as (...args: number[]) => void;
    // prettier-ignore
    matmul(
      m, n, k,
      this.addressOf(a), a.rowStride, a.columnStride,
      this.addressOf(b), b.rowStride, b.columnStride,
      this.addressOf(c), c.rowStride, UPDATES[update],
    );
    return c;
  }

  /** The machine's further routines, if it has them and vectors of this `length` repay their calls. */
  routinesFor(length: number): DecompositionRoutines | undefined {
    return length >= LONG_VECTOR ? this.#machine?.decompositionRoutines?.() : undefined;
  }

  addressOf({ offset }: Matrix): number {
    return this.#address + 8 * offset;
  }
}

/** The work for which to ask a machine for the routine of a product. */
function workOf(m: number, n: number, k: number): number {
  const work = m * n * k;
  if (m === 1 || n === 1) return STREAMED * work;
  return work < THREADED_WORK ? Math.min(work, SERIAL_WORK) : work;
}

function multiplyInLoops(a: Matrix, b: Matrix, c: Matrix, update: Update): Matrix {
  const { data } = c.arena;
  const [terms, aStep, bStep] = [a.columns, a.columnStride, b.rowStride];
  for (let i = 0; i < c.rows; i++) {
    for (let j = 0; j < c.columns; j++) {
      let sum = 0;
      for (let k = 0, p = a.at(i, 0), q = b.at(0, j); k < terms; k++, p += aStep, q += bStep) sum += data[p] * data[q];
      const at = c.at(i, j);
      data[at] = update === "set" ? sum : update === "add" ? data[at] + sum : data[at] - sum;
    }
  }
  return c;
}

/** The inner product of two vectors. */
export function dot(x: Matrix, y: Matrix): number {
  const { data } = x.arena;
  let sum = 0;
  for (let i = x.offset, j = y.offset, end = i + x.columns; i < end; i++, j++) sum += data[i] * data[j];
  return sum;
}

/** `y += scale · x`, for vectors. */
export function addScaled(y: Matrix, scale: number, x: Matrix): void {
  const { data } = x.arena;
  for (let i = x.offset, j = y.offset, end = i + x.columns; i < end; i++, j++) data[j] += scale * data[i];
}

/** The plane rotation `[x, y] = [cos · x + sin · y, cos · y - sin · x]` of the rows `p` and `q` of `a`. */
export function rotate(a: Matrix, p: number, q: number, cos: number, sin: number): void {
  const { data } = a.arena;
  const step = a.columnStride;
  for (let count = a.columns, i = a.at(p, 0), j = a.at(q, 0); count > 0; count--, i += step, j += step) {
    const first = data[i];
    data[i] = cos * first + sin * data[j];
    data[j] = cos * data[j] - sin * first;
  }
}
