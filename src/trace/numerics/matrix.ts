// Float64 matrices for the blocked factorizations, which are written once and spend their time in three products.
// A compiled call lends them its machine's memory and tuned routines. The interpreter gives them plain loops.
import { allocate, type TypedArray } from "../dtype.js";
import { StateError } from "../errors.js";

/** The part of a backend's `Machine` that this layer can use. Addresses count bytes, and strides count elements. */
export interface BlasMachine {
  readonly heap: { readonly float64: Float64Array; allocate(bytes: number): number; free(address: number): void };
  routine(name: "matmul" | "matvec" | "vecmat", dtype: "float64", work: number): (...args: never[]) => void;
}

/** From so many elements, the engine's copy of a row repays making a view of it. */
const LONG_ROW = 96;

/** A view of an arena's memory. One that is written to, or used as a vector, must have a `columnStride` of 1. */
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

  /** Overwrites it with `source`, which has the same shape. */
  copy(source: Matrix): this {
    source.copyTo(this.arena.data, this.offset, this.rowStride);
    return this;
  }

  /** Writes its rows to `out`, from index `start` on and `stride` apart. */
  copyTo(out: TypedArray, start = 0, stride = this.columns): void {
    const { data } = this.arena;
    const { rows, columns, rowStride, columnStride } = this;
    let i = 0;
    if (columnStride === 1 && columns >= LONG_ROW) {
      for (; i < rows; i++) out.set(data.subarray(this.at(i, 0), this.at(i, columns)), start + i * stride);
    }
    // A transpose goes four rows at a time, which share the cache lines that they read.
    for (; rowStride === 1 && i + 4 <= rows; i += 4) {
      for (
        let from = this.at(i, 0), to = start + i * stride, end = to + columns;
        to < end;
        to++, from += columnStride
      ) {
        out[to] = data[from];
        out[to + stride] = data[from + 1];
        out[to + 2 * stride] = data[from + 2];
        out[to + 3 * stride] = data[from + 3];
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

  /** Puts ones on the diagonal. */
  withUnitDiagonal(): this {
    for (let i = Math.min(this.rows, this.columns); i--;) this.arena.data[this.at(i, i)] = 1;
    return this;
  }
}

/** Up to so many multiply-adds, a plain loop ends sooner than a call of a routine. */
const SMALL_PRODUCT = 64;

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
    const matrix = this.matrix(rows, columns);
    this.data.fill(0, matrix.offset, this.#used);
    return matrix;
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

  /** `c = a · b`, or with `subtract`, `c -= a · b`. Returns `c`. */
  multiply(a: Matrix, b: Matrix, c: Matrix, subtract = false): Matrix {
    const [m, n, k] = [a.rows, b.columns, a.columns];
    if (!this.#machine || m * n * k <= SMALL_PRODUCT) return multiplyInLoops(a, b, c, subtract);
    const [x, y, z] = [this.#addressOf(a), this.#addressOf(b), this.#addressOf(c)];
    const name = m > 1 || subtract || a.columnStride !== 1 ? "matmul" : b.columnStride === 1 ? "vecmat" : "matvec";
    const routine = this.#machine.routine(name, "float64", m * n * k) as (...args: number[]) => void;
    if (name === "vecmat") routine(k, n, x, y, b.rowStride, z);
    else if (name === "matvec") routine(n, k, y, b.columnStride, x, z);
    else
      routine(m, n, k, x, a.rowStride, a.columnStride, y, b.rowStride, b.columnStride, z, c.rowStride, 2 * +subtract);
    return c;
  }

  #addressOf({ offset }: Matrix): number {
    return this.#address + 8 * offset;
  }
}

function multiplyInLoops(a: Matrix, b: Matrix, c: Matrix, subtract: boolean): Matrix {
  const { data } = c.arena;
  const [terms, aStep, bStep] = [a.columns, a.columnStride, b.rowStride];
  for (let i = 0; i < c.rows; i++) {
    for (let j = 0; j < c.columns; j++) {
      let sum = 0;
      for (let k = 0, p = a.at(i, 0), q = b.at(0, j); k < terms; k++, p += aStep, q += bStep) sum += data[p] * data[q];
      data[c.at(i, j)] = subtract ? data[c.at(i, j)] - sum : sum;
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
