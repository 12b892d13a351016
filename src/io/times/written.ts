// Times from a column of written dates, whose spelling only the whole column can settle.
import { DataError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import { locate, type Column, type ReadOptions, type Table } from "../table.js";
import { parseDate, startOfDay, type WrittenDate } from "./dates.js";
import { fiscalNote } from "./periods.js";
import { notADate, withClock, type Timeline } from "./timeline.js";

/** Whether the distinct `days` are at even steps, but for a weekend or a step or two that is missing. */
function isEven(days: readonly number[]): boolean {
  const sorted = [...new Set(days)].sort((a, b) => a - b);
  const gaps = sorted
    .slice(1)
    .map((day, i) => day - sorted[i])
    .sort((a, b) => a - b);
  return gaps.at(-1)! <= 4 * gaps[0];
}

function isDayFirst(
  table: Table,
  column: Column,
  dates: readonly (WrittenDate | undefined)[],
  warnings: string[],
): boolean {
  const quote = (row: number): string => `${describe(column.cells[row])} on ${locate(table, [row])}`;
  const dayFirst = dates.findIndex((date) => date?.separator && date.month > 12);
  const monthFirst = dates.findIndex((date) => date?.separator && date.day > 12);
  if (dayFirst >= 0 && monthFirst >= 0) {
    throw new DataError(
      `The dates disagree: ${quote(dayFirst)} has the day first, and ${quote(monthFirst)} the month.`,
    );
  }
  if (dayFirst >= 0 || monthFirst >= 0) return dayFirst >= 0;
  // Only countries that put the day first write dates with points.
  const doubt = dates.findIndex((date) => date?.separator && date.separator !== "." && date.day !== date.month);
  if (doubt < 0) return true;
  const known = dates.filter((date) => date !== undefined);
  const evenIfDayFirst = isEven(known.map(({ year, month, day }) => startOfDay(year, day, month)));
  const evenIfMonthFirst = isEven(known.map(({ year, month, day }) => startOfDay(year, month, day)));
  if (known.length >= 6 && evenIfDayFirst !== evenIfMonthFirst) {
    warnings.push(
      `Dates such as ${quote(doubt)} were read with the ${evenIfDayFirst ? "day" : "month"} first, since only that ` +
        `gives even steps. To say which, set dayFirst to true or false.`,
    );
    return evenIfDayFirst;
  }
  throw new DataError(
    `The date ${quote(doubt)} could have the day or the month first, and no other date settles it. ` +
      `Set dayFirst to true or false.`,
  );
}

/** How far time moves from each of `instants` to the next, forwards or back, in all. */
function distance(instants: readonly number[]): number {
  return instants.reduce((sum, instant, row) => (row ? sum + Math.abs(instant - instants[row - 1]) : 0), 0);
}

/** Throws if the two digits that end each date bring the rows closer together as days than as years. */
function checkShortYears(
  table: Table,
  column: Column,
  dates: readonly (WrittenDate | undefined)[],
  { dayFirst }: ReadOptions,
): void {
  if (!dates.every((date): date is WrittenDate => date?.shortYear === true)) return;
  const isCloser = (other: (date: WrittenDate) => number, written: (date: WrittenDate) => number): boolean =>
    distance(dates.map(other)) < 0.9 * distance(dates.map(written));
  const example = `The date ${describe(column.cells[0])} on ${locate(table, [0])}`;
  if (dates.every((date) => date.mayLackYear)) {
    const asDay = ({ year, month }: WrittenDate): number => startOfDay(2000, month, year % 100);
    if (!isCloser(asDay, ({ year, month }) => startOfDay(year, month, 1))) return;
    throw new DataError(
      `${example} could end in a day or in a year. Write the year with four digits, or set time to false to read ` +
        `the rows without dates.`,
    );
  }
  if (dayFirst !== undefined) return;
  const first = (date: WrittenDate): number => (date.separator ? date.month : date.day);
  const middle = (date: WrittenDate): number => (date.separator ? date.day : date.month);
  const last = (date: WrittenDate): number => date.year % 100;
  const yearFirst = (date: WrittenDate): number => startOfDay(2000 + first(date), middle(date), last(date));
  const yearLast = (date: WrittenDate): number => Date.UTC(date.year, middle(date) - 1, first(date));
  // Around a month's name the year is hardly ever first, so rows that run one way are believed.
  const runsOneWay = distance(dates.map(yearLast)) === Math.abs(yearLast(dates[0]) - yearLast(dates.at(-1)!));
  if (runsOneWay && !dates[0].separator) return;
  const isDoubtful = dates.every((date) => date.separator === "-" && date.day <= 12 && last(date) <= 31);
  if (!isDoubtful && !isCloser(yearFirst, yearLast)) return;
  throw new DataError(
    `${example} could have the year first or last. If last, set dayFirst to true or false; ` +
      `if first, write it with four digits.`,
  );
}

/** The first of the hundred years that two digits stand for: 1969, unless the dates run through that year. */
function centuryStart(dates: readonly (WrittenDate | undefined)[]): number {
  const years = [...new Set(dates.flatMap((date) => (date?.shortYear ? date.year : [])))].sort((a, b) => a - b);
  if (!(years[0] + 100 - years.at(-1)! <= 10)) return 1969;
  const gaps = years.map((year, i) => (i ? year - years[i - 1] : 0));
  return Math.min(1969, years[gaps.lastIndexOf(Math.max(...gaps))] - 100);
}

export function fromDates(table: Table, column: Column, options: ReadOptions, warnings: string[]): Timeline {
  const dates = column.cells.map(parseDate);
  checkShortYears(table, column, dates, options);
  const dayFirst = options.dayFirst ?? isDayFirst(table, column, dates, warnings);
  const earliest = centuryStart(dates);
  const yearOf = ({ year, shortYear }: WrittenDate): number =>
    shortYear && year >= earliest + 100 ? year - 100 : year;
  const instants = dates.map((date, row) => {
    const [month, day] = date?.separator && dayFirst ? [date.day, date.month] : [date?.month ?? NaN, date?.day ?? NaN];
    const instant = date ? startOfDay(yearOf(date), month, day) + date.clock : NaN;
    if (Number.isNaN(instant)) throw notADate(table, column, row, column.cells[row]);
    return instant;
  });
  if (dates.some((date) => date?.shortYear)) {
    warnings.push(
      `Column ${describe(column.name)} was read as ending in two-digit years, from ${earliest} to ${earliest + 99}.`,
    );
  }
  if (dates.some((date) => date?.months === 12)) warnings.push(fiscalNote(column));
  const offsets = dates.some((date) => date?.offset) ? dates.map((date) => date?.offset ?? 0) : undefined;
  return { ...withClock(table, column, instants, warnings), offsets };
}
