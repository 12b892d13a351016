// Finding when each row was measured, and putting the rows in that order.
import { DataError, OptionError } from "../trace/errors.js";
import { describe, suggest } from "../trace/options.js";
import { parseClock, parseDate, startOfDay, type WrittenDate } from "./dates.js";
import { parseNumber } from "./numbers.js";
import { listing, locate, type Cell, type Column, type ReadOptions, type Table } from "./table.js";

export interface Timeline {
  /** Milliseconds since 1970, one a row. */
  readonly instants: readonly number[];
  /** The columns that are the time and nothing else. */
  readonly consumed: readonly Column[];
}

const DAY = 86_400_000;
const DATE_NAME = /^(?:date|datum|fecha|day|month|period|ds|date[ _]?time|time[ _]?stamp)$|[ _]date$/i;
const TIME_NAME = /^(?:time|ts|epoch|unix(?:[ _]?time)?)$/i;
const PART_NAMES = [
  /^(?:year|yr|yyyy|jahr)$/i,
  /^(?:month|mo|mon|mm|monat)$/i,
  /^(?:day|dy|dd|tag)$/i,
  /^(?:hour|hr|hh)$/i,
];

/** Numbers that stand for dates, each with the range in which it is believed. */
const encodings: readonly { name: string; low: number; high: number; anyName?: true; read(n: number): number }[] = [
  {
    name: "dates as YYYYMMDD",
    low: 1e7,
    high: 3e7,
    read: (n) => startOfDay(Math.floor(n / 1e4), Math.floor(n / 100) % 100, n % 100),
  },
  { name: "months as YYYYMM", low: 1e5, high: 3e5, read: (n) => startOfDay(Math.floor(n / 100), n % 100, 1) },
  { name: "a spreadsheet's day numbers", low: 1e4, high: 8e4, read: (n) => Math.round((n - 25_569) * 86_400) * 1000 },
  { name: "seconds since 1970", low: 1e8, high: 5e9, anyName: true, read: (n) => Math.round(n * 1000) },
  { name: "milliseconds since 1970", low: 1e11, high: 5e12, anyName: true, read: Math.round },
  { name: "nanoseconds since 1970", low: 1e17, high: 5e18, anyName: true, read: (n) => Math.round(n / 1e6) },
];

const toNumber = (cell: Cell): number => parseNumber(cell, String(cell).includes(",") ? "," : ".");

/** Whether over half of a column's first cells, the empty ones aside, pass `test`. */
function mostly({ cells }: Column, test: (cell: Cell) => unknown): boolean {
  const head = cells.slice(0, 50).filter((cell) => cell !== "");
  return 2 * head.filter(test).length > head.length;
}

function isDayFirst(table: Table, column: Column, dates: readonly (WrittenDate | undefined)[]): boolean {
  const quote = (row: number): string => `${describe(column.cells[row])} on ${locate(table, [row])}`;
  if (dates.every((date) => date?.separator === "-" && date.shortYear && date.day <= 12 && date.year % 100 <= 31)) {
    throw new DataError(
      `The date ${quote(0)} could have the year first or last. If last, set dayFirst to true or false; ` +
        `if first, write it with four digits.`,
    );
  }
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
  throw new DataError(
    `The date ${quote(doubt)} could have the day or the month first, and no other date settles it. ` +
      `Set dayFirst to true or false.`,
  );
}

function fromDates(table: Table, column: Column, options: ReadOptions, warnings: string[]): Timeline {
  const dates = column.cells.map(parseDate);
  const dayFirst = options.dayFirst ?? isDayFirst(table, column, dates);
  const next = table.columns.at(table.columns.indexOf(column) + 1);
  const hasClock = next && dates.every((date) => !date?.clock) && mostly(next, (cell) => parseClock(cell) >= 0);
  const instants = dates.map((date, row) => {
    const [month, day] = date?.separator && dayFirst ? [date.day, date.month] : [date?.month ?? NaN, date?.day ?? NaN];
    const instant = date
      ? startOfDay(date.year, month, day) + (hasClock ? parseClock(next.cells[row]) : date.clock)
      : NaN;
    if (!Number.isNaN(instant)) return instant;
    const written = hasClock ? `${column.cells[row]} ${next.cells[row]}` : column.cells[row];
    throw new DataError(
      `Column ${describe(column.name)} has ${describe(written)} on ${locate(table, [row])}, which is not a date. ` +
        `Mend it, or set time to false to read the rows without dates.`,
    );
  });
  if (dates.some((date) => date?.shortYear)) {
    warnings.push(`Column ${describe(column.name)} was read as ending in two-digit years, from 1969 to 2068.`);
  }
  return { instants, consumed: hasClock ? [column, next] : [column] };
}

