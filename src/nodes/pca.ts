import { wrap } from "../trace/array.js";
import { NumericalError, OptionError } from "../trace/errors.js";
import { np, stopGradient, type NDArray } from "../trace/index.js";
import { checkSurplus } from "../trace/warnings.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import { allFinite } from "../driver/series.js";
import type { Fitter, Initial, State } from "../driver/vertex.js";
import { Node, type Definition, type NodeOptions } from "./base/node.js";
import { agreedSize, required } from "./base/options.js";

export interface PCAOptions extends NodeOptions {
  /** How many components to keep: at most as many as there are inputs. */
  readonly components: number;
}

export interface PCAParams {
  /** `[inputDim]`. */
  readonly mean: NDArray;
  /** `[inputDim, components]`: orthonormal columns, each with its largest entry positive. */
  readonly axes: NDArray;
  /** `[components]`: the variance along each axis, largest first. */
  readonly variances: NDArray;
}

const definition: Definition<PCAOptions> = {
  kind: "PCA",
  rules: { components: countUpTo(LIMITS.units) },
  settle(given, label) {
    required(label, given, "components", "20");
    const outputDim = agreedSize(label, ["components", given.components], ["outputDim", given.outputDim]);
    return { sizes: { outputDim } };
  },
};

/** Rows are summed this many at a time, so that one compiled product serves chunks of any length. */
const BLOCK_ROWS = 256;

/** The mean and covariance of rows that stream past. */
class Moments {
  readonly #block: Float64Array;
  /** The first row. It is subtracted from all of them, so that centring the sums loses few digits. */
  #origin: Float64Array | undefined;
  #count = 0;
  #sum: NDArray;
  #gram: NDArray;

  constructor(readonly width: number) {
    this.#block = new Float64Array(BLOCK_ROWS * width);
    [this.#sum, this.#gram] = [np.zeros([width]), np.zeros([width, width])];
  }

  add(row: ArrayLike<number>): void {
    const origin = (this.#origin ??= Float64Array.from(row));
    const at = (this.#count++ % BLOCK_ROWS) * this.width;
    for (let j = 0; j < this.width; j++) this.#block[at + j] = row[j] - origin[j];
    if (this.#count % BLOCK_ROWS === 0) this.#flush();
  }

  #flush(): void {
    const rows = wrap(this.#block.slice(), [BLOCK_ROWS, this.width]);
    [this.#sum, this.#gram] = [this.#sum.add(rows.sum(0)), this.#gram.add(rows.T.matmul(rows))];
    this.#block.fill(0);
  }

  result(): [mean: NDArray, covariance: NDArray] {
    this.#flush();
    const offset = this.#sum.div(this.#count);
    return [offset.add(np.array(this.#origin!)), this.#gram.div(this.#count).sub(np.outer(offset, offset))];
  }
}

type Eigensystem = readonly [values: NDArray, vectors: NDArray];

/**
 * `eigh` with first derivatives, in which vectors that share a value do not turn into each other. Features that never
 * vary share the value 0, and would otherwise make the derivative of every axis NaN.
 */
function eighAllowingTies(matrix: NDArray): Eigensystem {
  const [values, vectors] = np.linalg.eigh(stopGradient(matrix));
  const change = vectors.T.matmul(matrix.sub(stopGradient(matrix))).matmul(vectors);
  const gaps = values.sub(values.reshape([-1, 1]));
  const turns = change.div(np.where(np.equal(gaps, 0), Infinity, gaps));
  return [values.add(np.diag(change)), vectors.add(vectors.matmul(turns))];
}

function principalAxes(mean: NDArray, [values, vectors]: Eigensystem, components: number): PCAParams {
  const largestFirst = (all: NDArray): NDArray =>
    np.take(np.flip(all, -1), np.arange(components, { dtype: "int32" }), -1);
  const axes = largestFirst(vectors);
  const signs = np.where(np.less(axes.max(0).add(axes.min(0)), 0), -1, 1);
  return { mean, axes: axes.mul(signs), variances: np.maximum(largestFirst(values), 0) };
}

/**
 * Projects its input on the principal components of what it saw in `fit`, which needs no targets:
 *
 *     y = (x - mean) · axes
 *
 * The rows stream through it, so its memory does not depend on their number.
 */
export class PCA extends Node<PCAParams, PCAOptions> {
  override readonly supervised = false;

  constructor(options: PCAOptions) {
    checkSurplus("PCA", arguments, 1);
    super(options, definition);
  }

  _init(inputDim: number): Initial<PCAParams> {
    const { components } = this.options;
    if (components > inputDim) {
      throw new OptionError(`${this} cannot find ${components} components in ${inputDim} features. Lower components.`);
    }
    const zeros = (...shape: number[]): NDArray => this._defer(shape, () => np.zeros(shape));
    return {
      params: { mean: zeros(inputDim), axes: zeros(inputDim, components), variances: zeros(components) },
      state: { out: np.zeros([components]) },
    };
  }

  _step(_state: State, x: NDArray): State {
    return { out: x.sub(this.params.mean).matmul(this.params.axes) };
  }

  /** @internal */
  override _fitter(): Fitter {
    const [width, { components }] = [this._current.inputDim, this.options];
    const moments = new Moments(width);
    return {
      anyOrder: true,
      add: (x, _y, count) => {
        // The rows may be a view on kernel memory, which the products in `Moments` can move.
        const rows = x.slice(0, count * width);
        if (!allFinite(rows)) {
          throw new NumericalError(`${this} needs finite values to fit, but the nodes that feed it diverged.`);
        }
        for (let i = 0; i < count; i++) moments.add(rows.subarray(i * width, (i + 1) * width));
      },
      endPass: () => true,
      result() {
        const [mean, covariance] = moments.result();
        return { params: principalAxes(mean, np.linalg.eigh(covariance), components) };
      },
    };
  }

  /** @internal The parameters that a fit to `[time, inputDim]` rows gives, as a function that can be differentiated. */
  _paramsFor(rows: NDArray): PCAParams {
    const mean = rows.mean(0);
    const centred = rows.sub(mean);
    const covariance = centred.T.matmul(centred).div(rows.shape[0]);
    return principalAxes(mean, eighAllowingTies(covariance), this.options.components);
  }
}
