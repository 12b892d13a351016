// Wild values: those that stand far from both neighbours, far more than any other does, and do not recur.
import { isKnown, knownSteps, median, plural, range } from "../io/steps.js";
import { listing } from "../io/table.js";
import { formatDates } from "../io/times/dates.js";
import type { Data } from "./data.js";
import { isIntermittent, rootMeanSquare, runningMedian } from "./statistics.js";

/** A wild value stands this many times further out than any tame one. Sizes of intermittent demand vary more. */
const GAP = { usual: 2.5, intermittent: 6 };
/** It also exceeds this many usual changes, and the changes around it. */
const LEAST_CHANGES = 4;

/**
 * How far each value is from the median of the five around it. That is zero on a slope and at a change of level. The
 * ends follow Tukey's rule, which allows them twice the change before.
 */
function spikesOf(values: Float64Array): Float64Array {
  const smooth = runningMedian(values, 2);
  const last = values.length - 1;
  for (const [end, inward] of [
    [0, 1],
    [last, -1],
  ]) {
    const [near, far] = [smooth[end + inward], smooth[end + 2 * inward]];
    smooth[end] = median([values[end], near, 3 * near - 2 * far]);
  }
  return values.map((value, t) => value - smooth[t]);
}

/** The places in `values`, which has no gaps, of the few largest spikes, if a wide gap parts them from the rest. */
function largestSpikes(values: Float64Array, spikes: Float64Array): number[] {
  const size = (i: number): number => Math.abs(spikes[i]);
  const ranked = range(0, values.length).sort((a, b) => size(b) - size(a));
  const intermittent = isIntermittent(values);
  const most = Math.min(Math.floor(values.length / 6), Math.max(3, Math.floor(values.length / 30)));
  const count = range(1, most + 1).findLast((rank) => {
    const [wild, tame] = [size(ranked[rank - 1]), size(ranked[rank])];
    if (wild <= (intermittent ? GAP.intermittent : GAP.usual) * tame || (intermittent && !tame)) return false;
    const tamed = values.slice();
    for (const i of ranked.slice(0, rank)) tamed[i] = NaN;
    const changes = tamed.filter(isKnown).map((value, i, kept) => (i ? value - kept[i - 1] : 0));
    return wild > LEAST_CHANGES * rootMeanSquare(changes) + 1e-9 * Math.abs(median(values));
  });
  const largest = new Set(ranked.slice(0, count ?? 0));
  // The tip of a sharp wave is no outlier: its flanks are steep too.
  const flanks = (i: number): number[] =>
    range(Math.max(1, i - 2), Math.min(values.length, i + 4))
      .filter((j) => !largest.has(j) && !largest.has(j - 1))
      .map((j) => values[j] - values[j - 1]);
  return [...largest].filter((i) => size(i) > LEAST_CHANGES * rootMeanSquare(flanks(i))).sort((a, b) => a - b);
}

/** The steps of the wild values. A peak that comes again after one of `periods`, or a month or a year, is not wild. */
function findOutliers({ values, dateOf }: Data, periods: readonly number[]): number[] {
  const steps = knownSteps(values);
  const known = values.filter(isKnown);
  const spikes = spikesOf(known);
  const spikeAt = new Map(steps.map((t, i) => [t, spikes[i]]));
  const found = largestSpikes(known, spikes).map((i) => steps[i]);
  const isAlike = (t: number, other: number): boolean => other !== t && spikeAt.get(other)! / spikeAt.get(t)! > 0.4;
  const dayOfMonth = (t: number): number => (dateOf!(t + 1).getUTCDate() === 1 ? 0 : dateOf!(t).getUTCDate());
  const isDaily = dateOf && +dateOf(1) - +dateOf(0) < 4 * 86_400_000;

  function recurs(t: number): boolean {
    const twins = found.filter((other) => isAlike(t, other));
    const cycles = (lag: number): number[] => [t - lag, t + lag].flatMap((at) => [Math.floor(at), Math.ceil(at)]);
    // Three at even distances make a period that nobody named.
    const isEven = twins.some((other) => twins.includes(2 * other - t) || twins.includes(2 * t - other));
    const isMonthly = isDaily && twins.filter((other) => dayOfMonth(other) === dayOfMonth(t)).length >= 2;
    const lags = periods.filter((period) => period > 2 || found.length > 2);
    return isEven || isMonthly || lags.flatMap(cycles).some((other) => isAlike(t, other));
  }
  return found.filter((t) => !recurs(t));
}

/** `data` with its wild values missing. They are named in `notes`. */
export function withoutOutliers(data: Data, periods: readonly number[], notes: string[]): Data {
  const outliers = findOutliers(data, periods);
  if (!outliers.length) return data;
  const { values, first, dateOf } = data;
  const places = dateOf
    ? formatDates(outliers.map(dateOf), data.utcOffset)
    : outliers.map((t) => `step ${first + t + 1}`);
  const named = listing(outliers.map((t, i) => `${Number(values[t].toPrecision(7))} at ${places[i]}`));
  const doubt = outliers.includes(values.length - 1)
    ? " If the latest begins a lasting change of level, the next value will show it."
    : "";
  notes.push(`Left out ${plural(outliers.length, "outlier")}, far from the values around: ${named}.${doubt}`);
  const wild = new Set(outliers);
  return { ...data, values: values.map((value, t) => (wild.has(t) ? NaN : value)) };
}
