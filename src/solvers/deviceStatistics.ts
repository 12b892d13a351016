// The sufficient statistics of a ridge fit, with the products computed on a float32 device. A Gram matrix squares the
// condition number, so float32 sums are too coarse. Each value is therefore split into small integer digits, whose
// products sum exactly, and the host combines the results in float64 (the Ozaki scheme).
import { dataOf, wrap, type NDArray } from "../trace/array.js";
import { allocate, type TypedArray } from "../trace/dtype.js";
import { add, concatenate, elementwise, mul, sub, times } from "../trace/ops.js";
import { range } from "../trace/shape.js";
import { build } from "../trace/trace.js";
import type { AsyncExecutable, DeviceBackend } from "../kernels/jitAsync.js";
import type { ExternalStatistics } from "./external.js";
import { notFinite } from "./rows.js";

/** Digits are at most half the base in size, so `DIGITS` products of them, summed over a block's rows, fit in 24 bits. */
const BASE = 128;
const DIGITS = 3;
const BLOCK_ROWS = 1024;
/** The most columns that are multiplied at a time. */
const TILE = 1024;

/**
 * Splits `x`, within ±BASE / 2, into integer digits: `remainders[0] = x` and `remainders[k] = digits[k] + remainders[k
 * + 1] / BASE`.
 */
function digitsOf(x: NDArray): { digits: NDArray[]; remainders: NDArray[] } {
  const [digits, remainders]: NDArray[][] = [[], [x]];
  for (let k = 0; k < DIGITS; k++) {
    digits.push(elementwise("round", remainders[k]));
    remainders.push(mul(sub(remainders[k], digits[k]), BASE));
  }
  return { digits, remainders };
}

/**
 * `xᵀ · y` as `DIGITS + 1` stacked matrices, where matrix k has the weight BASE⁻ᵏ. Only the last has rounding errors.
 */
function splitProduct([x, y]: readonly NDArray[]): NDArray[] {
  const [left, right] = [x, y].map(digitsOf);
  const level = (us: NDArray[], vs: NDArray[], k: number): NDArray =>
    range(k + 1)
      .map((i) => times(us[i], vs[k - i], true))
      .reduce(add);
  const exact = range(DIGITS).map((k) => level(left.digits, right.digits, k));
  return [concatenate([...exact, level([...left.digits, left.remainders[DIGITS]], right.remainders, DIGITS)], 0)];
}

/** Accumulates the Gram matrix of `[inputs, targets]`, a block of rows at a time. */
export class DeviceStatistics {
  readonly #columns: number;
  readonly #tile: number;
  readonly #multiply: AsyncExecutable;
  readonly #block: Float32Array;
  readonly #shift: Float64Array;
  readonly #sum: Float64Array;
  /** `[columns, columns]`, of which the lower triangle is filled. */
  readonly #products: Float64Array;
  #waiting = 0;
  #count = 0;

  constructor(
    compiler: Pick<DeviceBackend, "compile">,
    readonly problem: { owner: string; features: number; outputs: number; fitBias: boolean },
    widest = TILE,
  ) {
    const columns = (this.#columns = problem.features + problem.outputs);
    this.#tile = Math.ceil(columns / Math.ceil(columns / widest));
    const type = { shape: [BLOCK_ROWS, this.#tile], dtype: "float32" } as const;
    this.#multiply = compiler.compile(build([type, type], splitProduct), []);
    this.#block = new Float32Array(BLOCK_ROWS * columns);
    [this.#shift, this.#sum] = [new Float64Array(columns), new Float64Array(columns)];
    this.#products = allocate("float64", columns ** 2, `${problem.owner}: a Gram matrix`) as Float64Array;
  }

  async add(x: TypedArray, y: TypedArray, count: number): Promise<void> {
    const { features, outputs } = this.problem;
    for (let row = 0; row < count; row++) {
      const at = this.#waiting * this.#columns;
      this.#block.set(x.subarray(row * features, (row + 1) * features), at);
      this.#block.set(y.subarray(row * outputs, (row + 1) * outputs), at + features);
      if (++this.#waiting === BLOCK_ROWS) await this.#flush();
    }
  }

  #checkFinite(rows: Float32Array): void {
    const at = rows.findIndex((value) => !Number.isFinite(value));
    if (at < 0) return;
    const { owner, features } = this.problem;
    const [row, column] = [this.#count + Math.floor(at / this.#columns), at % this.#columns];
    if (column < features) throw notFinite(owner, "input", rows[at], row, column);
    throw notFinite(owner, "target", rows[at], row, column - features);
  }

  /** Shifts a column of the block, divides it by a power of two, and copies it into its tile. Returns the divisor. */
  #prepare(column: number, tile: Float32Array): number {
    const values = Float32Array.from({ length: this.#waiting }, (_, row) => this.#block[row * this.#columns + column]);
    if (!this.#count && this.problem.fitBias) this.#shift[column] = values.reduce((a, b) => a + b) / values.length;
    const shifted = values.map((value) => value - this.#shift[column]);
    const largest = shifted.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
    const unit = 2 ** Math.ceil(Math.log2(largest || 1)) / (BASE / 2);
    shifted.forEach((value, row) => {
      this.#sum[column] += value;
      tile[row * this.#tile + (column % this.#tile)] = value / unit;
    });
    return unit;
  }

  async #flush(): Promise<void> {
    const [columns, width] = [this.#columns, this.#tile];
    this.#checkFinite(this.#block.subarray(0, this.#waiting * columns));
    const tiles = range(Math.ceil(columns / width)).map(() => new Float32Array(BLOCK_ROWS * width));
    const units = range(columns).map((column) => this.#prepare(column, tiles[Math.floor(column / width)]));
    for (let p = 0; p < tiles.length; p++) {
      for (let q = 0; q <= p; q++) {
        const [result] = await this.#multiply([p, q].map((which) => wrap(tiles[which], [BLOCK_ROWS, width])));
        const levels = dataOf(result);
        for (let i = p * width; i < Math.min(columns, (p + 1) * width); i++) {
          for (let j = q * width; j < Math.min(i + 1, (q + 1) * width); j++) {
            const at = (i % width) * width + (j % width);
            let product = 0;
            for (let k = DIGITS; k >= 0; k--) product = product / BASE + levels[k * width * width + at];
            this.#products[i * columns + j] += product * units[i] * units[j];
          }
        }
      }
    }
    this.#count += this.#waiting;
    this.#waiting = 0;
  }

  async finish(): Promise<ExternalStatistics> {
    if (this.#waiting) await this.#flush();
    const { features, outputs } = this.problem;
    const table = (width: number, at: (i: number, j: number) => number): Float64Array =>
      new Float64Array(features * width).map((_, k) => this.#products[at(Math.floor(k / width), k % width)]);
    return {
      count: this.#count,
      shift: this.#shift.subarray(0, features),
      targetShift: this.#shift.subarray(features),
      sum: this.#sum.subarray(0, features),
      targetSum: this.#sum.subarray(features),
      gram: table(features, (i, j) => i * this.#columns + j),
      cross: table(outputs, (i, k) => (features + k) * this.#columns + i),
    };
  }
}
