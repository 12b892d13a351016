import { dot } from "./workspace.js";

/**
 * Preconditioned conjugate gradients for one output. Each pass measures the true gradient at a trial point, one whole
 * step ahead; the loss is quadratic, so that also gives the best step and the gradient there, and errors do not build up.
 */
export class Descent {
  /** Where the next gradient is to be measured, and the answer once `done`. */
  readonly trial: Float64Array;
  done = false;
  /** The estimated error of the predictions at the last point, in units of what is tolerated. */
  error = Infinity;
  /** The factor by which the last passes shrank that error. */
  rate = 1;
  readonly #allowed: number;
  #point: Float64Array | undefined;
  #gradient: Float64Array | undefined;
  #direction: Float64Array | undefined;
  #energy = 0;

  /** `allowed` is the tolerated norm of the error in the predictions, over all rows. `start` becomes `trial`. */
  constructor(start: Float64Array, allowed: number) {
    this.trial = start;
    this.#allowed = allowed;
  }

  /** Given the `gradient` at `trial`, moves to the best point on that line and overwrites it with the gradient there. */
  search(gradient: Float32Array | Float64Array): void {
    const [point, before, direction] = [this.#point, this.#gradient, this.#direction];
    if (this.done) return;
    if (point && before && direction) {
      const slope = dot(direction, before);
      const length = slope / (slope - dot(direction, gradient));
      for (let i = 0; i < point.length; i++) {
        point[i] += length * direction[i];
        gradient[i] = before[i] + length * (gradient[i] - before[i]);
      }
    } else this.#point = this.trial.slice();
    this.#gradient = Float64Array.from(gradient);
  }

  /** Given that gradient preconditioned, which estimates the error in the weights, finishes or picks the next trial. */
  turn(excess: Float32Array | Float64Array): void {
    const point = this.#point;
    if (this.done || !point || !this.#gradient) return;
    // This is the squared error in the norm of XᵀX + ridge · I, which bounds that of the predictions.
    const energy = dot(excess, this.#gradient);
    const error = energy && Math.sqrt(energy) / this.#allowed;
    const rate = this.#direction ? error / this.error : 1;
    // The last step is not checked, so it is taken only when the steps before it were seen to work.
    const step = rate < 0.5;
    this.done = error <= 1 && error * (step ? rate : 1) <= MARGIN;
    const keep = this.#direction && !this.done ? energy / this.#energy : 0;
    const direction = (this.#direction ??= new Float64Array(point.length));
    for (let i = 0; i < point.length; i++) {
      direction[i] = keep * direction[i] - excess[i];
      this.trial[i] = point[i] + (step || !this.done ? direction[i] : 0);
    }
    [this.error, this.rate, this.#energy] = [error, rate, energy];
  }
}

/** The tolerance is for each prediction, and the worst of them (a start-up transient, say) errs up to 20 times the average. */
export const MARGIN = 1 / 32;
