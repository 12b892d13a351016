// Small statistics of lists in which NaN is a missing value.
import { isKnown, knownSteps, range } from "../io/steps.js";

type Numbers = Float64Array | readonly number[];

export function sum(values: Numbers): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

export const mean = (values: Numbers): number => sum(values) / values.length;

export const clamp = (value: number, low: number, high: number): number => Math.min(high, Math.max(low, value));

/** It scales the values first, so that their squares cannot overflow. */
export function rootMeanSquare(values: Numbers): number {
  let [largest, total] = [0, 0];
  for (let i = 0; i < values.length; i++) largest = Math.max(largest, Math.abs(values[i]));
  if (largest === 0) return 0;
  for (let i = 0; i < values.length; i++) total += (values[i] / largest) * (values[i] / largest);
  return largest * Math.sqrt(total / values.length);
}

/** The value that `share` of the others lie below, interpolated between neighbours. */
export function quantile(values: Numbers, share: number): number {
  const sorted = Float64Array.from(values).sort();
  const place = share * (sorted.length - 1);
  const below = sorted[Math.floor(place)];
  return below + (place % 1) * (sorted[Math.ceil(place)] - below);
}

/** The change from each value to the next. */
export const changesOf = (values: Float64Array): Float64Array => values.slice(1).map((value, t) => value - values[t]);

/** At most `count` of `items`, with the first and the last. They are unevenly spaced, so as to keep no season's beat. */
export function thin<Item>(items: readonly Item[], count: number): readonly Item[] {
  if (items.length <= count) return items;
  const jitter = (i: number): number => (i < count - 1 ? (i * Math.SQRT2) % 1 : 0);
  return range(0, count).map((i) => items[Math.floor(((i + jitter(i)) * (items.length - 1)) / (count - 1))]);
}

/** The least-squares line through the known values, against their index. */
export function fitLine(values: Float64Array): { height: number; slope: number } {
  const steps = knownSteps(values);
  const [middle, average] = [mean(steps), mean(steps.map((t) => values[t]))];
  const spread = mean(steps.map((t) => (t - middle) ** 2));
  const slope = spread ? mean(steps.map((t) => (t - middle) * (values[t] - average))) / spread : 0;
  return { height: average - slope * middle, slope };
}

/** Each missing value replaced by the last known one, or by `initial` before the first. */
export function carryForward(values: Float64Array, initial = 0): Float64Array {
  let last = initial;
  return values.map((value) => (isKnown(value) ? (last = value) : last));
}

/**
 * Gaps bridged by straight lines, and the ends held level. Forecasts start only from known values, where every gap
 * before them has closed, so this shows them nothing of the future.
 */
export function interpolate(values: Float64Array): Float64Array {
  const filled = carryForward(values, values.find(isKnown));
  let previous = values.findIndex(isKnown);
  for (let t = previous + 1; t < values.length; t++) {
    if (!isKnown(values[t])) continue;
    const slope = (values[t] - values[previous]) / (t - previous);
    for (let s = previous + 1; s < t; s++) filled[s] += slope * (s - previous);
    previous = t;
  }
  return filled;
}

/** The median of the values up to `radius` steps from each. The window narrows towards the ends, to stay centred. */
export function runningMedian(values: Float64Array, radius: number): Float64Array {
  return values.map((_, t) => {
    const reach = Math.min(radius, t, values.length - 1 - t);
    return values.slice(t - reach, t + reach + 1).sort()[reach];
  });
}

/** Whether a series is never negative and often zero, as the demand for a spare part is, or rainfall. */
export function isIntermittent(values: Float64Array): boolean {
  const known = values.filter(isKnown);
  const zeros = known.filter((value) => value === 0).length;
  return !known.some((value) => value < 0) && zeros >= known.length / 3 && zeros < known.length;
}
