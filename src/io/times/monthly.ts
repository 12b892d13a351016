// The day of the month on which dates fall, such as the last working day or the first Friday.
import { least, median, range } from "../steps.js";
import { DAY } from "./dates.js";

/** The start of a day in a month, which is counted from January 1970. */
type DayRule = (month: number) => number;

export function monthOf(instant: number): number {
  const date = new Date(instant);
  return (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
}

const weekdayAt = (instant: number): number => new Date(instant).getUTCDay();
/** A month that is too short for `day` gives its last. */
const fixed =
  (day: number): DayRule =>
  (month) =>
    Math.min(Date.UTC(1970, month, day), Date.UTC(1970, month + 1, 0));
/** The day of `rule`, or the nearest in `direction` whose weekday `fits`. */
const moved =
  (rule: DayRule, direction: 1 | -1, fits: (weekday: number) => boolean): DayRule =>
  (month) => {
    let day = rule(month);
    while (!fits(weekdayAt(day))) day += direction * DAY;
    return day;
  };

function weekdayRules(): DayRule[] {
  const isWorking = (weekday: number): boolean => weekday % 6 !== 0;
  const working = [31, ...range(1, 31)].flatMap((day) => [
    moved(fixed(day), -1, isWorking),
    moved(fixed(day), 1, isWorking),
  ]);
  const named = range(0, 7).flatMap((wanted) => {
    const fits = (weekday: number): boolean => weekday === wanted;
    return [moved(fixed(31), -1, fits), ...[1, 8, 15, 22].map((day) => moved(fixed(day), 1, fits))];
  });
  return [...named, ...working];
}

/** The day that the `recent` dates have. With a `shift`, days before the first count from 0 downwards. */
function usualDay(recent: readonly number[], shift: number, clock: number): number {
  const days = recent.map((instant) =>
    shift
      ? 1 + Math.round((instant - clock - Date.UTC(1970, monthOf(instant + shift))) / DAY)
      : new Date(instant).getUTCDate(),
  );
  const endsMonths = !shift && recent.every((instant) => monthOf(instant + 4 * DAY) > monthOf(instant));
  return endsMonths && new Set(days).size > 1 ? 31 : median(days);
}

/** The instant in each month that continues sorted `instants`, each of which is in the month of `instant + shift`. */
export function monthlyDates(instants: readonly number[], shift: number): (month: number) => number {
  const recent = instants.slice(-36);
  const clock = recent.at(-1)! - DAY * Math.floor(recent.at(-1)! / DAY);
  const misses = (rule: DayRule): number =>
    recent.filter((instant) => Math.abs(rule(monthOf(instant + shift)) + clock - instant) > DAY / 2).length;
  const usual = fixed(usualDay(recent.slice(-12), shift, clock));
  if (recent.length < 6 || misses(usual) < 2) return (month) => usual(month) + clock;
  // East of Greenwich, a local day may begin on the day before in UTC.
  const rules = weekdayRules().flatMap((rule): DayRule[] => (clock ? [rule, (month) => rule(month) - DAY] : [rule]));
  const best = least([usual, fixed(31), ...rules], misses);
  // Holidays move some dates, but a rule that misses many is none.
  const rule = misses(best) <= recent.length / 4 ? best : usual;
  return (month) => rule(month) + clock;
}
