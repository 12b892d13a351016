// How the error of closed-loop forecasts grows with their lead.
import { dataOf, NDArray } from "../../trace/array.js";
import { DataError, ShapeError } from "../../trace/errors.js";
import { np } from "../../trace/index.js";
import { checkOptions, checkValue, describe, is } from "../../trace/options.js";
import { sameShape } from "../../trace/shape.js";
import { checkSurplus } from "../../trace/warnings.js";
import type { Rollouts } from "./rollouts.js";

/** What `rollouts` returns, or forecasts of one's own. `scale` is by default each feature's deviation in `truth`. */
export type Forecasts = Pick<Rollouts, "predicted" | "truth"> & { readonly scale?: NDArray | number };

export interface LeadErrorOptions {
  /** Whether to keep the forecasts apart, as `[starts, horizon]`. Default false. */
  readonly perStart?: boolean;
}

export interface ValidTimeOptions {
  /** The normalized error above which a forecast has failed. Default 0.4. */
  readonly threshold?: number;
  /** The time between rows. Default 1. */
  readonly dt?: number;
  /** The system's largest Lyapunov exponent, per unit of time. With it, the result is in Lyapunov times. */
  readonly lyapunovExponent?: number;
}

export interface ValidTime {
  readonly median: number;
  readonly mean: number;
  /** That of each forecast. */
  readonly times: number[];
  /** How many forecasts never failed. Their times are the horizon, which is only a lower bound. */
  readonly censored: number;
}

const forecastsRule = is.rule("what rollouts returns, or { predicted, truth } as arrays", (value) => {
  const { predicted, truth } = Object(value) as Partial<Forecasts>;
  return predicted instanceof NDArray && truth instanceof NDArray;
});

/** `[starts, horizon]`: the mean square over the features of each error divided by its scale. Infinity after NaN. */
function squaredErrors(owner: string, forecasts: Forecasts): NDArray {
  checkValue(owner, "the first argument", forecasts, forecastsRule);
  const { predicted, truth } = forecasts;
  if (truth.ndim !== 3 || !truth.size || !sameShape(predicted.shape, truth.shape)) {
    throw new ShapeError(
      `${owner}: predicted and truth must both be [starts, horizon, features] but are ${describe(predicted)} and ` +
        `${describe(truth)}.`,
    );
  }
  const scale = np.array(forecasts.scale ?? np.std(truth, [0, 1]));
  const constant = dataOf(scale).findIndex((deviation) => !(deviation > 0));
  if (constant >= 0) {
    throw new DataError(
      `${owner} divides each feature's errors by its scale, but that of feature ${constant} is ${dataOf(scale)[constant]}. ` +
        `Give your own: { ...forecasts, scale: 1 }.`,
    );
  }
  const squares = np.square(predicted.sub(truth).div(scale)).mean(2);
  return np.where(np.equal(squares, squares), squares, Infinity);
}

/**
 * `[horizon]`: the root mean square error at each lead, over starts and features, in standard deviations of each
 * feature. Entry `k` is for `k + 1` steps ahead. It is infinite where a forecast diverged, and can be differentiated.
 */
export function errorByLead(forecasts: Forecasts, options?: LeadErrorOptions): NDArray {
  checkSurplus("errorByLead", arguments, 2);
  const { perStart } = checkOptions("errorByLead", options, { perStart: is.boolean });
  const squares = squaredErrors("errorByLead", forecasts);
  return np.sqrt(perStart ? squares : squares.mean(0));
}

/** How long each forecast's normalized error, as in `errorByLead`, stays within a threshold: steps, times `dt`. */
export function validTime(forecasts: Forecasts, options?: ValidTimeOptions): ValidTime {
  checkSurplus("validTime", arguments, 2);
  const rules = { threshold: is.positive, dt: is.positive, lyapunovExponent: is.positive };
  const { threshold = 0.4, dt = 1, lyapunovExponent = 1 } = checkOptions("validTime", options, rules);
  const errors = np.sqrt(squaredErrors("validTime", forecasts)).toArray() as number[][];
  const failures = errors.map((row) => row.findIndex((error) => error > threshold));
  const times = failures.map((lead) => (lead < 0 ? errors[0].length : lead) * dt * lyapunovExponent);
  const [sorted, middle] = [times.toSorted((a, b) => a - b), (times.length - 1) / 2];
  return {
    median: (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2,
    mean: times.reduce((a, b) => a + b) / times.length,
    times,
    censored: failures.filter((lead) => lead < 0).length,
  };
}
