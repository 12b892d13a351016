// Wild values: those that stand far from both neighbours, far more than any other does, and do not recur.
import { isKnown, knownSteps, median, plural, range } from "../io/steps.js";
import { listing } from "../io/table.js";
import { formatDates } from "../io/times/dates.js";
import type { Data } from "./data.js";
import { changesOf, isIntermittent, mean, rootMeanSquare, runningMedian } from "./statistics.js";

/** A wild value stands this many times further out than any tame one. Sizes of intermittent demand vary more. */
const GAP = { usual: 2.5, intermittent: 6 };
/** It also exceeds this many usual changes, and the changes around it. */
const LEAST_CHANGES = 4;
/** The correlation between successive changes of a series that wanders. Noise gives less, and a smooth wave more. */
const WANDERING = { least: -0.1, most: 0.6 };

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

/**
 * Whether a jump from the last of `earlier` to `latest` is likelier to last than to be undone. No later value can tell,
 * so it is taken to last if the series keeps its changes, as a price does, and the new level is a believable one:
 * within a third of the old, and within half the series' range of that range.
 */
function isLikelyToLast(earlier: Float64Array, latest: number): boolean {
  const changes = changesOf(earlier);
  const [drift, level] = [mean(changes), earlier.at(-1)!];
  const swings = changes.map((change) => change - drift);
  const size = rootMeanSquare(swings);
  const correlation = mean(swings.subarray(1).map((swing, t) => (swing / size) * (swings[t] / size)));
  const wanders = size > 1e-9 * Math.abs(level) && correlation > WANDERING.least && correlation < WANDERING.most;
  const sorted = earlier.slice().sort();
  const [low, high] = [sorted[0], sorted.at(-1)!];
  const isNear = Math.max(low - latest, latest - high) < (high - low) / 2;
  return wanders && isNear && Math.abs(latest - level) < Math.abs(level) / 3;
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

/** What looks wild and is not. */
export interface Exemptions {
  /** The periods after which a peak that comes again is no outlier. */
  readonly periods: readonly number[];
  /** Whether a jump of the latest value is kept if it is likely to last. Files of version 2 lack it. */
  readonly keepsLatestJump?: boolean;
}

/** `data` with its wild values missing. They are named in `notes`. */
export function withoutOutliers(data: Data, { periods, keepsLatestJump }: Exemptions, notes: string[]): Data {
  const wild = new Set(findOutliers(data, periods));
  if (!wild.size) return data;
  const { values, first, dateOf } = data;
  const name = (steps: readonly number[]): string => {
    const places = dateOf ? formatDates(steps.map(dateOf), data.utcOffset) : steps.map((t) => `step ${first + t + 1}`);
    return listing(steps.map((t, i) => `${Number(values[t].toPrecision(7))} at ${places[i]}`));
  };
  const last = values.length - 1;
  const tame = values.filter((value, t) => isKnown(value) && !wild.has(t));
  if (keepsLatestJump && wild.has(last) && isLikelyToLast(tame, values[last])) {
    wild.delete(last);
    notes.push(
      `The latest value, ${name([last])}, is far from those before. It is taken as a change of level, since this ` +
        `series tends to keep its changes. If it is a mistake, remove it.`,
    );
  }
  if (!wild.size) return data;
  const doubt = wild.has(last) ? " If the latest begins a lasting change of level, the next value will show it." : "";
  notes.push(`Left out ${plural(wild.size, "outlier")}, far from the values around: ${name([...wild])}.${doubt}`);
  return { ...data, values: values.map((value, t) => (wild.has(t) ? NaN : value)) };
}
