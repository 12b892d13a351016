// The option `testSize`, which holds out the end of a series.
import { roundedShare } from "../initializers/scatter.js";
import { is, type Rule } from "../trace/options.js";

export const isTestSize: Rule = is.either(
  is.count(),
  is.rule("a share above 0 and below 1", (value) => typeof value === "number" && value > 0 && value < 1),
);

/** How many of `length` steps a `testSize` holds out: at least one. */
export function testLength(testSize: number, length: number): number {
  return testSize < 1 ? roundedShare(testSize, length) || 1 : testSize;
}
