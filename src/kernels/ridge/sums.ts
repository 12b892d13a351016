import type { FloatType } from "../../trace/dtype.js";
import { Update } from "../machine.js";
import type { Block } from "./rows.js";
import { dot, type HeapMatrix, type Workspace } from "./workspace.js";

/** The number of rows, and the sum and the sum of squares of each shifted target. */
export class TargetSums {
  count = 0;
  readonly sum: Float64Array;
  readonly squares: Float64Array;

  constructor(outputs: number) {
    this.sum = new Float64Array(outputs);
    this.squares = new Float64Array(outputs);
  }

  add({ data, columns }: HeapMatrix): void {
    this.count += columns;
    for (let k = 0; k < this.sum.length; k++) {
      const row = data.subarray(k * columns, (k + 1) * columns);
      this.sum[k] += dot(row, data, data.length - columns);
      this.squares[k] += dot(row, row);
    }
  }
}

/** Float32 products are moved into the float64 sums after this many blocks, before their rounding builds up. */
const BLOCKS_BETWEEN_MOVES = 4;

/** All that a direct solve needs to know about shifted rows, in float64. */
export class Sums {
  /** The lower triangle of `xᵀ · x`. */
  readonly gram: HeapMatrix;
  /** `[outputs + 1, features]`: `yᵀ · x`, and below it the sum of the rows. */
  readonly cross: HeapMatrix;
  readonly targets: TargetSums;
  readonly #space: Workspace;
  #partial: HeapMatrix | undefined;
  #pending = 0;

  constructor(space: Workspace, features: number, outputs: number) {
    this.#space = space;
    this.gram = space.zeros("float64", features, features);
    this.cross = space.zeros("float64", outputs + 1, features);
    this.targets = new TargetSums(outputs);
  }

  /** Adds a block, with its products taken in `precision`. */
  add(block: Block, precision: FloatType): void {
    const space = this.#space;
    if (precision === "float32") this.#partial ??= space.matrix(precision, this.gram.rows, this.gram.rows);
    else this.settle();
    this.targets.add(block.y);
    space.scoped(() => {
      const x = space.as(precision, block.x);
      space.add(this.cross, space.product(space.as(precision, block.y), x));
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
    this.targets.count += other.targets.count;
    other.targets.sum.forEach((sum, k) => {
      this.targets.sum[k] += sum;
      this.targets.squares[k] += other.targets.squares[k];
    });
  }
}
