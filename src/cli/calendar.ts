// Putting dated values on a grid of equal steps.
import { DataError } from "../index.js";
import { isKnown, least, median, range, type Series } from "./forecasting/statistics.js";
import { plural } from "./words.js";

/** Step `i` is `offset + i · size` milliseconds, weekdays or months after the start of 1970. */
export interface Calendar {
  readonly unit: "millisecond" | "weekday" | "month";
  readonly size: number;
  readonly offset: number;
}

export interface DatedSeries extends Series {
  readonly calendar: Calendar | null;
  /** The date of a step, counted from the first value. Null without a calendar. */
  readonly dateOf: ((step: number) => Date) | null;
}

const DAY = 86_400_000;
const YEAR = 365.2425 * DAY;
const UNITS = { week: 7 * DAY, day: DAY, hour: 3_600_000, minute: 60_000, second: 1000, millisecond: 1 };
/** A grid on which fewer of the steps have a value would be mostly invention. */
const LEAST_FILLED = 0.2;
const MOST_STEPS = 20_000;

const modulo = (a: number, b: number): number => a - b * Math.floor(a / b);
const gapsOf = (sorted: readonly number[]): number[] => sorted.slice(1).map((value, i) => value - sorted[i]);
const monthOf = (instant: number): number => {
  const date = new Date(instant);
  return (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
};
/** Days since Monday, 29 December 1969. */
const dayOf = (instant: number): number => Math.floor(instant / DAY) + 3;
const weekdayOf = (instant: number): number =>
  5 * Math.floor(dayOf(instant) / 7) + Math.min(4, modulo(dayOf(instant), 7));

/** The commonest gap if it is common, and otherwise the middle one. */
function usualGap(gaps: readonly number[]): number {
  const counts = new Map<number, number>();
  for (const gap of gaps) counts.set(gap, (counts.get(gap) ?? 0) + 1);
  const [gap, count] = least([...counts], ([, count]) => -count);
  return count > 1 && count >= 0.3 * gaps.length ? gap : median(gaps);
}

/** The calendar of two or more distinct, sorted instants. */
function findCalendar(instants: readonly number[]): Calendar {
  const gaps = gapsOf(instants);
  const gap = usualGap(gaps);
  const months = Math.round((12 * gap) / YEAR);
  const isWeeks =
    gaps.every((one) => one % UNITS.week === 0) && gaps.filter((one) => one === gap).length > 0.8 * gaps.length;
  if (months && !isWeeks && Math.abs(gap - (months * YEAR) / 12) < 3.5 * DAY) {
    return { unit: "month", size: months, offset: modulo(monthOf(instants.at(-1)!), months) };
  }
  const skipsWeekends = instants.every((instant) => modulo(dayOf(instant), 7) < 5);
  if (gap === DAY && skipsWeekends && instants.at(-1)! - instants[0] >= UNITS.week) {
    return { unit: "weekday", size: 1, offset: 0 };
  }
  // A clock that jitters still has a round step.
  const unit = Object.values(UNITS).find((one) => Math.abs(gap / (one * Math.round(gap / one)) - 1) < 0.02) ?? 1;
  const size = unit * Math.round(gap / unit);
  const aligned = instants.findLast((instant) => instant % size === 0 && instants.at(-1)! - instant < 3 * size);
  return { unit: "millisecond", size, offset: aligned === undefined ? modulo(instants.at(-1)!, size) : 0 };
}

/** Where `instant` falls on `calendar`; a whole number if it is on a step. */
function placeOf({ unit, size, offset }: Calendar, instant: number): number {
  return ((unit === "month" ? monthOf(instant) : unit === "weekday" ? weekdayOf(instant) : instant) - offset) / size;
}

/** The date of each step, at the time of day and the day of the month that the `recent` instants have. */
function datesOf({ unit, size, offset }: Calendar, recent: readonly number[]): (step: number) => Date {
  const clock = modulo(recent.at(-1)!, DAY);
  const days = recent.map((instant) => new Date(instant).getUTCDate());
  const day =
    recent.every((instant) => monthOf(instant + 4 * DAY) > monthOf(instant)) && new Set(days).size > 1
      ? 31
      : median(days);
  return (step) => {
    const count = offset + step * size;
    if (unit === "millisecond") return new Date(count);
    if (unit === "weekday") return new Date((7 * Math.floor(count / 5) + modulo(count, 5) - 3) * DAY + clock);
    return new Date(Math.min(Date.UTC(1970, count, day), Date.UTC(1970, count + 1, 0)) + clock);
  };
}

/** One step in words: "1 day", "3 months". */
export function describeStep({ unit, size }: Calendar): string {
  if (unit === "month") return size % 12 ? plural(size, "month") : plural(size / 12, "year");
  if (unit === "weekday") return "1 weekday";
  const [name, length] = Object.entries(UNITS).find(([, length]) => size % length === 0)!;
  return plural(size / length, name);
}

/** The lengths in steps of the day, the week and the year, where they span several steps. */
export function calendarPeriods(calendar: Calendar | null): number[] {
  if (!calendar) return [];
  const { unit, size } = calendar;
  const lengths = { month: [12], weekday: [5, (YEAR / DAY) * (5 / 7)], millisecond: [DAY, UNITS.week, YEAR] }[unit];
  return lengths.map((length) => length / size).filter((period) => period >= 2);
}

/** Keeps the latest steps, from a known value to the last known value, and notes what that leaves out or open. */
function trimmed(values: Float64Array, notes: string[]): { values: Float64Array; skipped: number } {
  const end = values.findLastIndex(isKnown) + 1;
  const cut = Math.max(0, end - MOST_STEPS);
  const skipped = cut + values.subarray(cut).findIndex(isKnown);
  const kept = values.subarray(skipped, end);
  if (cut) notes.push(`Only the latest ${plural(kept.length, "step")} were used.`);
  const missing = kept.length - kept.filter(isKnown).length;
  if (missing)
    notes.push(`Filled ${plural(missing, "step")} without a value from the last value before; none is scored.`);
  return { values: kept, skipped };
}

/**
 * A column with at least one known value, as a series of equal steps. `given` is the calendar of a saved model, and
 * then the only one allowed. What had to be done goes to `notes`.
 */
export function regularize(
  column: Float64Array,
  time: readonly Date[] | null,
  notes: string[],
  given?: Calendar | null,
): DatedSeries {
  const unfinished = column.length - 1 - column.findLastIndex(isKnown);
  if (unfinished)
    notes.push(`Left out ${plural(unfinished, "row")} without a value at the end; the forecast starts there.`);
  const byRow = (): DatedSeries => {
    const { values, skipped } = trimmed(column, notes);
    return { values, first: skipped, calendar: null, dateOf: null };
  };
  if (!time || given === null) return byRow();

  const rows = range(0, column.length).filter((row) => isKnown(column[row]));
  const instants = [...new Set(rows.map((row) => time[row].getTime()))].sort((a, b) => a - b);
  const own = instants.length > 1 ? findCalendar(instants) : undefined;
  if (given && own && instants.length > 10 && describeStep(own) !== describeStep(given)) {
    throw new DataError(
      `The model has steps of ${describeStep(given)}, but the file has steps of ${describeStep(own)}.`,
    );
  }
  const calendar = given ?? own;
  const places = calendar ? rows.map((row) => placeOf(calendar, time[row].getTime())) : [];
  const [first, last] = calendar
    ? [instants[0], instants.at(-1)!].map((one) => Math.round(placeOf(calendar, one)))
    : [];
  if (!calendar || instants.length < LEAST_FILLED * (last - first)) {
    if (given) throw new DataError(`The dates are too far apart for the model's steps of ${describeStep(given)}.`);
    notes.push("The dates have no regular step, so each row counts as one step and the forecast has no dates.");
    return byRow();
  }

  const [sums, counts] = [0, 1].map(() => new Float64Array(last - first + 1));
  rows.forEach((row, i) => {
    sums[Math.round(places[i]) - first] += column[row];
    counts[Math.round(places[i]) - first]++;
  });
  const moved = places.filter((place) => !Number.isInteger(place)).length;
  if (moved) notes.push(`Moved ${plural(moved, "uneven date")} to the nearest step of ${describeStep(calendar)}.`);
  const shared = counts.filter((count) => count > 1).length;
  if (shared) {
    const doubt = shared > instants.length / 2 ? " If the file holds several series, keep the rows of one." : "";
    notes.push(`Took the mean at ${plural(shared, "step")} with more than one value.${doubt}`);
  }
  const { values, skipped } = trimmed(
    sums.map((sum, t) => sum / counts[t]),
    notes,
  );
  const dateOf = datesOf(calendar, instants.slice(-12));
  return { values, first: first + skipped, calendar, dateOf: (step) => dateOf(first + skipped + step) };
}
