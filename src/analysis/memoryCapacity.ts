import type { Model } from "../model/model.js";
import { readColumn, type Series } from "../driver/series.js";
import { countUpTo } from "../driver/limits.js";
import type { AnyNode } from "../nodes/base/node.js";
import { Runnable } from "../driver/runnable.js";
import { freshSeed } from "../initializers/seed.js";
import { isTestSize, testLength } from "../driver/holdout.js";
import { dataOf, NDArray, wrap } from "../trace/array.js";
import { allocate, type TypedArray } from "../trace/dtype.js";
import { GraphError, ShapeError } from "../trace/errors.js";
import { Generator } from "../trace/generator.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
import { checkSurplus, warnOfNoEffect } from "../trace/warnings.js";

/** The options of `memoryCapacity`. */
export interface MemoryCapacityOptions {
  /** The longest delay to recall, at most 5,000. */
  kMax: number;
  /** Whether to give the capacity of each delay from 1 to `kMax`, in place of their sum. Default false. */
  asList?: boolean;
  /** The input, of one feature. Default: `10 · kMax` values uniform in ±0.8. */
  series?: Series;
  /** The steps to test on, at the end: a number of them, or below 1, a share of the series. Default 0.2. */
  testSize?: number;
  /** The seed of the default series. */
  seed?: number;
}

const owner = "memoryCapacity";

function inputOf({ series, kMax, seed }: MemoryCapacityOptions): TypedArray {
  if (series !== undefined) return readColumn(`${owner}: the series`, series);
  const generator = new Generator(seed ?? freshSeed());
  return allocate("float64", 10 * kMax, `${owner}: a series`).map(() => 1.6 * generator.uniform() - 0.8);
}

/** The squared correlation of two lists; 0 if one is constant, since that recalls nothing. */
function squaredCorrelation(a: Float64Array, b: Float64Array): number {
  const [x, y] = [a, b].map((values) => {
    const centre = values[0] + values.reduce((sum, value) => sum + (value - values[0]), 0) / values.length;
    return values.map((value) => value - centre);
  });
  const inner = (u: Float64Array, v: Float64Array): number => u.reduce((sum, value, i) => sum + value * v[i], 0);
  const spreads = inner(x, x) * inner(y, y);
  return spreads && inner(x, y) ** 2 / spreads;
}

/**
 * Jaeger's short-term memory capacity: over the delays `k` from 1 to `kMax`, the sum of the squared correlations between
 * the input `k` steps ago and what a readout recalls of it on held-out steps. The first `2 · kMax` steps are not learned
 * from. A copy is fitted, so `model` stays as it is; its readout must be free to take `kMax` outputs.
 */
export function memoryCapacity(
  model: Model | Model<string> | AnyNode,
  options: MemoryCapacityOptions & { asList?: false },
): number;
/** The capacity of each delay from 1 to `kMax`. */
export function memoryCapacity(
  model: Model | Model<string> | AnyNode,
  options: MemoryCapacityOptions & { asList: true },
): number[];
export function memoryCapacity(
  model: Model | Model<string> | AnyNode,
  options: MemoryCapacityOptions,
): number | number[];
export function memoryCapacity(
  model: Model | Model<string> | AnyNode,
  options: MemoryCapacityOptions,
): number | number[] {
  checkSurplus("memoryCapacity", arguments, 2);
  const runnable = is.rule("a model with a readout", (value) => value instanceof Runnable);
  checkValue(owner, "model", model, runnable);
  const rules = {
    kMax: countUpTo(5000),
    asList: is.boolean,
    series: is.anything,
    testSize: isTestSize,
    seed: is.integer,
  };
  const given = checkOptions(owner, options, rules);
  const { kMax, asList, testSize = 0.2 } = given;
  checkValue(owner, "kMax", kMax, rules.kMax);
  if (given.series !== undefined && given.seed !== undefined) warnOfNoEffect(owner, "seed", "with a series");
  const u = inputOf(given);
  const held = testLength(testSize, u.length);
  const split = u.length - held;
  if (held < 2 || split <= 2 * kMax) {
    throw new ShapeError(
      `${owner} needs more than 2 · kMax = ${2 * kMax} steps to train on and at least 2 to test on, but has ${split} ` +
        `and ${held}. Pass a longer series, or change kMax or testSize.`,
    );
  }

  const inputs = (from: number, to: number): NDArray => wrap(u.slice(from, to), [to - from, 1]);
  const targets = allocate("float64", (split - kMax) * kMax, `${owner}: a table of delayed inputs`);
  for (let t = kMax, at = 0; t < split; t++) for (let k = 1; k <= kMax; k++) targets[at++] = u[t - k];
  const copy = model._clone() as Runnable;
  copy.fit(inputs(kMax, split), wrap(targets, [split - kMax, kMax]), { warmup: kMax });
  const recalled: unknown = copy.run(inputs(split, u.length));
  if (!(recalled instanceof NDArray) || recalled.shape[1] !== kMax) {
    throw new GraphError(`${owner} takes a model whose one output is its readout, as in link(reservoir, ridge).`);
  }
  const rows = dataOf(recalled);
  const capacities = Array.from({ length: kMax }, (_, column) => {
    const past = Float64Array.from(u.subarray(split - column - 1, u.length - column - 1));
    const recall = past.map((_, t) => rows[t * kMax + column]);
    return squaredCorrelation(past, recall);
  });
  return asList ? capacities : capacities.reduce((a, b) => a + b);
}
