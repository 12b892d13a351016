import type { FloatType } from "../trace/dtype.js";
import type { Block } from "./rows.js";
import { withIntercepts, type Means } from "./solution.js";
import type { HeapMatrix, Workspace } from "./workspace.js";

interface GradientOptions {
  readonly ridge: number;
  /** The dtype of the products. */
  readonly precision: FloatType;
  /** The means to centre by. Without `y`, the targets are taken to be zero. */
  readonly centre: Pick<Means, "x"> & Partial<Means>;
  /** The steps that led to the weights. Given these, `maxChanges` is measured too. */
  readonly steps?: Float64Array;
}

/**
 * Accumulates the loss's gradient `Xᵀ(Xw - y) + ridge · w` over one pass, for centred rows and several vectors `w`.
 * Without targets this is the Hessian-vector product `H · w`. Computing the residuals first is far more accurate than
 * `H · w - Xᵀy`.
 */
export class GradientAccumulator {
  /** The most that each step changed any one prediction. */
  readonly maxChanges: Float64Array;
  readonly #space: Workspace;
  readonly #centre: GradientOptions["centre"];
  readonly #weights: Affine;
  readonly #steps: Affine | undefined;
  readonly #total: HeapMatrix;
  readonly #residualSums: Float64Array;

  /** `weights` is `[vectors, features]`. */
  constructor(space: Workspace, weights: Float64Array, { ridge, precision, centre, steps }: GradientOptions) {
    const features = centre.x.length;
    const vectors = weights.length / features;
    const affine = (values: Float64Array, y: Float64Array = new Float64Array(vectors)): Affine => ({
      matrix: space.from(values, features, precision),
      intercepts: withIntercepts(values, { x: centre.x, y }).intercepts,
    });
    this.#space = space;
    this.#centre = centre;
    this.#weights = affine(weights, centre.y);
    this.#steps = steps && affine(steps);
    this.#total = space.zeros("float64", vectors, features);
    space.add(this.#total, this.#weights.matrix, ridge);
    this.#residualSums = new Float64Array(vectors);
    this.maxChanges = new Float64Array(vectors);
  }

  add({ x, y }: Block): void {
    const space = this.#space;
    const { matrix } = this.#weights;
    space.scoped(() => {
      const rows = space.as(matrix.dtype, x);
      const residuals = space.product(matrix, rows.T);
      this.#toResiduals(residuals, y);
      space.add(this.#total, space.product(residuals, rows));
      if (this.#steps) this.#recordChanges(space.product(this.#steps.matrix, rows.T), this.#steps.intercepts);
    });
  }

  #toResiduals({ data, rows, columns }: HeapMatrix, y: HeapMatrix): void {
    const targets = this.#centre.y && y.data;
    for (let k = 0; k < rows; k++) {
      const intercept = this.#weights.intercepts[k];
      let sum = 0;
      for (let i = 0; i < columns; i++) {
        sum += data[k * columns + i] += targets ? intercept - targets[i * rows + k] : intercept;
      }
      this.#residualSums[k] += sum;
    }
  }

  #recordChanges({ data, rows, columns }: HeapMatrix, intercepts: Float64Array): void {
    const { maxChanges } = this;
    for (let k = 0; k < rows; k++) {
      for (let i = 0; i < columns; i++)
        maxChanges[k] = Math.max(maxChanges[k], Math.abs(data[k * columns + i] + intercepts[k]));
    }
  }

  /** The gradients as `[vectors, features]` in float64, for the caller to free. */
  finish(): HeapMatrix {
    const space = this.#space;
    const mean = space.from(this.#centre.x, this.#centre.x.length);
    this.#residualSums.forEach((sum, k) => space.add(this.#total.view(k, 1), mean, -sum));
    space.free(mean, this.#weights.matrix, this.#steps?.matrix ?? mean);
    return this.#total;
  }
}

/** Vectors on the heap, with the intercepts that make them act on centred rows. */
interface Affine {
  readonly matrix: HeapMatrix;
  readonly intercepts: Float64Array;
}
