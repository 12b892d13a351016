// Finding when each row was measured, and putting the rows in that order.
import { DataError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import { DAY, HOUR, monthNamed, parseClock, parseDate, startOfDay, type WrittenDate } from "./dates.js";
import { parseNumber } from "../values/numbers.js";
import {
  columnNamed,
  listing,
  locate,
  mostly,
  type Cell,
  type Column,
  type ReadOptions,
  type Table,
} from "../table.js";

export interface Timeline {
  /** Milliseconds since 1970, one a row. */
  readonly instants: readonly number[];
  /** The columns that are the time and nothing else. */
  readonly consumed: readonly Column[];
}

const DATE_NAME = /^(?:date|datum|fecha|day|month|period|ds|date[ _]?time|time[ _]?stamp)$|[ _]date$/i;
const TIME_NAME = /^(?:time|ts|epoch|unix(?:[ _]?time)?)$/i;
const HOUR_NAME = /^(?:hour|hr|hh)$/i;
const PART_NAMES = [
  /^(?:year|yr|yyyy|jahr)$/i,
  /^(?:month|mo|mon|mm|monat)$/i,
  /^(?:day|dy|dd|tag)$/i,
  HOUR_NAME,
  /^minute$/i,
];

/** The instant of YYYYMMDD followed by `pairs` pairs of digits: the hour, the minute and the second. */
function fromDigits(n: number, pairs: number): number {
  const all = n * 100 ** (3 - pairs);
  const [month, day, hour, minute, second] = [1e8, 1e6, 1e4, 100, 1].map((place) => Math.floor(all / place) % 100);
  if (hour > 24 || minute > 59 || second > 59) return NaN;
  return startOfDay(Math.floor(all / 1e10), month, day) + hour * HOUR + (minute * 60 + second) * 1000;
}

/** Numbers that stand for dates, each with the range in which it is believed. */
const encodings: readonly { name: string; low: number; high: number; anyName?: true; read(n: number): number }[] = [
  // These come before Unix time, which has as many digits but hardly ever spells a date in every row.
  ...["HH", "HHMM", "HHMMSS"].map((clock, i) => ({
    name: `times as YYYYMMDD${clock}`,
    low: 19e8 * 100 ** i,
    high: 21e8 * 100 ** i,
    anyName: true as const,
    read: (n: number) => fromDigits(n, i + 1),
  })),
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
  { name: "microseconds since 1970", low: 1e14, high: 5e15, anyName: true, read: (n) => Math.round(n / 1e3) },
  { name: "nanoseconds since 1970", low: 1e17, high: 5e18, anyName: true, read: (n) => Math.round(n / 1e6) },
];

const toNumber = (cell: Cell): number => parseNumber(cell, String(cell).includes(",") ? "," : ".");

function isDayFirst(table: Table, column: Column, dates: readonly (WrittenDate | undefined)[]): boolean {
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

/** `days` with the time of day that another column gives: a clock after them or, if days repeat, one before, or hours. */
function withClock(table: Table, column: Column, days: readonly number[], warnings: string[]): Timeline {
  const alone = { instants: days, consumed: [column] };
  if (days.some((day) => day % DAY)) return alone;
  const at = table.columns.indexOf(column);
  const repeats = 2 * new Set(days).size <= days.length;
  const near = [...table.columns.slice(at + 1, at + 2), ...(repeats ? table.columns.slice(0, at).slice(-1) : [])];
  const clock = near.find((other) => mostly(other, (cell) => parseClock(cell) >= 0));
  if (clock) {
    const instants = days.map((day, row) => day + parseClock(clock.cells[row]));
    const row = instants.findIndex(Number.isNaN);
    if (row >= 0) throw notADate(table, column, row, `${column.cells[row]} ${clock.cells[row]}`);
    return { instants, consumed: [column, clock] };
  }
  const hours = table.columns.find(({ name }) => HOUR_NAME.test(name));
  const numbers = hours?.cells.map(toNumber);
  if (!repeats || !hours || !numbers?.every((hour) => hour >= 0 && hour <= 24)) return alone;
  warnings.push(`The time of day was taken from ${describe(hours.name)}.`);
  return { ...alone, instants: days.map((day, row) => day + numbers[row] * HOUR) };
}

function notADate(table: Table, column: Column, row: number, written: Cell): DataError {
  return new DataError(
    `Column ${describe(column.name)} has ${describe(written)} on ${locate(table, [row])}, which is not a date. ` +
      `Mend it, or set time to false to read the rows without dates.`,
  );
}

function fromDates(table: Table, column: Column, options: ReadOptions, warnings: string[]): Timeline {
  const dates = column.cells.map(parseDate);
  checkShortYears(table, column, dates, options);
  const dayFirst = options.dayFirst ?? isDayFirst(table, column, dates);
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
  return withClock(table, column, instants, warnings);
}

function fromNumbers(table: Table, column: Column, chosen: boolean, warnings: string[]): Timeline | undefined {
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
    return withClock(table, column, instants, warnings);
  }
  return undefined;
}

/** Dates from a column of years and those of months, days and hours that go with it, if they run one way. */
function fromParts(parts: readonly Column[], warnings: string[]): Timeline | undefined {
  const instants = parts[0].cells.map((_, row) => {
    const [year, month = 1, day = 1, hour = 0, minute = 0] = parts.map(({ cells }, part) =>
      part === 1 ? toNumber(cells[row]) || monthNamed(String(cells[row]).toLowerCase()) : toNumber(cells[row]),
    );
    return year >= 1000 && year < 3000 ? startOfDay(year, month, day) + hour * HOUR + minute * 60_000 : NaN;
  });
  const direction = Math.sign(instants[1] - instants[0]);
  if (!direction || !instants.every((instant, row) => !row || (instant - instants[row - 1]) * direction > 0))
    return undefined;
  warnings.push(`The dates were taken from ${listing(parts, ({ name }) => describe(name))}.`);
  return { instants, consumed: [] };
}

/** Without dates no row is moved, so a file that seems to run backwards, or to start again, must not pass in silence. */
function warnOfDisorder(table: Table, warnings: string[]): void {
  const years = table.columns.find(({ name }) => PART_NAMES[0].test(name));
  const column = years ?? table.columns.find(({ name }) => DATE_NAME.test(name) || TIME_NAME.test(name));
  const numbers = column?.cells.map(toNumber) ?? [];
  const back = numbers.findIndex((number, row) => number < numbers[row - 1]);
  const rises = numbers.some((number, row) => number > numbers[row - 1]);
  // Days and months start again within one series.
  if (!column || back < 0 || (rises && !years)) return;
  const doubt = rises ? "The file may hold several series" : "If the newest is first, reverse them";
  warnings.push(
    `Column ${describe(column.name)} goes back on ${locate(table, [back])} but gives no dates, so the rows keep ` +
      `their order. ${doubt}.`,
  );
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
    const column = columnNamed(table, options.time, "time");
    const dateParts = column === namedParts[0] ? namedParts : [column];
    return (
      fromNumbers(table, column, true, warnings) ??
      fromParts(dateParts, warnings) ??
      fromDates(table, column, options, warnings)
    );
  }

  const written = columns.filter((column) => mostly(column, parseDate));
  if (written.length > 1) {
    warnings.push(
      `Several columns hold dates, and ${describe(written[0].name)} was taken. For another, name it in the option time.`,
    );
  }
  if (written.length) return fromDates(table, written[0], options, warnings);
  for (const column of columns) {
    const timeline = fromNumbers(table, column, false, warnings);
    if (timeline) return timeline;
  }
  if (named) {
    const years = columns.filter(({ name }) => /^(?:date|datum|fecha)$/i.test(name)).slice(0, 1);
    const dateParts = namedParts.length ? namedParts : years;
    const timeline = dateParts.length ? fromParts(dateParts, warnings) : undefined;
    if (!timeline) warnOfDisorder(table, warnings);
    return timeline;
  }
  // Without names, only a year and a month (and a day) that go on for over a year are evidence enough.
  if (columns.length < 3 || table.places.length <= 12) return undefined;
  return (
    fromParts(columns.slice(0, 2), warnings) ??
    (columns.length > 3 ? fromParts(columns.slice(0, 3), warnings) : undefined)
  );
}

/** `rows` from oldest to newest, unless they seem to be of several series. */
export function timeOrder(
  table: Table,
  instants: readonly number[],
  rows: readonly number[],
  warnings: string[],
): readonly number[] {
  const back = rows.find((row, i) => instants[row] < instants[rows[i - 1]]);
  const sorted = back === undefined ? rows : rows.toSorted((a, b) => instants[a] - instants[b]);
  const repeats = sorted.filter((row, i) => instants[row] === instants[sorted[i - 1]]).sort((a, b) => a - b);
  if (repeats.length) warnings.push(`Dates are repeated on ${locate(table, repeats)}.`);
  if (back === undefined) return rows;
  if (!rows.some((row, i) => instants[row] > instants[rows[i - 1]])) {
    warnings.push("The newest row came first, so the rows were reversed.");
    return rows.toReversed();
  }
  // Sorting would shuffle together several series that were saved one after another.
  const outcome = repeats.length ? "The file may hold several series, so its order was kept" : "The rows were sorted";
  warnings.push(`The dates go back on ${locate(table, [back])}. ${outcome}.`);
  return repeats.length ? rows : sorted;
}
