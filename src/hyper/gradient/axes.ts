// The coordinates in which `tune` minimizes: logarithms, scaled so that a unit step in each changes the error about
// equally.
import { clamp } from "../../optimize/lbfgs.js";
import type { Coordinate } from "./bfgs.js";

/**
 * `logScale` is the change in the logarithm for a unit step. `fallbackStep`, in the same units, is taken when the
 * gradient is unusable: it lowers sr, since chaos makes gradients explode, and raises a ridge that is too small to
 * solve with.
 */
export const hyperparameters = {
  sr: { bounds: [0.01, 3], logScale: 0.3, fallbackStep: -1 },
  lr: { bounds: [0.01, 1], logScale: 0.6, fallbackStep: 0 },
  inputScaling: { bounds: [1e-3, 100], logScale: 1.5, fallbackStep: 0 },
  ridge: { bounds: [1e-10, 100], logScale: 10, fallbackStep: 0.1 },
} as const;

export type Hyperparameter = keyof typeof hyperparameters;

export type Bounds = readonly [low: number, high: number];

/** One number to tune. */
interface Axis extends Coordinate {
  /** Its value in the model, moved into the bounds if they were given. */
  readonly start: number;
  readonly logScale: number;
  /** The value at a coordinate. Coordinate 0 gives `start`, or the geometric mean of the bounds if `start` is 0. */
  valueAt(coordinate: number): number;
}

export function axisOf(name: Hyperparameter, value: number, given?: Bounds): Axis {
  const { bounds, logScale, fallbackStep } = hyperparameters[name];
  const [least, most] = given ?? [Math.min(bounds[0], value || Infinity), Math.max(bounds[1], value)];
  const start = given ? clamp(value, least, most) : value;
  const origin = start || Math.sqrt(least * most);
  const [low, high] = [least, most].map((end) => Math.log(end / origin) / logScale);
  const valueAt = (coordinate: number): number =>
    coordinate === low
      ? least
      : coordinate === high
        ? most
        : clamp(origin * Math.exp(coordinate * logScale), least, most);
  return { low, high, fallbackStep, start, logScale, valueAt };
}
