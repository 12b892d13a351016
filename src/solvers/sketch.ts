import type { FloatType } from "../trace/dtype.js";
import { Generator } from "../trace/generator.js";
import { Update } from "../kernels/runtime/machine.js";
import type { Block, Problem } from "./rows.js";
import type { Means } from "./solution.js";
import { Moments } from "./statistics.js";
import type { HeapMatrix, Workspace } from "./workspace.js";

/**
 * A count sketch: each row is added, with a random sign, to one of a few thousand buckets, whose Gram matrix
 * approximates that of all the rows. It costs one addition per value and, unlike a sample, misses no rare row.
 */
export class Sketch {
  /** `[buckets, features]`. */
  readonly x: HeapMatrix;
  /** `[outputs + 1, buckets]`: the targets and a column of ones, sketched alike. */
  readonly y: HeapMatrix;
  readonly moments: Moments;
  readonly #space: Workspace;
  // A fixed seed: the same rows always give the same weights.
  readonly #random = new Generator(0);
  readonly #order: Int32Array;

  constructor(space: Workspace, { features, outputs }: Problem, buckets: number, precision: FloatType) {
    this.#space = space;
    this.x = space.zeros(precision, buckets, features);
    this.y = space.zeros("float64", outputs + 1, buckets);
    this.moments = new Moments(space, features, outputs);
    this.#order = new Int32Array(buckets).map((_, i) => i);
  }

  add(block: Block): void {
    const { x, y } = block;
    const space = this.#space;
    const order = this.#order;
    const addRow = space.machine.vectorRoutine("add", x.dtype, this.x.dtype);
    const [targets, sketched] = [y.data, this.y.data];
    for (let i = 0; i < x.rows; i++) {
      // Buckets are drawn without replacement (Fisher-Yates), so they fill evenly, and the sketch is exact when there
      // are no more rows than buckets.
      const position = (this.moments.count + i) % order.length;
      const pick = position + this.#random.integer(order.length - position);
      const bucket = order[pick];
      [order[pick], order[position]] = [order[position], bucket];
      const sign = this.#random.integer(2) * 2 - 1;
      addRow(x.columns, x.rowAddress(i), this.x.rowAddress(bucket), 0, 0, sign);
      for (let k = 0; k < y.columns; k++) sketched[k * order.length + bucket] += sign * targets[i * y.columns + k];
      sketched[y.columns * order.length + bucket] += sign;
    }
    space.scoped(() => this.moments.add(this.x.dtype === "float64" ? { ...block, x: space.as("float64", x) } : block));
  }

  /** Makes this the sketch of the centred rows and targets, and returns their means. */
  centre(fitBias: boolean): Means {
    const space = this.#space;
    const { x, y } = this;
    const centre = this.moments.means(fitBias);
    space.scoped(() => {
      const ones = y.view(y.rows - 1, 1);
      const mean = space.from(centre.x, x.columns, x.dtype);
      ones.data.slice().forEach((weight, i) => space.add(x.view(i, 1), mean, -weight));
      space.product(space.from(centre.y, 1), ones, y.view(0, y.rows - 1), Update.subtract);
    });
    return centre;
  }

  free(): void {
    this.#space.free(this.x, this.y);
  }
}
