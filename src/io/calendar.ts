// Putting dated values on a grid of equal steps.
import { DataError } from "../trace/errors.js";
import { isKnown, knownSteps, least, median, plural, range, type Series } from "./steps.js";
import { DAY } from "./times/dates.js";
import { monthlyDates, monthOf } from "./times/monthly.js";

/** Step `i` is `offset + i · size` milliseconds, weekdays or months after the start of 1970. Months may be halves. */
export interface Calendar {
  readonly unit: "millisecond" | "weekday" | "month";
  readonly size: number;
  readonly offset: number;
  /**
   * Milliseconds added to a date before its weekday or month is taken. A local Monday or first of the month may begin
   * the day before in UTC.
   */
  readonly shift?: number;
}

export interface DatedSeries extends Series {
  readonly calendar: Calendar | null;
  /** The date of a step, counted from the first value. Null without a calendar. */
  readonly dateOf: ((step: number) => Date) | null;
}

const YEAR = 365.2425 * DAY;
const UNITS = { week: 7 * DAY, day: DAY, hour: 3_600_000, minute: 60_000, second: 1000, millisecond: 1 };
/** None, then enough for the zone that is furthest ahead of UTC, then for a week from Sunday to Thursday. */
const WEEKDAY_SHIFTS = [0, 14 * UNITS.hour, DAY];
/** None, then enough for dates that fall on either side of the first. */
const MONTH_SHIFTS = [0, 15 * DAY];
/** The size of a step that comes twice a month, and the shifts that may put one date in each half. */
const HALF = 0.5;
const HALF_SHIFTS = [0, 7 * DAY, 3 * DAY, 11 * DAY];
/** A grid on which fewer of the steps have a value would be mostly invention. */
const LEAST_FILLED = 0.2;
const MOST_STEPS = 20_000;

const modulo = (a: number, b: number): number => a - b * Math.floor(a / b);
const gapsOf = (sorted: readonly number[]): number[] => sorted.slice(1).map((value, i) => value - sorted[i]);
const halfMonthOf = (instant: number): number => monthOf(instant) + (new Date(instant).getUTCDate() > 15 ? HALF : 0);
/** Days since Monday, 29 December 1969. */
const dayOf = (instant: number): number => Math.floor(instant / DAY) + 3;
const weekdayOf = (instant: number): number =>
  5 * Math.floor(dayOf(instant) / 7) + Math.min(4, modulo(dayOf(instant), 7));

function commonest(values: readonly number[]): [value: number, count: number] {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return least([...counts], ([, count]) => -count);
}

/** The commonest gap if it is common, and otherwise the middle one. */
function usualGap(gaps: readonly number[]): number {
  const [gap, count] = commonest(gaps);
  return count > 1 && count >= 0.3 * gaps.length ? gap : median(gaps);
}

/** Where steps of `size` fall. The latest dates decide, but one that a holiday moved does not. */
function offsetOf(instants: readonly number[], size: number): number {
  const last = instants.at(-1)!;
  const [usual, count] = commonest(instants.slice(-7).map((instant) => modulo(instant, size)));
  const clocksChanged = size >= DAY && [UNITS.hour, size - UNITS.hour].includes(modulo(last - usual, size));
  if (clocksChanged) return modulo(last, size);
  if (count >= 4) return usual;
  return instants.some((instant) => instant % size === 0 && last - instant < 3 * size) ? 0 : modulo(last, size);
}

