// Peaks and dips of a daily series on a day of the month or a date of the year, which no fixed period can follow.
import { knownSteps, least, median, range } from "../../io/steps.js";
import type { Data } from "../data.js";
import { interpolate, quantile, rootMeanSquare, runningMedian } from "../statistics.js";

/** What each named day adds. The names are those of `daysOf`. */
export type Peaks = Readonly<Record<string, number>>;

const DAY = 86_400_000;
const MOST_PEAKS = 24;
const MONTHS = "January February March April May June July August September October November December";

const isDaily = ({ calendar }: Data): boolean =>
  calendar?.unit === "weekday" || (calendar?.unit === "millisecond" && calendar.size === DAY);

/** For each of `length` steps, its place in the month and its date in the year. */
function daysOf({ dateOf }: Data, length: number): { monthly: string[]; yearly: string[] }[] {
  const months = MONTHS.split(" ");
  const dates = range(-1, length + 1).map(dateOf!);
  return range(0, length).map((t) => {
    const [day, month] = [dates[t + 1].getUTCDate(), dates[t + 1].getUTCMonth()];
    // Among working days, the first of a month is not always day 1.
    const monthly = [`day ${dates[t].getUTCMonth() === month ? day : 1} of the month`];
    if (dates[t + 2].getUTCMonth() !== month) monthly.push("the last day of the month");
    return { monthly, yearly: [`${day} ${months[month]}`] };
  });
}

/** What `peaks` add at each of `length` steps. */
export function peakPart(peaks: Peaks, data: Data, length: number): Float64Array {
  if (!Object.keys(peaks).length) return new Float64Array(length);
  return Float64Array.from(daysOf(data, length), ({ monthly, yearly }) =>
    [...monthly, ...yearly].reduce((total, day) => total + (peaks[day] ?? 0), 0),
  );
}

function groupBy(steps: readonly number[], keysOf: (t: number) => readonly string[]): [string, number[]][] {
  const groups = new Map<string, number[]>();
  for (const t of steps) for (const key of keysOf(t)) (groups.get(key) ?? groups.set(key, []).get(key)!).push(t);
  return [...groups];
}

/** What stands out of the level and the weekly pattern. Both are medians, which a peak does not move. */
function residualsOf(values: Float64Array, week: number): Float64Array {
  const lessLevel = (x: Float64Array): Float64Array => {
    const level = runningMedian(x, week);
    return x.map((value, t) => value - level[t]);
  };
  const filled = interpolate(values);
  const rough = lessLevel(filled);
  const usual = range(0, week).map((day) => median(rough.filter((_, t) => t % week === day)));
  return lessLevel(filled.map((value, t) => value - usual[t % week]));
}

/** The days on which `data` stands out time and again, by more than chance would give among so many days. */
export function fitPeaks(data: Data): Peaks {
  const { values } = data;
  if (!isDaily(data) || values.length < 60) return {};
  const residuals = residualsOf(values, data.calendar!.unit === "weekday" ? 5 : 7);
  const [steps, days] = [knownSteps(values), daysOf(data, values.length)];
  const peaks: Record<string, number> = {};
  const sizeOf = (group: readonly number[]): number =>
    quantile(
      group.map((t) => residuals[t]),
      0.5,
    );
  function accept([day, group]: [string, number[]]): void {
    const size = sizeOf(group);
    peaks[day] = (peaks[day] ?? 0) + size;
    for (const t of group) residuals[t] -= size;
  }
  const noise = (): number => rootMeanSquare(steps.map((t) => residuals[t])) + 1e-9;

  const monthly = groupBy(steps, (t) => days[t].monthly).filter(([, group]) => group.length >= 3);
  const strength = ([, group]: [string, number[]]): number => Math.abs(sizeOf(group)) * Math.sqrt(group.length);
  for (let count = 0; monthly.length && count < MOST_PEAKS; count++) {
    const strongest = least(monthly, (one) => -strength(one));
    if (strength(strongest) < 4.5 * noise()) break;
    accept(strongest);
  }

  // A date comes only a few times, so nearly all of them must be among the most extreme days.
  const [sizes, spread] = [Float64Array.from(steps, (t) => Math.abs(residuals[t])).sort(), noise()];
  for (const one of groupBy(steps, (t) => days[t].yearly)) {
    const group = one[1];
    if (group.length < 2 || strength(one) < 4.5 * spread) continue;
    const sign = Math.sign(sizeOf(group));
    const weakest = Float64Array.from(group, (t) => sign * residuals[t]).sort()[group.length >> 2];
    const rarity = 1 - sizes.findIndex((size) => size >= weakest) / sizes.length;
    if (366 * rarity ** (group.length - (group.length >> 2)) < 0.2) accept(one);
  }
  return peaks;
}
