import type { FloatType } from "../trace/dtype.js";
import { Update } from "../kernels/runtime/machine.js";
import type { Block } from "./rows.js";
import type { Means } from "./solution.js";
import type { HeapMatrix, Workspace } from "./workspace.js";

/** The number of rows, and the sums of the shifted rows and targets. */
export class Totals {
  count = 0;
  /** `[1, features]`. */
  readonly sum: HeapMatrix;
  /** `[1, outputs]` each. */
  readonly targetSum: HeapMatrix;
  readonly targetSquares: HeapMatrix;
  readonly #space: Workspace;

  constructor(space: Workspace, features: number, outputs: number) {
    this.#space = space;
    this.sum = space.zeros("float64", 1, features);
    this.targetSum = space.zeros("float64", 1, outputs);
    this.targetSquares = space.zeros("float64", 1, outputs);
  }

  /** Adds a block. Call it within `Workspace.scoped`. */
  add({ x, y, ones, targetSquares }: Block): void {
    const space = this.#space;
    this.count += x.rows;
    space.add(this.sum, space.product(space.as(x.dtype, ones), x));
    space.add(this.targetSum, space.product(ones, y));
    space.add(this.targetSquares, targetSquares);
  }

  merge(other: Totals): void {
    this.count += other.count;
    for (const name of ["sum", "targetSum", "targetSquares"] as const) this.#space.add(this[name], other[name]);
  }

  means(fitBias: boolean): Means {
    const mean = ({ data }: HeapMatrix): Float64Array =>
      new Float64Array(data).map((sum) => (fitBias ? sum / this.count : 0));
    return { x: mean(this.sum), y: mean(this.targetSum) };
  }

  /** The standard deviation of each target. A constant one has none to measure errors by; without a bias its size serves. */
  spreads(): Float64Array {
    const { count, targetSum, targetSquares } = this;
    return new Float64Array(targetSquares.data).map((square, k) =>
      Math.sqrt(Math.max(square - targetSum.data[k] ** 2 / count, 1e-6 * square) / count),
    );
  }
}

/** Float32 products are moved into the float64 sums after this many blocks, before their rounding builds up. */
const BLOCKS_BETWEEN_MOVES = 4;

/** All that a direct solve needs to know about shifted rows, in float64. */
export class Sums {
  /** The lower triangle of `xᵀ · x`. */
  readonly gram: HeapMatrix;
  /** `yᵀ · x`, `[outputs, features]`. */
  readonly cross: HeapMatrix;
  readonly totals: Totals;
  readonly #space: Workspace;
  #partial: HeapMatrix | undefined;
  #pending = 0;

  constructor(space: Workspace, features: number, outputs: number) {
    this.#space = space;
    this.gram = space.zeros("float64", features, features);
    this.cross = space.zeros("float64", outputs, features);
    this.totals = new Totals(space, features, outputs);
  }

  /** Adds a block, with its products taken in `precision`. */
  add(block: Block, precision: FloatType): void {
    const space = this.#space;
    if (precision === "float32") this.#partial ??= space.matrix(precision, this.gram.rows, this.gram.rows);
    else this.settle();
    space.scoped(() => {
      const x = space.as(precision, block.x);
      this.totals.add(precision === "float64" ? { ...block, x } : block);
      space.add(this.cross, space.product(space.as(precision, block.y).T, x));
      if (!this.#partial) space.gram(x, this.gram, Update.add);
      else space.gram(x, this.#partial, this.#pending++ ? Update.add : Update.set);
    });
    if (this.#pending === BLOCKS_BETWEEN_MOVES) this.#move();
  }

  #move(): void {
    if (!this.#partial || !this.#pending) return;
    for (let i = 0; i < this.gram.rows; i++) this.#space.add(this.gram.view(i, 1), this.#partial.view(i, 1, i + 1));
    this.#pending = 0;
  }

  /** Completes `gram` after float32 blocks. */
  settle(): void {
    this.#move();
    if (this.#partial) this.#space.free(this.#partial);
    this.#partial = undefined;
  }

  /** Adds the rows behind `other`, which has the same origin. */
  merge(other: Sums): void {
    this.#space.add(this.gram, other.gram);
    this.#space.add(this.cross, other.cross);
    this.totals.merge(other.totals);
  }
}