/** The calendar of two or more distinct, sorted instants. */
function findCalendar(instants: readonly number[]): Calendar {
  const gaps = gapsOf(instants);
  const gap = usualGap(gaps);
  const months = Math.round((12 * gap) / YEAR);
  const isWeeks =
    gaps.every((one) => one % UNITS.week === 0) && gaps.filter((one) => one === gap).length > 0.8 * gaps.length;
  if (months && !isWeeks && Math.abs(gap - (months * YEAR) / 12) < 3.5 * DAY) {
    const uneven = (shift: number): number =>
      gapsOf(instants.map((instant) => monthOf(instant + shift))).filter((one) => one !== months).length;
    const shift = least(MONTH_SHIFTS, uneven);
    return { unit: "month", size: months, offset: modulo(monthOf(instants.at(-1)! + shift), months), shift };
  }
  const isSteady = gaps.filter((one) => one === gap).length > 0.8 * gaps.length;
  if (gaps.length >= 5 && Math.abs(gap - YEAR / 24) < 3 * DAY && !isSteady && gaps.some((one) => one % UNITS.week)) {
    const uneven = (shift: number): number =>
      gapsOf(instants.map((instant) => halfMonthOf(instant + shift))).filter((one) => one !== HALF).length;
    const shift = least(HALF_SHIFTS, uneven);
    if (uneven(shift) <= 0.1 * gaps.length) return { unit: "month", size: HALF, offset: 0, shift };
  }
  if (gap === DAY && instants.at(-1)! - instants[0] >= UNITS.week) {
    const shift = WEEKDAY_SHIFTS.find((one) => instants.every((instant) => modulo(dayOf(instant + one), 7) < 5));
    if (shift !== undefined) return { unit: "weekday", size: 1, offset: 0, shift };
  }
  // A clock that jitters still has a round step.
  const unit = Object.values(UNITS).find((one) => Math.abs(gap / (one * Math.round(gap / one)) - 1) < 0.02) ?? 1;
  const size = unit * Math.round(gap / unit);
  return { unit: "millisecond", size, offset: offsetOf(instants, size) };
}

/** Where `instant` falls on `calendar`; a whole number if it is on a step. */
function placeOf({ unit, size, offset, shift = 0 }: Calendar, instant: number): number {
  const at = instant + shift;
  if (unit === "month" && size === HALF) return halfMonthOf(at) / HALF;
  return ((unit === "month" ? monthOf(at) : unit === "weekday" ? weekdayOf(at) : at) - offset) / size;
}

/** The date of each step, at the time of day and by the rule for the day of the month that `instants` have. */
function datesOf(calendar: Calendar, instants: readonly number[]): (step: number) => Date {
  const { unit, size, offset, shift = 0 } = calendar;
  if (unit === "millisecond") return (step) => new Date(offset + step * size);
  if (unit === "weekday") {
    const clock = modulo(instants.at(-1)! + shift, DAY) - shift;
    return (step) => new Date((7 * Math.floor(step / 5) + modulo(step, 5) - 3) * DAY + clock);
  }
  if (size !== HALF) {
    const inMonth = monthlyDates(instants, shift);
    return (step) => new Date(inMonth(offset + step * size));
  }
  const halves = [0, 1].map((half) => {
    const own = instants.filter((instant) => modulo(placeOf(calendar, instant), 2) === half);
    return monthlyDates(own.length ? own : instants, shift);
  });
  return (step) => new Date(halves[modulo(step, 2)](Math.floor(step / 2)));
}

/** One step in words: "1 day", "3 months". */
export function describeStep({ unit, size }: Calendar): string {
  if (unit === "month" && size === HALF) return "half a month";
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
  if (missing) notes.push(`Filled ${plural(missing, "step")} without a value from the values around; none is scored.`);
  return { values: kept, skipped };
}

/** Notes the times of the week, or else of the day, that never have a value, as when a shop is closed. */
function noteClosures(values: Float64Array, { unit, size }: Calendar, notes: string[]): void {
  if (unit !== "millisecond") return;
  const cycle = (["week", "day"] as const).find(
    (name) => UNITS[name] % size === 0 && values.length * size >= 3 * UNITS[name],
  );
  if (!cycle) return;
  const period = UNITS[cycle] / size;
  const closed = period - new Set(knownSteps(values).map((t) => t % period)).size;
  if (closed < period / 8) return;
  notes.push(
    `The file never has a value at ${closed} of the ${period} steps of a ${cycle}, so a forecast for those means ` +
      `nothing. Use --no-time to forecast only the next rows.`,
  );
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
  // A model that saw only winter has not met the shift that summer time needs.
  const isShifted = given?.unit === "weekday" && own?.unit === "weekday" && own.shift! > (given.shift ?? 0);
  const calendar = isShifted ? own : (given ?? own);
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
    const doubt =
      shared > instants.length / 2
        ? " If the rows are of several series, use --group. If they are events, use --every and --aggregate."
        : "";
    notes.push(`Took the mean at ${plural(shared, "step")} with more than one value.${doubt}`);
  }
  const { values, skipped } = trimmed(
    sums.map((sum, t) => sum / counts[t]),
    notes,
  );
  noteClosures(values, calendar, notes);
  const dateOf = datesOf(calendar, instants);
  return { values, first: first + skipped, calendar, dateOf: (step) => dateOf(first + skipped + step) };
}
