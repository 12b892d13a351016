import { NumericalError } from "../trace/errors.js";
import { throughMeans, type Means, type Solution } from "./solution.js";
import type { Sums } from "./sums.js";
import { diagonal, transpose, type HeapMatrix, type Workspace } from "./workspace.js";

/**
 * What is added to the diagonal, in proportion to it, until a nearly singular matrix factors. These are the sizes of
 * the rounding errors in float64 sums, so they only damp directions about which the sums say nothing.
 */
const JITTERS = [0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10];

/** `(XᵀX + ridge · I) w = Xᵀy` for centred rows, solved by Cholesky factorization. */
export class NormalEquations {
  /** `yᵀX`, `[outputs, features]`. */
  readonly right: Float64Array;
  readonly means: Means;
  /** The jitter of the latest factorization. */
  #jitter = 0;
  readonly #space: Workspace;
  readonly #gram: HeapMatrix;
  /** The diagonal before centring, which sets the size of the rounding errors. */
  readonly #scale: Float64Array;

  /** Takes over `sums`, and centres them in place. */
  constructor(space: Workspace, { gram, cross, totals }: Sums, fitBias: boolean) {
    const { sum } = totals;
    this.#space = space;
    this.#gram = gram;
    this.#scale = diagonal(gram);
    this.means = totals.means(fitBias);
    if (!this.#scale.every(Number.isFinite)) {
      throw new NumericalError(
        `${space.owner}: the squares of its inputs are not finite. Scale them down; if a reservoir feeds it, lower sr.`,
      );
    }
    this.means.x.forEach((mean, i) => space.add(gram.view(i, 1), sum.view(0, 1, i + 1), -mean));
    this.means.y.forEach((mean, k) => space.add(cross.view(k, 1), sum, -mean));
    this.right = Float64Array.from(cross.data);
  }

  /**
   * The inverse of the matrix, as a function of `[outputs, features]`. The `last` one may spend the equations, which
   * saves a copy of the matrix.
   */
  factor(ridge: number, last: boolean): (vectors: Float64Array | Float32Array) => Float64Array {
    const space = this.#space;
    const scale = this.#scale;
    const outputs = this.means.y.length;
    const inPlace = last && ridge > 1e-10 * scale.reduce((a, b) => a + b);
    const factor = inPlace ? this.#gram : space.matrix("float64", scale.length, scale.length);
    for (const jitter of inPlace ? [0] : JITTERS) {
      if (!inPlace) space.copy(factor, this.#gram);
      // A feature that never moves has a row of zeros, so any positive pivot gives it the weight 0.
      if (!space.cholesky(factor, (i) => ridge + jitter * scale[i] || Number(scale[i] === 0))) continue;
      if (diagonal(factor).some((pivot, i) => pivot ** 2 < Number.EPSILON * scale[i])) continue;
      this.#jitter = jitter;
      return (vectors) => {
        const columns = space.from(transpose(vectors, scale.length), outputs);
        return transpose(space.solve(factor.T, space.solve(factor, columns)).data, outputs);
      };
    }
    throw new NumericalError(`${space.owner}: the system is singular with ridge ${ridge}. Raise ridge.`);
  }

  solve(ridge: number, last: boolean): Solution {
    const weights = this.#space.scoped(() => this.factor(ridge, last)(this.right));
    return { ...throughMeans(weights, this.means), jitter: this.#jitter };
  }
}