function fromNumbers(column: Column, chosen: boolean, warnings: string[]): Timeline | undefined {
  const isDate = chosen || DATE_NAME.test(column.name);
  if (!isDate && !TIME_NAME.test(column.name)) return undefined;
  const numbers = column.cells.map(toNumber);
  for (const { name, low, high, anyName, read } of encodings) {
    // A clock that passes through 1970 is still one, if it ends in the range.
    const fits = anyName
      ? numbers.every((n) => Math.abs(n) < high) && numbers.some((n) => Math.abs(n) >= low) && !numbers.includes(0)
      : numbers.every((n) => n >= low && n < high);
    const instants = fits ? numbers.map((n) => read(n)) : [NaN];
    if (instants.some(Number.isNaN)) continue;
    if (!anyName && !isDate) {
      // A column called "time" is as likely to count seconds.
      warnings.push(
        `Column ${describe(column.name)} was read as numbers. If it is ${name}, name it in the option time.`,
      );
      return undefined;
    }
    warnings.push(`Column ${describe(column.name)} was read as ${name}. If it is not, set time to false.`);
    return { instants, consumed: [column] };
  }
  return undefined;
}

/** Dates from a column of years and those of months, days and hours that go with it, if they run one way. */
function fromParts(parts: readonly Column[], warnings: string[]): Timeline | undefined {
  const instants = parts[0].cells.map((_, row) => {
    const [year, month = 1, day = 1, hour = 0] = parts.map(({ cells }) => toNumber(cells[row]));
    return year >= 1000 && year < 3000 ? startOfDay(year, month, day) + (hour * DAY) / 24 : NaN;
  });
  const direction = Math.sign(instants[1] - instants[0]);
  if (!direction || !instants.every((instant, row) => !row || (instant - instants[row - 1]) * direction > 0))
    return undefined;
  warnings.push(`The dates were taken from ${listing(parts, ({ name }) => describe(name))}.`);
  return { instants, consumed: [] };
}

/** The time of each row, if the table tells it. `named` is whether the file gave its columns names. */
export function findTimeline(
  table: Table,
  named: boolean,
  options: ReadOptions,
  warnings: string[],
): Timeline | undefined {
  const { columns } = table;
  if (options.time === false) return undefined;
  const parts = PART_NAMES.map((pattern) => columns.find(({ name }) => pattern.test(name)));
  const namedParts = parts.slice(0, [...parts, undefined].indexOf(undefined)) as Column[];

  if (options.time !== undefined) {
    const wanted = options.time;
    const column =
      columns.find(({ name }) => name === wanted) ??
      columns.find(({ name }) => name.toLowerCase() === wanted.toLowerCase());
    if (!column) {
      const names = columns.map(({ name }) => name);
      throw new OptionError(`readSeries: time names no column: ${describe(wanted)}. ${suggest(wanted, names)}`);
    }
    const dateParts = column === namedParts[0] ? namedParts : [column];
    return (
      fromNumbers(column, true, warnings) ??
      fromParts(dateParts, warnings) ??
      fromDates(table, column, options, warnings)
    );
  }

  const written = columns.find((column) => mostly(column, parseDate));
  if (written) return fromDates(table, written, options, warnings);
  for (const column of columns) {
    const timeline = fromNumbers(column, false, warnings);
    if (timeline) return timeline;
  }
  if (named) return namedParts.length ? fromParts(namedParts, warnings) : undefined;
  // Without names, only a year and a month (and a day) that go on for over a year are evidence enough.
  if (columns.length < 3 || table.places.length <= 12) return undefined;
  return (
    fromParts(columns.slice(0, 2), warnings) ??
    (columns.length > 3 ? fromParts(columns.slice(0, 3), warnings) : undefined)
  );
}

/** The rows from oldest to newest, or nothing if they stay as they are. */
export function timeOrder(table: Table, instants: readonly number[], warnings: string[]): number[] | undefined {
  const rows = instants.map((_, row) => row);
  const back = rows.find((row) => instants[row] < instants[row - 1]);
  const sorted = back === undefined ? rows : rows.toSorted((a, b) => instants[a] - instants[b]);
  const repeats = sorted.filter((row, i) => instants[row] === instants[sorted[i - 1]]).sort((a, b) => a - b);
  if (repeats.length) warnings.push(`Dates are repeated on ${locate(table, repeats)}.`);
  if (back === undefined) return undefined;
  if (!rows.some((row) => instants[row] > instants[row - 1])) {
    warnings.push("The newest row came first, so the rows were reversed.");
    return rows.reverse();
  }
  // Sorting would shuffle together several series that were saved one after another.
  const outcome = repeats.length ? "The file may hold several series, so its order was kept" : "The rows were sorted";
  warnings.push(`The dates go back on ${locate(table, [back])}. ${outcome}.`);
  return repeats.length ? undefined : sorted;
}
