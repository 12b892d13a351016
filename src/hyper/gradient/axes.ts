// The coordinates in which `tune` descends: logarithms, in units that move the error about equally.
import { clamp, type Side } from "./descent.js";

/**
 * `stride` is the change in the logarithm that one unit stands for. `retreat` is in those units: gradients explode where
 * the reservoir is chaotic, and the solve fails where the ridge is too small.
 */
export const hyperparameters = {
  sr: { bounds: [0.01, 3], stride: 0.3, retreat: -1 },
  lr: { bounds: [0.01, 1], stride: 0.6, retreat: 0 },
  inputScaling: { bounds: [1e-3, 100], stride: 1.5, retreat: 0 },
  ridge: { bounds: [1e-10, 100], stride: 10, retreat: 0.1 },
} as const;

export type Hyperparameter = keyof typeof hyperparameters;

export type Bounds = readonly [low: number, high: number];

/** One number to tune. */
export interface Axis extends Side {
  /** Its value in the model, moved into the bounds if they were given. */
  readonly start: number;
  readonly stride: number;
  /** At 0 this is `start`, unless that is 0 and so has no logarithm: then it is the middle of the bounds. */
  valueAt(place: number): number;
}

export function axisOf(name: Hyperparameter, value: number, given?: Bounds): Axis {
  const { bounds, stride, retreat } = hyperparameters[name];
  const [least, most] = given ?? [Math.min(bounds[0], value || Infinity), Math.max(bounds[1], value)];
  const start = given ? clamp(value, least, most) : value;
  const origin = start || Math.sqrt(least * most);
  const [low, high] = [least, most].map((end) => Math.log(end / origin) / stride);
  const valueAt = (place: number): number =>
    place === low ? least : place === high ? most : clamp(origin * Math.exp(place * stride), least, most);
  return { low, high, retreat, start, stride, valueAt };
}
