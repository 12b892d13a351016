import type { FloatType, TypedArray } from "../trace/dtype.js";
import { NumericalError } from "../trace/errors.js";
import { dot, HeapMatrix, type Workspace } from "./workspace.js";

/** What every streaming regression is told beforehand. */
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

/** The point that rows are measured from. It lies near their mean, so that centring the sums cancels few digits. */
export interface Origin {
  readonly shift: Float64Array;
  readonly targetShift: Float64Array;
}

/** Consecutive rows less the origin, valid until the next block. */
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

/** Enough rows for products to reach their speed and for narrow blocks to be worth a call, but few enough for float32 sums. */
export function blockRows({ rows, features, outputs }: Problem): number {
  return Math.max(1, Math.min(rows, Math.max(512, Math.floor(2 ** 16 / (features + outputs + 4)))));
}

/** So many values stay in the second-level cache, beside the rows that they came from. */
const CACHED_VALUES = 2 ** 15;

/** One side of a block, the states or the targets, while it is being filled. */
class Columns {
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

  /** `count` rows in a form that outlives the growth of the heap, which a view on the heap does not. */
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

  /** Takes the mean of a few spaced rows. It is exact for a constant column, which therefore becomes exactly zero. */
  #findOrigin(): void {
    const { data, columns } = this.values;
    const mean = this.shift;
    const samples = Math.min(this.#held, 32);
    for (let i = 0; i < samples; i++) {
      const start = Math.floor(((i + 0.5) * this.#held) / samples) * columns;
      for (let j = 0; j < columns; j++) mean[j] += (data[start + j] - mean[j]) / (i + 1);
    }
    // Otherwise one bad value would spread to every row, and could not be located.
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

/** Turns rows that arrive in any amounts into checked, shifted blocks. */
export class RowBuffer implements Origin {
  readonly shift: Float64Array;
  readonly targetShift: Float64Array;
  /** The rows handed on in this pass, the current block included. */
  count = 0;
  /** The sum of squares of each shifted feature over those rows, unless the pass is `light`. */
  readonly squares: Float64Array;
  /** The row at which a block must end early, if any. */
  boundary = Infinity;
  /** Set for a pass over rows that were checked before, whose products are so thin that blocks should stay in cache. */
  light = false;

  readonly #owner: string;
  readonly #consume: (block: Block) => void;
  readonly #x: Columns;
  readonly #y: Columns;
  readonly #ones: HeapMatrix;
  #held = 0;

  constructor(space: Workspace, problem: Problem, consume: (block: Block) => void) {
    const { features, outputs, dtype, fitBias } = problem;
    const capacity = blockRows(problem);
    this.#owner = problem.owner;
    this.#consume = consume;
    this.#x = new Columns(space, dtype, capacity, features, fitBias);
    this.#y = new Columns(space, "float64", capacity, outputs, fitBias);
    this.#ones = space.from(new Float64Array(capacity).fill(1), capacity);
    this.shift = this.#x.shift;
    this.targetShift = this.#y.shift;
    this.squares = new Float64Array(features);
  }

  add(x: TypedArray, y: TypedArray, count: number): void {
    const [states, targets] = [this.#x.hold(x, count), this.#y.hold(y, count)];
    const { rows, columns } = this.#x.values;
    const capacity = this.light ? Math.min(rows, 8 * Math.ceil(CACHED_VALUES / 8 / columns)) : rows;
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

  /** Hands on the rows that are held. */
  flush(): void {
    const held = this.#held;
    if (held === 0) return;
    const [x, y] = [this.#x.take(), this.#y.take()];
    const [squares, targetSquares] = [this.#x.squares, this.#y.squares];
    if (!this.light) {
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
