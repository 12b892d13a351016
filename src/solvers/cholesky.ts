import { NumericalError } from "../trace/errors.js";
import { JITTERS, tryCholesky } from "./jitter.js";
import { withIntercepts, type Means, type Solution } from "./solution.js";
import type { SufficientStatistics } from "./statistics.js";
import { diagonal, transpose, type HeapMatrix, type Workspace } from "./workspace.js";

/** `(XᵀX + ridge · I) w = Xᵀy` for centred rows, solved by Cholesky factorization. */
export class NormalEquations {
  /** `yᵀX`, `[outputs, features]`. */
  readonly rhs: Float64Array;
  readonly means: Means;
  /** The jitter of the latest factorization. */
  #jitter = 0;
  readonly #space: Workspace;
  readonly #gram: HeapMatrix;
  /** The diagonal before centring, which sets the size of the rounding errors. */
  readonly #scale: Float64Array;

  /** Centres `statistics` in place, so the caller must not use them afterwards. */
  constructor(space: Workspace, { gram, cross, moments }: SufficientStatistics, fitBias: boolean) {
    const { sum } = moments;
    this.#space = space;
    this.#gram = gram;
    this.#scale = diagonal(gram);
    this.means = moments.means(fitBias);
    if (!this.#scale.every(Number.isFinite)) {
      throw new NumericalError(
        `${space.owner}: the squares of its inputs are not finite. Scale them down; if a reservoir feeds it, lower sr.`,
      );
    }
    this.means.x.forEach((mean, i) => space.add(gram.view(i, 1), sum.view(0, 1, i + 1), -mean));
    this.means.y.forEach((mean, k) => space.add(cross.view(k, 1), sum, -mean));
    this.rhs = Float64Array.from(cross.data);
  }

  /**
   * Factors the matrix, and returns a function that solves for right-hand sides of shape `[outputs, features]`. With
   * `mayOverwrite` it can save a copy of the Gram matrix, and the equations cannot be factored again.
   */
  factor(ridge: number, mayOverwrite: boolean): (vectors: Float64Array | Float32Array) => Float64Array {
    const space = this.#space;
    const scale = this.#scale;
    const outputs = this.means.y.length;
    const inPlace = mayOverwrite && ridge > 1e-10 * scale.reduce((a, b) => a + b);
    const factor = inPlace ? this.#gram : space.matrix("float64", scale.length, scale.length);
    for (const jitter of inPlace ? [0] : JITTERS) {
      if (!inPlace) space.copy(factor, this.#gram);
      if (!tryCholesky(space, factor, scale, ridge, jitter)) continue;
      this.#jitter = jitter;
      return (vectors) => {
        const columns = space.from(transpose(vectors, scale.length), outputs);
        return transpose(space.solve(factor.T, space.solve(factor, columns)).data, outputs);
      };
    }
    throw new NumericalError(`${space.owner}: the system is singular with ridge ${ridge}. Raise ridge.`);
  }

  solve(ridge: number, mayOverwrite: boolean): Solution {
    const weights = this.#space.scoped(() => this.factor(ridge, mayOverwrite)(this.rhs));
    return { ...withIntercepts(weights, this.means), jitter: this.#jitter };
  }
}
