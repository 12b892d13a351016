// A view is the series as a member sees it: with its seasons and peaks taken out, and standardized.
import { isKnown } from "../../io/steps.js";
import type { Data } from "../data.js";
import { jumpsOf, withoutJumps } from "../drift.js";
import { changesOf, interpolate, mean, rootMeanSquare } from "../statistics.js";
import { fitPeaks, peakPart, type Peaks } from "./peaks.js";
import { findPeriods, fitSeasons, type Periods } from "./periods.js";
import { seasonalPart, type Season } from "./seasons.js";

/**
 * With `p` the pattern, a value `y` is seen as `y` if "plain", `y - p` if "additive", `y / exp(p)` if "ratio" and
 * `log(y) - p` if "log". The last two exist only for a series above zero.
 */
export type ViewName = "plain" | "additive" | "ratio" | "log";

/** What repeats, in units of `size`. */
export interface Pattern {
  readonly seasons: readonly Season[];
  readonly peaks: Peaks;
  readonly size: number;
}

export interface View {
  readonly name: ViewName;
  readonly pattern: Pattern;
  readonly center: number;
  readonly scale: number;
}

export interface Views {
  readonly byName: Readonly<Partial<Record<ViewName, View>>>;
  /** Whether the series varies by percentages rather than by amounts. */
  readonly multiplies: boolean;
}

/** A view of some data. */
export interface Seen {
  readonly x: Float64Array;
  /** The value that `x` stands for at a step, which may lie up to the horizon beyond the data. */
  restore(x: number, step: number): number;
  /** The derivative of `restore` by `x`. */
  slope(x: number, step: number): number;
}

/** Percentages are the likelier way to vary, so they win a near tie. */
const FAVOUR = 1.02;
const NO_PATTERN: Pattern = { seasons: [], peaks: {}, size: 1 };

function standardize(values: Float64Array): { center: number; scale: number } {
  const known = values.filter(isKnown);
  const center = mean(known);
  // Rounding errors must not be magnified into a signal.
  const scale = Math.max(rootMeanSquare(known.map((value) => value - center)), 1e-6 * Math.abs(center));
  return { center, scale: scale || 1 };
}

export function see({ name, pattern, center, scale }: View, data: Data, horizon: number): Seen {
  const length = data.values.length + horizon;
  const peaks = peakPart(pattern.peaks, data, length);
  const part = seasonalPart(pattern.seasons, data.first, length).map((p, t) => pattern.size * (p + peaks[t]));
  const factors = name === "ratio" ? part.map(Math.exp) : part;
  const adjust = (y: number, t: number): number =>
    name === "log" ? Math.log(y) - part[t] : name === "ratio" ? y / factors[t] : y - part[t];
  const restore = (x: number, t: number): number => {
    const z = center + scale * x;
    return name === "log" ? Math.exp(z + part[t]) : name === "ratio" ? z * factors[t] : z + part[t];
  };
  return {
    x: data.values.map((y, t) => (adjust(y, t) - center) / scale),
    restore,
    slope: (x, t) => scale * (name === "log" ? restore(x, t) : name === "ratio" ? factors[t] : 1),
  };
}

function fitPattern(data: Data, periods: Periods): Pattern {
  const { center, scale: size } = standardize(data.values);
  const standard = data.values.map((value) => (value - center) / size);
  // A lone jump would leak into the shape of a season. Several may be that shape.
  const values = jumpsOf(standard).filter(Boolean).length === 1 ? withoutJumps(standard) : standard;
  const peaks = fitPeaks({ ...data, values });
  const part = peakPart(peaks, data, values.length);
  const rest = { values: values.map((value, t) => value - part[t]), first: data.first };
  return { seasons: fitSeasons(findPeriods(rest, periods), rest).seasons, peaks, size };
}

/** `positive` is whether all the values that the views will be used on are above zero. */
export function fitViews(data: Data, periods: Periods, positive: boolean): Views {
  const fitView = (name: ViewName, pattern: Pattern): View => {
    const unscaled = { name, pattern, center: 0, scale: 1 };
    return { ...unscaled, ...standardize(see(unscaled, data, 0).x) };
  };
  const [plain, additive] = [fitView("plain", NO_PATTERN), fitView("additive", fitPattern(data, periods))];
  if (!positive) return { byName: { plain, additive }, multiplies: false };

  const logs = data.values.map(Math.log);
  const expected = [...new Set([...periods.expected, ...additive.pattern.seasons.map(({ period }) => period)])];
  const factors = fitPattern({ ...data, values: logs }, { expected, search: periods.search && !expected.length });
  const [ratio, log] = [fitView("ratio", factors), fitView("log", factors)];
  // The likelihoods of a random walk in the two views, with the Jacobian of the logarithm.
  const usualChange = (view: View): number => view.scale * rootMeanSquare(changesOf(interpolate(see(view, data, 0).x)));
  const multiplies = usualChange(log) * Math.exp(mean(logs.filter(isKnown))) < FAVOUR * usualChange(additive);
  return { byName: { plain, additive, ratio, log }, multiplies };
}
