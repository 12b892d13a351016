// Times from a column of numbers that stand for dates.
import { describe } from "../../trace/options.js";
import { median } from "../steps.js";
import type { Column, Table } from "../table.js";
import { DAY, HOUR, startOfDay } from "./dates.js";
import { NAMES } from "./names.js";
import { toNumber, withClock, type Timeline } from "./timeline.js";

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

/** Whether digits that spell dates run on over the end of a month or a year, as no count or measurement would. */
function runsAsDates({ cells }: Column): boolean {
  const digits = /^(?:18|19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?$/;
  if (cells.length < 6 || !cells.every((cell) => digits.test(`${cell}`))) return false;
  const instants = cells.map((cell) => fromDigits(Number(`${cell}01`.slice(0, 8)), 0));
  const gaps = instants.slice(1).map((instant, row) => Math.abs(instant - instants[row]));
  return median(gaps) <= 92 * DAY && new Set(cells.map((cell) => Math.floor(Number(cell) / 100))).size > 1;
}

export function fromNumbers(table: Table, column: Column, chosen: boolean, warnings: string[]): Timeline | undefined {
  const isDate = chosen || NAMES.date.test(column.name) || runsAsDates(column);
  if (!isDate && !NAMES.time.test(column.name)) return undefined;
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
