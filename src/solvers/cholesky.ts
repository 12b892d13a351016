import { NumericalError } from "../trace/errors.js";
import { JITTERS, tryCholesky } from "./jitter.js";
import { squaresOverflow } from "./rows.js";
import { withIntercepts, type Means, type Solution } from "./solution.js";
import type { SufficientStatistics } from "./statistics.js";
import { diagonal, transpose, type HeapMatrix, type Workspace } from "./workspace.js";

interface Factorization {
  /** Solves for right-hand sides of shape `[outputs, features]`. */
  readonly solve: (vectors: Float64Array | Float32Array) => Float64Array;
  readonly jitter: number;
}

/** `(XᵀX + ridge · I) w = Xᵀy` for centred rows, solved by Cholesky factorization. */
export class NormalEquations {
  /** `yᵀX`, `[outputs, features]`. */
  readonly rhs: Float64Array;
  readonly means: Means;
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
    if (!this.#scale.every(Number.isFinite)) throw squaresOverflow(space.owner);
    this.means.x.forEach((mean, i) => space.add(gram.view(i, 1), sum.view(0, 1, i + 1), -mean));
    this.means.y.forEach((mean, k) => space.add(cross.view(k, 1), sum, -mean));
    this.rhs = Float64Array.from(cross.data);
  }

  /** Factors the matrix with as much jitter as it needs. After `mayOverwrite`, it cannot be factored again. */
  factor(ridge: number, mayOverwrite: boolean): Factorization {
    const factorization = this.#tryFactor(ridge, mayOverwrite, JITTERS);
    if (factorization) return factorization;
    throw new NumericalError(`${this.#space.owner}: the system is singular with ridge ${ridge}. Raise ridge.`);
  }

  solve(ridge: number, mayOverwrite: boolean): Solution {
    return this.#space.scoped(() => this.#solution(this.factor(ridge, mayOverwrite)));
  }

  /** The solution, or undefined if it would need jitter. The matrix cannot be factored again. */
  solveWithoutJitter(ridge: number): Solution | undefined {
    const factorization = this.#tryFactor(ridge, true, [0]);
    return factorization && this.#solution(factorization);
  }

  #solution({ solve, jitter }: Factorization): Solution {
    return { ...withIntercepts(solve(this.rhs), this.means), jitter };
  }

  #tryFactor(ridge: number, mayOverwrite: boolean, jitters: readonly number[]): Factorization | undefined {
    const space = this.#space;
    const scale = this.#scale;
    const outputs = this.means.y.length;
    // A copy of the matrix is needed only for a second attempt, which a large ridge rules out.
    const inPlace = mayOverwrite && (jitters.length === 1 || ridge > 1e-10 * scale.reduce((a, b) => a + b));
    const factor = inPlace ? this.#gram : space.matrix("float64", scale.length, scale.length);
    const solve = (vectors: Float64Array | Float32Array): Float64Array => {
      const columns = space.from(transpose(vectors, scale.length), outputs);
      return transpose(space.solve(factor.T, space.solve(factor, columns)).data, outputs);
    };
    for (const jitter of inPlace ? [0] : jitters) {
      if (!inPlace) space.copy(factor, this.#gram);
      if (tryCholesky(space, factor, scale, ridge, jitter)) return { solve, jitter };
    }
    return undefined;
  }
}
