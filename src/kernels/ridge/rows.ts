import type { FloatType, TypedArray } from "../../trace/dtype.js";
import { NumericalError } from "../../trace/errors.js";
import { sweep } from "./sweep.js";
import { HeapMatrix, type Workspace } from "./workspace.js";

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
  /** `[outputs + 1, count]` in float64. The last row is ones, so that a product with `x` also sums its rows. */
  readonly y: HeapMatrix;
}

/** Enough rows for products to reach their speed, and few enough for float32 to sum them well. */
export const BLOCK_ROWS = 512;

/** The mean of a few spaced rows. It is exact for a constant column, which therefore becomes exactly zero. */
function roughMean(values: TypedArray, rows: number, mean: Float64Array): void {
  const columns = mean.length;
  const samples = Math.min(rows, 32);
  for (let i = 0; i < samples; i++) {
    const start = Math.floor(((i + 0.5) * rows) / samples) * columns;
    for (let j = 0; j < columns; j++) mean[j] += (values[start + j] - mean[j]) / (i + 1);
  }
  // Otherwise one bad value would spread to every row, and could not be located.
  for (let j = 0; j < columns; j++) if (!Number.isFinite(mean[j])) mean[j] = 0;
}

/** Turns rows that arrive in any amounts into checked, shifted blocks. */
export class RowBuffer implements Origin {
  readonly shift: Float64Array;
  readonly targetShift: Float64Array;
  /** The rows handed on in this pass, the current block included. */
  count = 0;
  /** The sum of squares of each shifted feature over those rows. */
  readonly squares: Float64Array;
  /** The row at which a block must end early, if any. */
  boundary = Infinity;

  readonly #space: Workspace;
  readonly #problem: Problem;
  readonly #consume: (block: Block) => void;
  readonly #x: HeapMatrix;
  readonly #y: HeapMatrix;
  readonly #origin: HeapMatrix;
  readonly #blockSquares: HeapMatrix;
  readonly #targets: Float64Array;
  #hasOrigin: boolean;
  #held = 0;
  /** How many of the held rows are shifted already. */
  #shifted = 0;

  constructor(space: Workspace, problem: Problem, consume: (block: Block) => void) {
    const { features, outputs, dtype } = problem;
    const capacity = Math.max(1, Math.min(problem.rows, BLOCK_ROWS));
    this.#space = space;
    this.#problem = problem;
    this.#consume = consume;
    this.#x = space.matrix(dtype, capacity, features);
    this.#y = space.matrix("float64", outputs + 1, capacity);
    this.#origin = space.zeros(dtype, 1, features);
    this.#blockSquares = space.zeros(dtype, 1, features);
    this.#targets = new Float64Array(capacity * outputs);
    this.#hasOrigin = !problem.fitBias;
    this.shift = new Float64Array(features);
    this.targetShift = new Float64Array(outputs);
    this.squares = new Float64Array(features);
  }

  add(x: TypedArray, y: TypedArray, count: number): void {
    const { features, outputs, dtype } = this.#problem;
    const { heap } = this.#space.machine;
    // A view on the heap dies when the heap grows, so the states are found again by address and the rest is copied.
    const onHeap = (data: TypedArray): boolean => data.buffer === heap[dtype].buffer;
    const inPlace = onHeap(x) && x.constructor === heap[dtype].constructor;
    const resident = inPlace && new HeapMatrix(heap, x.byteOffset, dtype, count, features);
    if (!inPlace && onHeap(x)) x = x.slice(0, count * features);
    if (onHeap(y)) y = y.slice(0, count * outputs);

    for (let start = 0; start < count;) {
      const room = Math.min(this.#x.rows, this.boundary - this.count) - this.#held;
      const end = Math.min(count, start + room);
      this.#targets.set(y.subarray(start * outputs, end * outputs), this.#held * outputs);
      if (resident && this.#hasOrigin && this.#shifted === this.#held) this.#shiftIn(resident.view(start, end - start));
      else {
        const states = (resident ? resident.data : x).subarray(start * features, end * features);
        this.#x.data.set(states, this.#held * features);
      }
      this.#held += end - start;
      if (end - start === room) this.flush();
      start = end;
    }
  }

  #shiftIn({ address, rows, columns, dtype }: HeapMatrix): void {
    const shift = sweep(this.#space.machine, "shift", dtype, dtype);
    shift(columns, address, this.#x.rowAddress(this.#shifted), this.#origin.address, this.#blockSquares.address, rows);
    this.#shifted += rows;
  }

  /** Hands on the rows that are held. */
  flush(): void {
    const held = this.#held;
    if (held === 0) return;
    const { features, outputs } = this.#problem;
    const targets = this.#targets;
    if (!this.#hasOrigin) {
      roughMean(this.#x.data, held, this.shift);
      roughMean(targets, held, this.targetShift);
      this.#origin.data.set(this.shift);
      this.shift.set(this.#origin.data);
      this.#hasOrigin = true;
    }
    this.#shiftIn(this.#x.view(this.#shifted, held - this.#shifted));
    const block = { x: this.#x.view(0, held), y: this.#y.view(0, outputs + 1, held) };

    const squares = this.#blockSquares.data;
    let total = 0;
    for (let j = 0; j < features; j++) {
      total += squares[j];
      this.squares[j] += squares[j];
    }
    squares.fill(0);
    if (!Number.isFinite(total)) this.#checkFinite("input", block.x.data, features);

    const y = block.y.data;
    total = 0;
    for (let k = 0; k < outputs; k++) {
      const shift = this.targetShift[k];
      for (let i = 0; i < held; i++) total += y[k * held + i] = targets[i * outputs + k] - shift;
    }
    y.fill(1, outputs * held);
    if (!Number.isFinite(total)) this.#checkFinite("target", targets.subarray(0, held * outputs), outputs);

    this.count += held;
    this.#held = this.#shifted = 0;
    this.#consume(block);
  }

  #checkFinite(what: "input" | "target", values: TypedArray, columns: number): void {
    const at = values.findIndex((value) => !Number.isFinite(value));
    if (at < 0) return;
    throw new NumericalError(
      `${this.#problem.owner} needs finite values to fit, but its ${what} is ${values[at]} in column ${at % columns} ` +
        `of training row ${this.count + Math.floor(at / columns)}. ` +
        (what === "input" ? "If a reservoir feeds it, the states diverged: lower sr or inputScaling." : "Replace it."),
    );
  }

  /** Starts another pass, from the same origin. */
  rewind(): void {
    this.count = 0;
    this.squares.fill(0);
  }
}
