import { readSeries, type Series, type SeriesList } from "../driver/series.js";
import { dataOf, type NDArray } from "../trace/array.js";
import { DataError, OptionError, ShapeError } from "../trace/errors.js";
import { checkOptions, is } from "../trace/options.js";
import { formatShape } from "../trace/shape.js";
import { checkSurplus } from "../trace/warnings.js";

/** The options of every metric. */
export interface MetricOptions {
  /** Whether to give a list with a score for each feature, in place of one score for all values. Default false. */
  dimensionwise?: boolean;
}

/** The options of `nrmse`. */
export interface NrmseOptions extends MetricOptions {
  /**
   * What to divide by: the targets' range ("minmax", the default), variance, standard deviation (as most papers do),
   * mean, or interquartile range.
   */
  norm?: "minmax" | "var" | "std" | "mean" | "q1q3";
  /** A number to divide by, in place of a `norm`. */
  normValue?: number;
}

/** A metric's result: a number, or with `dimensionwise`, one for each feature. */
export type Score<Options> = "dimensionwise" extends keyof Options
  ? Options["dimensionwise"] extends false | undefined
    ? number
    : Options["dimensionwise"] extends true
      ? number[]
      : number | number[]
  : number;

type Data = Series | SeriesList;

/** Concatenates the values of all series: into one list, or into one list for each feature if `groups` is above 1. */
function pool(series: readonly NDArray[], groups: number): Float64Array[] {
  const length = series.reduce((sum, one) => sum + one.size, 0) / groups;
  return Array.from({ length: groups }, (_, group) => {
    const values = new Float64Array(length);
    let at = 0;
    for (const data of series.map(dataOf)) for (let i = group; i < data.length; i += groups) values[at++] = data[i];
    return values;
  });
}

/**
 * Validates the data and applies `measure` to each group of errors and targets. `name` identifies the group in errors.
 */
function score<Options extends MetricOptions>(
  owner: string,
  data: [yTrue: Data, yPred: Data],
  { dimensionwise }: MetricOptions,
  measure: (errors: Float64Array, targets: Float64Array, name: string) => number,
): Score<Options> {
  const [truth, prediction] = ["yTrue", "yPred"].map(
    (name, i) => readSeries({ subject: `${owner}: ${name}`, dtype: "float64" }, data[i]).series,
  );
  if (truth.length !== prediction.length) {
    throw new ShapeError(`${owner}: yTrue has ${truth.length} series but yPred has ${prediction.length}.`);
  }
  truth.forEach((one, i) => {
    const [expected, got] = [one.shape, prediction[i].shape].map(formatShape);
    if (expected === got) return;
    throw new ShapeError(
      `${owner}: yTrue has shape ${expected} but yPred has ${got}${truth[1] ? ` in series ${i}` : ""}. ` +
        `Both must be [time, features], over the same steps.`,
    );
  });
  const groups = dimensionwise ? truth[0].shape[1] : 1;
  const predictions = pool(prediction, groups);
  const scores = pool(truth, groups).map((targets, group) => {
    const errors = predictions[group];
    for (let i = 0; i < errors.length; i++) errors[i] -= targets[i];
    return measure(errors, targets, dimensionwise ? `feature ${group} of yTrue` : "yTrue");
  });
  return (dimensionwise ? scores : scores[0]) as Score<Options>;
}

function mean(values: Float64Array, term = (value: number): number => value): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += term(values[i]);
  return sum / values.length;
}

const meanSquare = (values: Float64Array): number => mean(values, (value) => value * value);

function variance(values: Float64Array): number {
  // Measured from the first value, a constant series has variance exactly 0.
  const centre = values[0] + mean(values, (value) => value - values[0]);
  return mean(values, (value) => (value - centre) ** 2);
}

/** The distance between two quantiles, each interpolated linearly. */
function quantileRange(values: Float64Array, low: number, high: number): number {
  const sorted = values.toSorted();
  const quantile = (share: number): number => {
    const place = share * (sorted.length - 1);
    const below = sorted[Math.floor(place)];
    return below + (place % 1) * (sorted[Math.ceil(place)] - below);
  };
  return quantile(high) - quantile(low);
}

const norms: Record<NonNullable<NrmseOptions["norm"]>, (targets: Float64Array) => number> = {
  minmax: (targets) => quantileRange(targets, 0, 1),
  var: variance,
  std: (targets) => Math.sqrt(variance(targets)),
  mean,
  q1q3: (targets) => quantileRange(targets, 0.25, 0.75),
};

const rules = { dimensionwise: is.boolean };

/** The mean squared error between `[time, features]` series, or lists of them, whose steps are pooled. */
export function mse<Options extends MetricOptions = object>(
  yTrue: Data,
  yPred: Data,
  options?: Options,
): Score<Options> {
  checkSurplus("mse", arguments, 3);
  return score("mse", [yTrue, yPred], checkOptions<MetricOptions>("mse", options, rules), meanSquare);
}

/** The root of the mean squared error. */
export function rmse<Options extends MetricOptions = object>(
  yTrue: Data,
  yPred: Data,
  options?: Options,
): Score<Options> {
  checkSurplus("rmse", arguments, 3);
  const given = checkOptions<MetricOptions>("rmse", options, rules);
  return score("rmse", [yTrue, yPred], given, (errors) => Math.sqrt(meanSquare(errors)));
}

/** The mean absolute error. */
export function mae<Options extends MetricOptions = object>(
  yTrue: Data,
  yPred: Data,
  options?: Options,
): Score<Options> {
  checkSurplus("mae", arguments, 3);
  const given = checkOptions<MetricOptions>("mae", options, rules);
  return score("mae", [yTrue, yPred], given, (errors) => mean(errors, Math.abs));
}

/** The root of the mean squared error over a `norm` of `yTrue`, by default its range. */
export function nrmse<Options extends NrmseOptions = object>(
  yTrue: Data,
  yPred: Data,
  options?: Options,
): Score<Options> {
  checkSurplus("nrmse", arguments, 3);
  const all = { ...rules, norm: is.oneOf(...Object.keys(norms)), normValue: is.positive };
  const given = checkOptions<NrmseOptions>("nrmse", options, all);
  if (given.norm && given.normValue) throw new OptionError("nrmse takes norm or normValue, but got both.");
  const { norm = "minmax", normValue } = given;
  return score("nrmse", [yTrue, yPred], given, (errors, targets, name) => {
    const divisor = normValue ?? norms[norm](targets);
    if (divisor) return Math.sqrt(meanSquare(errors)) / divisor;
    throw new DataError(`nrmse divides by the norm "${norm}" of ${name}, which is 0. Pass normValue, or use rmse.`);
  });
}

/** The coefficient of determination: 1 for a perfect prediction, and 0 for one as good as the mean of `yTrue`. */
export function rsquare<Options extends MetricOptions = object>(
  yTrue: Data,
  yPred: Data,
  options?: Options,
): Score<Options> {
  checkSurplus("rsquare", arguments, 3);
  const given = checkOptions<MetricOptions>("rsquare", options, rules);
  return score("rsquare", [yTrue, yPred], given, (errors, targets, name) => {
    const total = variance(targets);
    if (total) return 1 - meanSquare(errors) / total;
    throw new DataError(`rsquare is undefined because ${name} is constant. Use rmse.`);
  });
}
