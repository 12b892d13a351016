import type { NDArray } from "../trace/array.js";
import { OptionError } from "../trace/errors.js";
import { DORMAND_PRINCE } from "../trace/ode/rungeKutta.js";
import { diverged, generate } from "./generate.js";

/** Writes the time derivative of `state` into `rate`. */
type Field = (state: Float64Array, rate: Float64Array) => void;

const { rows: STAGES, error: ERROR } = DORMAND_PRINCE;

const TOLERANCE = 1e-11;
/** A solution counts as diverged if one row needs more solver steps than this, per unit of time for long rows. */
const MAX_STEPS = 2e4;
/** The largest time between rows. The solver's cost grows with the time covered, however few rows are requested. */
const MAX_INTERVAL = 1e4;

/** The flow of `field` from `x0` at the times 0, `h`, `2h`, …. Steps adapt, and end exactly on each of those times. */
export function integrate(
  owner: string,
  steps: number,
  { x0, h, warmup, wayOut }: { x0: readonly number[]; h: number; warmup?: number; wayOut?: string },
  field: Field,
): NDArray {
  if (h > MAX_INTERVAL) {
    throw new OptionError(`${owner}: h, the time between rows, must be at most ${MAX_INTERVAL} but is ${h}.`);
  }
  const size = x0.length;
  const rates = ERROR.map(() => new Float64Array(size));
  const next = new Float64Array(size);
  const weighted = (weights: readonly number[], i: number): number => {
    let sum = 0;
    for (let stage = 0; stage < weights.length; stage++) sum += weights[stage] * rates[stage][i];
    return sum;
  };
  /** Takes a trial step of `dt` into `next`, and returns its estimated error as a multiple of the tolerance. */
  const attempt = (state: Float64Array, dt: number): number => {
    for (let stage = 0; stage < STAGES.length; stage++) {
      for (let i = 0; i < size; i++) next[i] = state[i] + dt * weighted(STAGES[stage], i);
      field(next, rates[stage + 1]);
    }
    let error = 0;
    for (let i = 0; i < size; i++) error = Math.max(error, Math.abs(weighted(ERROR, i)) / (1 + Math.abs(state[i])));
    return (dt * error) / TOLERANCE;
  };

  let stepSize = h;
  field(Float64Array.from(x0), rates[0]);
  const advance = (state: Float64Array, step: number): void => {
    for (let left = h, taken = 0; left > 0; taken++) {
      if (taken > MAX_STEPS * Math.max(1, h - left)) throw diverged(owner, step, wayOut);
      const dt = left / Math.ceil(left / stepSize);
      const error = attempt(state, dt);
      stepSize = dt * (error < 1e3 ? Math.min(4, 0.9 * error ** -0.2) : 0.2);
      if (!(error <= 1)) continue;
      state.set(next);
      rates[0].set(rates[STAGES.length]);
      left -= dt;
    }
  };
  return generate(owner, steps, x0, advance, warmup);
}
