// The structural plasticity of `HAGReservoir`: which windows of time it looks at, and how it rewires after each.
import { dataOf, type NDArray } from "../trace/array.js";
import type { Generator } from "../trace/generator.js";

/** The options of the rule by which a `HAGReservoir` grows. */
export interface HAGRule {
  /** What a unit's activity over a window means: its "mean" (the default), or for "variance" its standard deviation. */
  readonly homeostasis?: "mean" | "variance";
  /** The activity to aim at. */
  readonly target: number;
  /** How far from `target` a unit's activity must be for its connections to change. */
  readonly spread: number;
  /** What one change adds to a weight, or takes from it. No change takes a weight below zero. */
  readonly weightIncrement: number;
  /** The fewest steps in a window, at least 3. */
  readonly minWindow: number;
  /** The most steps in a window. Default `minWindow`. */
  readonly maxWindow?: number;
  /** Whether each of several series is one window. Default false. */
  readonly useFullInstance?: boolean;
  /** A unit with this many incoming connections only strengthens those. Default Infinity. */
  readonly maxPartners?: number;
  /** With "variance", a unit that stays at or above this for a whole window is saturated. Default 0.9. */
  readonly intrinsicSaturation?: number;
  /** The factor on the incoming weights of a saturated unit. Default 0.9. */
  readonly intrinsicCoef?: number;
}

/** How many times a connection was strengthened or made, and weakened or removed. */
export interface HAGReport {
  readonly added: number;
  readonly pruned: number;
}

function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

const pick = (among: readonly number[], random: Generator): number => among[random.integer(among.length)];

/** @internal The start and end of each window over series of these lengths, joined. The first only settles the state. */
export function windowsOf(rule: HAGRule, lengths: readonly number[], random: Generator): [number, number][] {
  const { minWindow, maxWindow = minWindow, useFullInstance } = rule;
  const bySeries = useFullInstance && lengths.length > 1;
  let end = bySeries ? sum(lengths.slice(0, 3)) : 5 * minWindow;
  const windows: [number, number][] = [[0, end]];
  if (bySeries) for (const length of lengths.slice(3)) windows.push([end, (end += length)]);
  else {
    const spaced = Array.from({ length: 10 }, (_, i) => Math.round(minWindow * (maxWindow / minWindow) ** (i / 9)));
    const [sizes, total] = [[...new Set(spaced)], sum(lengths)];
    while (total - end > maxWindow) windows.push([end, (end += pick(sizes, random))]);
  }
  return windows;
}

function dot(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let t = 0; t < a.length; t++) total += a[t] * b[t];
  return total;
}

function centred(series: Float64Array): Float64Array {
  const mean = sum(series) / series.length;
  return series.map((value) => value - mean);
}

/** Centred and of length 1, so that the product of two is their correlation. A constant series becomes NaN. */
function normalized(series: Float64Array): Float64Array {
  const deviations = centred(series);
  const length = series.every((value) => value === series[0]) ? NaN : Math.sqrt(dot(deviations, deviations));
  return deviations.map((value) => value / length);
}

function levelOf(rule: HAGRule, series: Float64Array): number {
  if (rule.homeostasis === "mean") return sum(series) / series.length;
  const deviations = centred(series);
  return Math.sqrt(dot(deviations, deviations) / series.length);
}

/** The `candidates` whose score is the best, or differs from it by rounding alone. A score of NaN never is. */
function bestOf(candidates: readonly number[], score: (candidate: number) => number): number[] {
  const scores = candidates.map(score);
  const best = scores.reduce((most, value) => (value > most ? value : most), -Infinity);
  return candidates.filter((_, i) => best - scores[i] <= 1e-8 + 1e-5 * Math.abs(best));
}

/** @internal Changes the row-major `weights` in place, after a window with this `[steps, units]` activity. */
export function rewire(rule: HAGRule, weights: Float64Array, activity: NDArray, random: Generator): HAGReport {
  const { target, spread, weightIncrement, maxPartners, intrinsicSaturation, intrinsicCoef } = rule;
  const [[steps, size], data] = [activity.shape, dataOf(activity)];
  const units = [...Array(size).keys()];
  const series = units.map((unit) => new Float64Array(steps).map((_, t) => data[t * size + unit]));
  const incoming = units.map((unit) => weights.subarray(unit * size, (unit + 1) * size));
  const partnersOf = (unit: number): number[] => units.filter((other) => incoming[unit][other] !== 0);
  const excess = series.map((own) => (levelOf(rule, own) - target) / spread);
  let [added, pruned] = [0, 0];

  for (const unit of units.filter((one) => excess[one] >= 1)) {
    const partners = partnersOf(unit);
    if (partners.length === 0) continue;
    const partner = pick(partners, random);
    incoming[unit][partner] = Math.max(incoming[unit][partner] - weightIncrement, 0);
    pruned++;
  }

  const quiet = units.filter((unit) => excess[unit] <= -1);
  // The first step is left out, since it still shows the weights of the window before.
  const shapes: Float64Array[] = [];
  const shapeOf = (unit: number): Float64Array => (shapes[unit] ??= normalized(series[unit].subarray(1)));
  for (const unit of quiet.length > 1 ? quiet : []) {
    const partners = partnersOf(unit);
    const candidates = partners.length >= maxPartners! ? partners : quiet.filter((other) => other !== unit);
    const closest = bestOf(candidates, (other) => dot(shapeOf(unit), shapeOf(other)));
    if (closest.length === 0) continue;
    incoming[unit][pick(closest, random)] += weightIncrement;
    added++;
  }

  for (const unit of rule.homeostasis === "variance" ? units : []) {
    const saturated = series[unit].every((value) => value >= intrinsicSaturation!);
    if (saturated) incoming[unit].set(incoming[unit].map((weight) => weight * intrinsicCoef!));
  }
  return { added, pruned };
}
