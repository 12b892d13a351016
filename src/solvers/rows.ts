import type { FloatType, TypedArray } from "../trace/dtype.js";
import { NumericalError } from "../trace/errors.js";
import { dot, HeapMatrix, type Workspace } from "./workspace.js";

/** The sizes and settings of a regression, known before its first row. */
export interface Problem {
  /** The node that errors name. */
  readonly owner: string;
  readonly features: number;
  readonly outputs: number;
  /** How many rows a pass will bring. */
  readonly rows: number;
  readonly dtype: FloatType;
  readonly fitBias: boolean;
}

/** What is subtracted from every row. It is near the mean, so that centring the sums later loses few digits. */
export interface Origin {
  readonly shift: Float64Array;
  readonly targetShift: Float64Array;
}

/** Consecutive rows with the origin subtracted. The memory is reused for the next block. */
export interface Block {
  /** `[count, features]`, in the problem's dtype. */
  readonly x: HeapMatrix;
  /** `[count, outputs]`, in float64. */
  readonly y: HeapMatrix;
  /** `[1, count]`, in float64: a product with it sums the rows. */
  readonly ones: HeapMatrix;
  /** `[1, outputs]`: the sum of squares of each target. */
  readonly targetSquares: HeapMatrix;
}

/** The rows in a block: enough for matrix products to reach full speed, and few enough to sum accurately in float32. */
export function blockRows({ rows, features, outputs }: Problem): number {
  return Math.max(1, Math.min(rows, Math.max(512, Math.floor(2 ** 16 / (features + outputs + 4)))));
}

/** How many values fit in the second-level cache together with the rows that they were copied from. */
const CACHED_VALUES = 2 ** 15;

/** Collects either the inputs or the targets of a block, and subtracts their origin. */
class BlockBuffer {
  readonly values: HeapMatrix;
  readonly squares: HeapMatrix;
  readonly shift: Float64Array;
  readonly #space: Workspace;
  readonly #origin: HeapMatrix;
  #hasOrigin: boolean;
  #held = 0;
  /** How many of the held rows are shifted already. */
  #shifted = 0;

  constructor(space: Workspace, dtype: FloatType, capacity: number, columns: number, centred: boolean) {
    this.#space = space;
    this.values = space.matrix(dtype, capacity, columns);
    this.squares = space.zeros(dtype, 1, columns);
    this.shift = new Float64Array(columns);
    this.#origin = space.zeros(dtype, 1, columns);
    this.#hasOrigin = !centred;
  }

  /**
   * A reference to `count` rows of `data` that stays valid if the heap grows, which would detach a typed-array view.
   */
  hold(data: TypedArray, count: number): HeapMatrix | TypedArray {
    const { heap, dtype, columns } = this.values;
    if (data.buffer !== heap[dtype].buffer) return data;
    const same = data.constructor === heap[dtype].constructor;
    return same ? new HeapMatrix(heap, data.byteOffset, dtype, count, columns) : data.slice(0, count * columns);
  }

