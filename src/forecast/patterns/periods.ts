// Which seasons a series has: those that the calendar or the user names, and those that it shows by itself.
import { least, range, type Series } from "../../io/steps.js";
import { changesOf, fitLine, interpolate } from "../statistics.js";
import { fitSeason, seasonalPart, type Season } from "./seasons.js";

/** The periods to expect, and whether to look for others. */
export interface Periods {
  readonly expected: readonly number[];
  readonly search: boolean;
}

const STEPS_SEARCHED = 3000;
const MOST_FOUND = 2;
/** What a series without dates most likely has: quarters, working days, days, months, hours and weeks. */
const CUSTOMARY = [4, 5, 7, 12, 24, 52, 168, 365.25];
/**
 * The evidence that a season needs. Over many cycles a real one shows clearly, and one that was searched for has had
 * many chances to look good.
 */
const LEAST_EVIDENCE = { expected: 2, overManyCycles: 6, found: 20 };
const MANY_CYCLES = 25;

function detrended(values: Float64Array): Float64Array {
  const { height, slope } = fitLine(values);
  return interpolate(values).map((value, t) => value - height - slope * t);
}

/** The shortest lag at which `x`, having been unlike itself, is about as like itself as it ever gets. */
function repeatLag(x: Float64Array): number | undefined {
  const likeness = range(0, Math.min(Math.floor(x.length / 3.5), 800) + 2).map((lag) => {
    let total = 0;
    for (let t = lag; t < x.length; t++) total += x[t] * x[t - lag];
    return total;
  });
  const unlike = likeness.findIndex((value) => value < 0);
  if (unlike < 0) return undefined;
  const peaks = range(unlike + 1, likeness.length - 1).filter(
    (lag) => likeness[lag] > Math.max(0.2 * likeness[0], likeness[lag - 1], likeness[lag + 1]),
  );
  const highest = Math.max(...peaks.map((lag) => likeness[lag]));
  return peaks.find((lag) => likeness[lag] > 0.85 * highest);
}

/** The period within a tenth of `lag` whose wave is strongest in `x`, by Goertzel's recurrence. */
function refine(x: Float64Array, lag: number): number {
  const periods = range(-100, 101).map((i) => lag * (1 + Math.sign(i) * (i / 100) ** 2 * 0.1));
  return least(periods, (period) => {
    const factor = 2 * Math.cos((2 * Math.PI) / period);
    let [last, earlier] = [0, 0];
    for (let t = 0; t < x.length; t++) {
      const next = x[t] + factor * last - earlier;
      earlier = last;
      last = next;
    }
    return factor * last * earlier - last * last - earlier * earlier;
  });
}

/** The periods that the autocorrelation suggests. */
function suggestedPeriods(values: Float64Array): number[] {
  // Heights show a slow wave under noise, and changes show a quick one on a wandering level.
  const heights = detrended(values.subarray(-STEPS_SEARCHED));
  return [detrended(changesOf(heights)), heights].flatMap((x) => {
    const lag = repeatLag(x);
    return lag ? [lag, refine(x, lag)] : [];
  });
}

/** The seasons of `periods` that the series bears out, each fitted to what the shorter ones leave. */
export function fitSeasons(periods: readonly number[], series: Series): { seasons: Season[]; rest: Series } {
  const { first } = series;
  let { values } = series;
  const seasons: Season[] = [];
  for (const period of periods.filter((one) => values.length >= 1.9 * one).sort((a, b) => a - b)) {
    const shorter = seasons.map((season) => season.period);
    const { evidence, ...season } = fitSeason(period, { values, first }, shorter);
    const needed = values.length > MANY_CYCLES * period ? LEAST_EVIDENCE.overManyCycles : LEAST_EVIDENCE.expected;
    if (!(evidence > needed) || !season.weights.length) continue;
    const part = seasonalPart([season], first, values.length);
    values = values.map((value, t) => value - part[t]);
    seasons.push(season);
  }
  return { seasons, rest: { values, first } };
}

/** The expected periods, and any others for which the series has strong evidence. */
export function findPeriods(series: Series, { expected, search }: Periods): number[] {
  let periods = [...expected];
  for (let round = 0; search && round < MOST_FOUND; round++) {
    const { rest } = fitSeasons(periods, series);
    const isOld = (period: number): boolean =>
      periods.some((old) => Math.abs(period / old - 1) < 0.1 || (expected.includes(old) && old % period === 0));
    const trials = [...new Set([...(expected.length ? [] : CUSTOMARY), ...suggestedPeriods(rest.values)])]
      .filter((period) => period >= 2 && rest.values.length >= 3 * period && !isOld(period))
      .map((period) => fitSeason(period, rest, []));
    // A whole number is the likelier period, other things being nearly equal.
    const best = least(trials, ({ period, evidence }) => -evidence * (Number.isInteger(period) ? 1.3 : 1));
    if (!(best?.evidence > LEAST_EVIDENCE.found)) break;
    const isHarmonic = (old: number): boolean => best.period % old === 0 && best.period < 7 * old;
    periods = [...periods.filter((old) => expected.includes(old) || !isHarmonic(old)), best.period];
  }
  return periods;
}
