import { dot } from "./workspace.js";

/** When to stop. Errors are measured in the norm of `XᵀX + ridge · I`, which bounds that of any one prediction. */
interface StoppingRule {
  /** How far one prediction may be from the exact one. */
  readonly tolerance: number;
  readonly rows: number;
  readonly ridge: number;
}

/** The safety factor on the predicted error of a final step that no pass checks. */
const SAFETY = 6;

/**
 * Preconditioned conjugate gradients for one output. Each pass measures the true gradient at a trial point, one full
 * step ahead. Because the loss is quadratic, the best step length and the gradient at that length follow by
 * interpolation. Measuring the gradient, instead of updating it by a recurrence, keeps rounding errors from building
 * up.
 */
export class ConjugateGradient {
  /** Where the next gradient is to be measured, and the answer once `done`. */
  readonly #trial: Float64Array;
  done = false;
  readonly #stop: StoppingRule;
  /** The estimated error after each pass, as a multiple of the tolerance. */
  readonly #errors: number[] = [];
  /** Whether every line search so far gave a step length near 1, as it does with an accurate preconditioner. */
  #wellPreconditioned = true;
  #worstRate = 0;
  #point: Float64Array | undefined;
  #gradient: Float64Array | undefined;
  readonly #direction: Float64Array;
  /** The largest change that the last step made to one prediction, divided by the step's norm. */
  #concentration = 1;

  /** Works in place: `start` holds the trial point, and `step`, initially zero, holds the search direction. */
  constructor(start: Float64Array, step: Float64Array, stop: StoppingRule) {
    this.#trial = start;
    this.#direction = step;
    this.#stop = stop;
  }

  /** An estimate of the passes still needed, from the recent rate of convergence. */
  get remainingPasses(): number {
    const errors = this.#errors;
    const error = errors[errors.length - 1];
    const span = Math.min(errors.length - 1, 8);
    if (this.done) return 0;
    if (span < 3) return error < Infinity ? 1 : Infinity;
    // Conjugate gradients may stand still while they deal with a few outlying eigenvalues.
    const gain = Math.max(span < 8 ? 0.3 : 0, Math.log(errors[errors.length - 1 - span] / error) / span);
    return Math.log(error) / gain;
  }

  /**
   * Takes the `gradient` at the trial point, moves to the minimum along the search direction, and overwrites `gradient`
   * with its value there. `maxChange` is the most that the trial step changed any prediction.
   */
  lineSearch(gradient: Float32Array | Float64Array, maxChange: number): void {
    const [point, before, direction] = [this.#point, this.#gradient, this.#direction];
    if (this.done) return;
    if (point && before) {
      const slope = dot(direction, before);
      const curvature = dot(direction, gradient) - slope;
      const length = -slope / curvature;
      this.#concentration = maxChange / Math.sqrt(curvature);
      this.#wellPreconditioned &&= length > 0.5 && length < 2;
      for (let i = 0; i < point.length; i++) {
        point[i] += length * direction[i];
        gradient[i] = before[i] + length * (gradient[i] - before[i]);
      }
    } else this.#point = this.#trial.slice();
    this.#gradient = Float64Array.from(gradient);
  }

  /**
   * Takes the preconditioned gradient, which estimates the error in the weights. Sets `done` if that is small enough,
   * and otherwise chooses the next direction and trial point.
   */
  nextDirection(correction: Float32Array | Float64Array): void {
    const point = this.#point;
    if (this.done || !point || !this.#gradient) return;
    const { tolerance, rows, ridge } = this.#stop;
    const squaredNorm = dot(correction, this.#gradient);
    const error = squaredNorm && Math.sqrt(squaredNorm) / tolerance;
    const previous = this.#errors.at(-1);
    const rate = previous ? error / previous : 0;
    this.#errors.push(error);
    this.#worstRate = Math.max(this.#worstRate, rate);

    // If convergence is steady and the root-mean-square error is within tolerance, one last step is taken without a
    // pass to check it.
    const worstAfter = SAFETY * this.#concentration * this.#worstRate * error;
    const steady = previous !== undefined && this.#wellPreconditioned && this.#worstRate < 0.5;
    const lastStep =
      steady && squaredNorm - ridge * dot(correction, correction) <= rows * tolerance ** 2 && worstAfter <= 1;
    this.done = lastStep || error <= 1;
    const keep = this.done ? 0 : rate ** 2;
    const direction = this.#direction;
    for (let i = 0; i < point.length; i++) {
      direction[i] = keep * direction[i] - correction[i];
      this.#trial[i] = point[i] + (lastStep || !this.done ? direction[i] : 0);
    }
  }
}
