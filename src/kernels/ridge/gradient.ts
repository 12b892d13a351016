import type { FloatType } from "../../trace/dtype.js";
import type { Block } from "./rows.js";
import { throughMeans, type Means } from "./solution.js";
import type { HeapMatrix, Workspace } from "./workspace.js";

/** Cache for this many bytes of rows lets the second of two thin products find them where the first left them. */
const SLICE_BYTES = 2 ** 19;

/**
 * Measures `Xᵀ(Xw - y) + ridge · w` over one pass, for centred rows and each of several `w`: the gradient of the loss,
 * or with no targets the image `H · w`. Taking the errors first keeps far more digits than `H · w - Xᵀy` would.
 */
export class Gradient {
  readonly #space: Workspace;
  readonly #weights: HeapMatrix;
  readonly #intercepts: Float64Array;
  readonly #mean: Float64Array;
  readonly #withTargets: boolean;
  readonly #total: HeapMatrix;
  readonly #errorSums: Float64Array;

  /** `weights` is `[vectors, features]`. Without `centre.y` there are no targets. Products are taken in `precision`. */
  constructor(
    space: Workspace,
    weights: Float64Array,
    centre: Pick<Means, "x"> & Partial<Means>,
    ridge: number,
    precision: FloatType,
  ) {
    const features = centre.x.length;
    this.#space = space;
    this.#weights = space.from(weights, features, precision);
    this.#total = space.zeros("float64", this.#weights.rows, features);
    space.add(this.#total, this.#weights, ridge);
    this.#errorSums = new Float64Array(this.#weights.rows);
    this.#intercepts = throughMeans(weights, { y: this.#errorSums, ...centre }).intercepts;
    this.#mean = centre.x;
    this.#withTargets = centre.y !== undefined;
  }

  add({ x, y }: Block): void {
    const space = this.#space;
    const weights = this.#weights;
    const step = weights.rows < 4 ? Math.max(16, Math.floor(SLICE_BYTES / 8 / x.columns)) : x.rows;
    for (let start = 0; start < x.rows; start += step) {
      space.scoped(() => {
        const count = Math.min(step, x.rows - start);
        const rows = space.as(weights.dtype, x.view(start, count));
        const errors = space.product(weights, rows.T);
        const [data, targets] = [errors.data, y.data];
        for (let k = 0; k < weights.rows; k++) {
          const intercept = this.#intercepts[k];
          let sum = 0;
          for (let i = 0; i < count; i++) {
            sum += data[k * count + i] += intercept - (this.#withTargets ? targets[k * x.rows + start + i] : 0);
          }
          this.#errorSums[k] += sum;
        }
        space.add(this.#total, space.product(errors, rows));
      });
    }
  }

  /** The gradients as `[vectors, features]` in float64, for the caller to free. */
  finish(): HeapMatrix {
    const space = this.#space;
    const mean = space.from(this.#mean, this.#mean.length);
    this.#errorSums.forEach((sum, k) => space.add(this.#total.view(k, 1), mean, -sum));
    space.free(mean, this.#weights);
    return this.#total;
  }
}