  append(source: HeapMatrix | TypedArray, start: number, count: number): void {
    const { columns } = this.values;
    const resident = source instanceof HeapMatrix;
    if (resident && this.#hasOrigin && this.#shifted === this.#held) this.#shiftIn(source.view(start, count));
    else {
      const rows = (resident ? source.data : source).subarray(start * columns, (start + count) * columns);
      this.values.data.set(rows, this.#held * columns);
    }
    this.#held += count;
  }

  #shiftIn({ address, rows, columns, dtype }: HeapMatrix): void {
    const shift = this.#space.machine.vectorRoutine("shift", dtype, dtype);
    if (this.#shifted === 0) this.squares.data.fill(0);
    shift(columns, address, this.values.rowAddress(this.#shifted), this.#origin.address, this.squares.address, rows);
    this.#shifted += rows;
  }

  /** Sets the origin to the mean of up to 32 evenly spaced rows. A constant column then becomes exactly zero. */
  #findOrigin(): void {
    const { data, columns } = this.values;
    const mean = this.shift;
    const samples = Math.min(this.#held, 32);
    for (let i = 0; i < samples; i++) {
      const start = Math.floor(((i + 0.5) * this.#held) / samples) * columns;
      for (let j = 0; j < columns; j++) mean[j] += (data[start + j] - mean[j]) / (i + 1);
    }
    // A non-finite origin would spread one bad value to every row, and the error could not say where it was.
    this.#origin.data.set(mean.map((value) => (Number.isFinite(value) ? value : 0)));
    mean.set(this.#origin.data);
    this.#hasOrigin = true;
  }

  /** The held rows, shifted. The next row starts a new block. */
  take(): HeapMatrix {
    const held = this.#held;
    if (!this.#hasOrigin) this.#findOrigin();
    this.#shiftIn(this.values.view(this.#shifted, held - this.#shifted));
    this.#held = this.#shifted = 0;
    return this.values.view(0, held);
  }
}

/** The error for a value that no fit can use. */
export function notFinite(owner: string, what: "input" | "target", value: number, row: number, column: number): Error {
  return new NumericalError(
    `${owner} needs finite values to fit, but its ${what} is ${value} in column ${column} of training row ${row}. ` +
      (what === "input" ? "If a reservoir feeds it, the states diverged: lower sr or inputScaling." : "Replace it."),
  );
}

/** The error for inputs that are finite, but too large to square. */
export function squaresOverflow(owner: string): Error {
  return new NumericalError(
    `${owner}: the squares of its inputs are not finite. Scale them down; if a reservoir feeds it, lower sr.`,
  );
}

/** Regroups chunks of any length into blocks, subtracts the origin, and checks that the values are finite. */
export class RowBuffer implements Origin {
  readonly shift: Float64Array;
  readonly targetShift: Float64Array;
  /** How many rows this pass has given to the solver, including the current block. */
  count = 0;
  /** The sum of squares of each shifted feature over those rows. A thin pass does not update it. */
  readonly squares: Float64Array;
  /** The row at which a block must end early, if any. */
  boundary = Infinity;
  /**
   * Set for a repeated pass that multiplies the rows by only a few vectors. Its blocks are small enough to stay in
   * cache, and are not checked again.
   */
  thinPass = false;

  readonly #owner: string;
  readonly #consume: (block: Block) => void;
  readonly #x: BlockBuffer;
  readonly #y: BlockBuffer;
  readonly #ones: HeapMatrix;
  #held = 0;

  constructor(space: Workspace, problem: Problem, consume: (block: Block) => void) {
    const { features, outputs, dtype, fitBias } = problem;
    const capacity = blockRows(problem);
    this.#owner = problem.owner;
    this.#consume = consume;
    this.#x = new BlockBuffer(space, dtype, capacity, features, fitBias);
    this.#y = new BlockBuffer(space, "float64", capacity, outputs, fitBias);
    this.#ones = space.from(new Float64Array(capacity).fill(1), capacity);
    this.shift = this.#x.shift;
    this.targetShift = this.#y.shift;
    this.squares = new Float64Array(features);
  }

  add(x: TypedArray, y: TypedArray, count: number): void {
    const [states, targets] = [this.#x.hold(x, count), this.#y.hold(y, count)];
    const { rows, columns } = this.#x.values;
    const capacity = this.thinPass ? Math.min(rows, 8 * Math.ceil(CACHED_VALUES / 8 / columns)) : rows;
    for (let start = 0; start < count;) {
      const room = Math.min(capacity, this.boundary - this.count) - this.#held;
      const taken = Math.min(room, count - start);
      this.#x.append(states, start, taken);
      this.#y.append(targets, start, taken);
      this.#held += taken;
      start += taken;
      if (taken === room) this.flush();
    }
  }

  /** Gives the buffered rows to the solver as one block. */
  flush(): void {
    const held = this.#held;
    if (held === 0) return;
    const [x, y] = [this.#x.take(), this.#y.take()];
    const [squares, targetSquares] = [this.#x.squares, this.#y.squares];
    if (!this.thinPass) {
      this.#checkFinite("input", x, squares);
      this.#checkFinite("target", y, targetSquares);
      const { data } = squares;
      for (let j = 0; j < data.length; j++) this.squares[j] += data[j];
    }
    this.count += held;
    this.#held = 0;
    this.#consume({ x, y, ones: this.#ones.view(0, 1, held), targetSquares });
  }

  #checkFinite(what: "input" | "target", { data, columns }: HeapMatrix, { data: squares }: HeapMatrix): void {
    const at = Number.isFinite(dot(squares, squares)) ? -1 : data.findIndex((value) => !Number.isFinite(value));
    if (at < 0) return;
    throw notFinite(this.#owner, what, data[at], this.count + Math.floor(at / columns), at % columns);
  }

  /** Starts another pass, from the same origin. */
  rewind(): void {
    this.count = 0;
    this.squares.fill(0);
  }
}
