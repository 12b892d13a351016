import { dot } from "./workspace.js";

/** When to stop. Errors are measured in the norm of `XᵀX + ridge · I`, which bounds that of any one prediction. */
export interface Goal {
  /** How far one prediction may be from the exact one. */
  readonly tolerance: number;
  readonly rows: number;
  readonly ridge: number;
}

/** The last error may be this much more peaked, or shrink this much less, than the step before it. */
const SAFETY = 6;

/**
 * Preconditioned conjugate gradients for one output. Each pass measures the true gradient at a trial point, one whole
 * step ahead. The loss is quadratic, so that also gives the best step and the gradient there, and errors do not build up.
 */
export class Descent {
  /** Where the next gradient is to be measured, and the answer once `done`. */
  readonly #trial: Float64Array;
  done = false;
  readonly #goal: Goal;
  /** The error after each pass, in tolerances. */
  readonly #errors: number[] = [];
  /** Whether every step so far had about the length that the preconditioner foretold. */
  #foretold = true;
  #worstRate = 0;
  #point: Float64Array | undefined;
  #gradient: Float64Array | undefined;
  readonly #direction: Float64Array;
  /** How much of the last step's norm fell on a single prediction. */
  #peakedness = 1;

  /** It keeps its trial point in `start`, and the step that led there in `step`, which starts as zeros. */
  constructor(start: Float64Array, step: Float64Array, goal: Goal) {
    this.#trial = start;
    this.#direction = step;
    this.#goal = goal;
  }

  /** How many more passes it needs at its recent rate. */
  get remaining(): number {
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
   * Given the `gradient` at the trial point, moves to the best point on that line and overwrites it with the gradient
   * there. `peak` is the most that the step changed any prediction.
   */
  search(gradient: Float32Array | Float64Array, peak: number): void {
    const [point, before, direction] = [this.#point, this.#gradient, this.#direction];
    if (this.done) return;
    if (point && before) {
      const slope = dot(direction, before);
      const curvature = dot(direction, gradient) - slope;
      const length = -slope / curvature;
      this.#peakedness = peak / Math.sqrt(curvature);
      this.#foretold &&= length > 0.5 && length < 2;
      for (let i = 0; i < point.length; i++) {
        point[i] += length * direction[i];
        gradient[i] = before[i] + length * (gradient[i] - before[i]);
      }
    } else this.#point = this.#trial.slice();
    this.#gradient = Float64Array.from(gradient);
  }

  /** Given that gradient preconditioned, which estimates the error in the weights, finishes or picks the next trial. */
  turn(excess: Float32Array | Float64Array): void {
    const point = this.#point;
    if (this.done || !point || !this.#gradient) return;
    const { tolerance, rows, ridge } = this.#goal;
    const energy = dot(excess, this.#gradient);
    const error = energy && Math.sqrt(energy) / tolerance;
    const previous = this.#errors.at(-1);
    const rate = previous ? error / previous : 0;
    this.#errors.push(error);
    this.#worstRate = Math.max(this.#worstRate, rate);

    // Once the average row is within tolerance, a steady descent may end with one more step that no pass checks.
    const worstAfter = SAFETY * this.#peakedness * this.#worstRate * error;
    const steady = previous !== undefined && this.#foretold && this.#worstRate < 0.5;
    const lastStep = steady && energy - ridge * dot(excess, excess) <= rows * tolerance ** 2 && worstAfter <= 1;
    this.done = lastStep || error <= 1;
    const keep = this.done ? 0 : rate ** 2;
    const direction = this.#direction;
    for (let i = 0; i < point.length; i++) {
      direction[i] = keep * direction[i] - excess[i];
      this.#trial[i] = point[i] + (lastStep || !this.done ? direction[i] : 0);
    }
  }
}
