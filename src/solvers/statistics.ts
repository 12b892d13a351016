import type { FloatType } from "../trace/dtype.js";
import { Update } from "../kernels/runtime/machine.js";
import type { Block } from "./rows.js";
import type { Means } from "./solution.js";
import type { HeapMatrix, Workspace } from "./workspace.js";

/** The number of rows, and the sums of the shifted rows and targets. */
export class Moments {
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

  merge(other: Moments): void {
    this.count += other.count;
    for (const name of ["sum", "targetSum", "targetSquares"] as const) this.#space.add(this[name], other[name]);
  }

  means(fitBias: boolean): Means {
    const mean = ({ data }: HeapMatrix): Float64Array =>
      new Float64Array(data).map((sum) => (fitBias ? sum / this.count : 0));
    return { x: mean(this.sum), y: mean(this.targetSum) };
  }

  /**
   * The standard deviation of each target, which scales the tolerances. It is at least a thousandth of the root mean
   * square, so that a constant target without a bias does not get a tolerance of zero.
   */
  targetStds(): Float64Array {
    const { count, targetSum, targetSquares } = this;
    return new Float64Array(targetSquares.data).map((square, k) =>
      Math.sqrt(Math.max(square - targetSum.data[k] ** 2 / count, 1e-6 * square) / count),
    );
  }
}

/** Float32 products are added to the float64 Gram matrix after this many blocks, before rounding errors build up. */
const BLOCKS_PER_PARTIAL_SUM = 4;

/** The Gram matrix, cross products and moments of the shifted rows, in float64: all that the normal equations need. */
export class SufficientStatistics {
  /** The lower triangle of `xᵀ · x`. */
  readonly gram: HeapMatrix;
  /** `yᵀ · x`, `[outputs, features]`. */
  readonly cross: HeapMatrix;
  readonly moments: Moments;
  readonly #space: Workspace;
  #partial: HeapMatrix | undefined;
  #pending = 0;

  constructor(space: Workspace, features: number, outputs: number) {
    this.#space = space;
    this.gram = space.zeros("float64", features, features);
    this.cross = space.zeros("float64", outputs, features);
    this.moments = new Moments(space, features, outputs);
  }

  /** Adds a block, with its products taken in `precision`. */
  add(block: Block, precision: FloatType): void {
    const space = this.#space;
    if (precision === "float32") this.#partial ??= space.matrix(precision, this.gram.rows, this.gram.rows);
    else this.flush();
    space.scoped(() => {
      const x = space.as(precision, block.x);
      this.moments.add(precision === "float64" ? { ...block, x } : block);
      space.add(this.cross, space.product(space.as(precision, block.y).T, x));
      if (!this.#partial) space.gram(x, this.gram, Update.add);
      else space.gram(x, this.#partial, this.#pending++ ? Update.add : Update.set);
    });
    if (this.#pending === BLOCKS_PER_PARTIAL_SUM) this.#addPartialSum();
  }

  #addPartialSum(): void {
    if (!this.#partial || !this.#pending) return;
    for (let i = 0; i < this.gram.rows; i++) this.#space.add(this.gram.view(i, 1), this.#partial.view(i, 1, i + 1));
    this.#pending = 0;
  }

  /** Adds any pending float32 products to `gram`. Call it before reading `gram`. */
  flush(): void {
    this.#addPartialSum();
    if (this.#partial) this.#space.free(this.#partial);
    this.#partial = undefined;
  }

  /** Adds the statistics of other rows, which must have the same origin. */
  merge(other: SufficientStatistics): void {
    this.#space.add(this.gram, other.gram);
    this.#space.add(this.cross, other.cross);
    this.moments.merge(other.moments);
  }
}
