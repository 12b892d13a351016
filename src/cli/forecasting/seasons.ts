// Patterns that repeat: finding their periods, and fitting their shapes as sums of harmonics.
import { np, Ridge } from "../../index.js";
import { carryForward, fitLine, knownSteps, least, range, type Series } from "./statistics.js";

export interface Cycle {
  /** In steps; not always a whole number. */
  readonly period: number;
  readonly harmonics: number;
}

export interface Season extends Cycle {
  /** The weights of the cosine and the sine of each harmonic in turn. */
  readonly weights: readonly number[];
}

/** Shapes change slowly, so only this many of the latest cycles are fitted. */
export const CYCLES_FITTED = 20;
const MOST_HARMONICS = 28;
const STEPS_SEARCHED = 3000;

/** A smooth and a detailed shape for `period`. */
export function cyclesOf(period: number): Cycle[] {
  const most = Math.min(Math.floor(period / 2), MOST_HARMONICS);
  return (most > 3 ? [3, most] : [most]).map((harmonics) => ({ period, harmonics }));
}

function waves({ period, harmonics }: Cycle, step: number, into: Float64Array): Float64Array {
  const angle = (2 * Math.PI * (step % period)) / period;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  for (let k = 0, c = 1, s = 0; k < harmonics; k++) {
    into[2 * k] = c * cos - s * sin;
    into[2 * k + 1] = s = s * cos + c * sin;
    c = into[2 * k];
  }
  return into;
}

/** The sum of `seasons` over `length` steps of the calendar, from `first`. */
export function seasonalPart(seasons: readonly Season[], first: number, length: number): Float64Array {
  const sum = new Float64Array(length);
  for (const season of seasons) {
    const row = new Float64Array(season.weights.length);
    for (let t = 0; t < length; t++) {
      waves(season, first + t, row);
      for (let k = 0; k < row.length; k++) sum[t] += row[k] * season.weights[k];
    }
  }
  return sum;
}

/** Fits the harmonics together with a line that may bend once a cycle, so that no trend is taken for a season. */
export function fitSeason(cycle: Cycle, { values, first }: Series): Season {
  const start = Math.max(0, values.length - Math.ceil(CYCLES_FITTED * cycle.period));
  const steps = knownSteps(values, start);
  const count = 2 * cycle.harmonics;
  if (!steps.length) return { ...cycle, weights: range(0, count).fill(0) };

  const span = values.length - start;
  const pieces = Math.max(1, Math.min(CYCLES_FITTED, Math.floor(span / cycle.period)));
  const width = count + pieces + 1;
  const rows = new Float64Array(steps.length * width);
  steps.forEach((t, i) => {
    const row = waves(cycle, first + t, rows.subarray(i * width, (i + 1) * width));
    const place = ((t - start) / span) * pieces;
    row.set([1 - (place % 1), place % 1], count + Math.floor(place));
  });
  const targets = Float64Array.from(steps, (t) => values[t]);
  const { Wout } = new Ridge({ ridge: 1e-4 }).fit(np.array(rows, { shape: [steps.length, width] }), targets).params;
  return { ...cycle, weights: [...Wout.toTypedArray().subarray(0, count)] };
}

/** The shortest lag at which `x`, having been unlike itself, is about as like itself as it ever gets. */
function repeatLag(x: Float64Array): number | undefined {
  const likeness = range(0, Math.min(Math.floor(x.length / 3.5), 800) + 2).map((lag) => {
    let sum = 0;
    for (let t = lag; t < x.length; t++) sum += x[t] * x[t - lag];
    return sum;
  });
  const unlike = likeness.findIndex((value) => value < 0);
  if (unlike < 0) return undefined;
  const peaks = range(unlike + 1, likeness.length - 1).filter(
    (lag) => likeness[lag] > Math.max(0.2 * likeness[0], likeness[lag - 1], likeness[lag + 1]),
  );
  const highest = Math.max(...peaks.map((lag) => likeness[lag]));
  return peaks.find((lag) => likeness[lag] > 0.85 * highest);
}

/** The period within a tenth of `lag` whose wave is strongest in `x`. */
function refine(x: Float64Array, lag: number): number {
  const periods = range(-100, 101).map((i) => lag * (1 + Math.sign(i) * (i / 100) ** 2 * 0.1));
  return least(periods, (period) => {
    let [c, s] = [0, 0];
    x.forEach((value, t) => {
      c += value * Math.cos((2 * Math.PI * t) / period);
      s += value * Math.sin((2 * Math.PI * t) / period);
    });
    return -Math.hypot(c, s);
  });
}

/** The `calendar`'s periods that `values` go through about twice, and any other that they show themselves. */
export function findPeriods(values: Float64Array, calendar: readonly number[]): number[] {
  const detrended = (x: Float64Array): Float64Array => {
    const { height, slope } = fitLine(x, true);
    return carryForward(x.map((value, t) => value - height - slope * t));
  };
  // Heights show a slow wave under noise, and changes show a quick one on a wandering level.
  const heights = detrended(values.subarray(-STEPS_SEARCHED));
  const changes = detrended(heights.subarray(1).map((value, t) => value - heights[t]));
  const found = [changes, heights].flatMap((x) => {
    const lag = repeatLag(x);
    const isOld = (period: number): boolean => lag! % period === 0 || Math.abs(lag! / period - 1) < 0.1;
    return !lag || calendar.some(isOld) ? [] : [lag, refine(x, lag)];
  });
  return [...new Set([...calendar, ...found])].filter((period) => period >= 2 && values.length >= 1.9 * period);
}
