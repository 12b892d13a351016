import { dataOf } from "../trace/array.js";
import { ShapeError } from "../trace/errors.js";
import { is, type Rule } from "../trace/options.js";
import { readSeries, type Series } from "../driver/series.js";
import { roundedShare } from "../initializers/scatter.js";

// What the datasets and the analyses both need to set a task for a model.

/** The values of a series that must have one feature. */
export function readColumn(subject: string, value: Series): Float64Array {
  const { series } = readSeries({ subject, dtype: "float64" }, value);
  if (series.length === 1 && series[0].shape[1] === 1) return dataOf(series[0]) as Float64Array;
  throw new ShapeError(
    `${subject} must be one series of one feature but is ${series.length} of ${series[0].shape[1]}.`,
  );
}

export const isTestSize: Rule = is.either(
  is.count(),
  is.rule("a share above 0 and below 1", (value) => typeof value === "number" && value > 0 && value < 1),
);

/** How many of `length` steps a `testSize` holds out: at least one. */
export function testLength(testSize: number, length: number): number {
  return testSize < 1 ? roundedShare(testSize, length) || 1 : testSize;
}
