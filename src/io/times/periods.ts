// Times that are a year and a number whose meaning the whole column shows: fiscal years, weeks and decimal years.
import { describe } from "../../trace/options.js";
import { median } from "../steps.js";
import type { Column } from "../table.js";
import { DAY, startOfDay, startOfWeek } from "./dates.js";
import { NAMES } from "./names.js";
import { toNumber, type Timeline } from "./timeline.js";

export const fiscalNote = ({ name, cells }: Column): string =>
  `Column ${describe(name)} was read as fiscal years. Each is dated 1 January of the year written first, as ` +
  `${describe(cells[0])} does not tell its month.`;

/** The start of day number `day` of `year`, or NaN. */
export function startOfOrdinal(year: number, day: number): number {
  const instant = startOfDay(year, 1, 1) + (day - 1) * DAY;
  return Number.isInteger(day) && new Date(instant).getUTCFullYear() === year ? instant : NaN;
}

/** The ways to number weeks. Each gives NaN for a week that the year does not have. */
const WEEK_SYSTEMS: readonly { name: string; start(year: number, week: number): number }[] = [
  ...["ISO weeks, from Monday", "epidemiological weeks, from Sunday"].map((name, i) => ({
    name,
    start(year: number, week: number): number {
      const start = startOfWeek(year, week, 1 - i);
      return week >= 1 && start < startOfWeek(year + 1, 1, 1 - i) ? start : NaN;
    },
  })),
  { name: "weeks counted from 1 January", start: (year, week) => startOfOrdinal(year, 7 * week - 6) },
];

/** The start of each week, by the first way of numbering that has them all. */
export function startsOfWeeks(
  years: readonly number[],
  weeks: readonly number[],
  warnings: string[],
): number[] | undefined {
  if (!weeks.every(Number.isInteger)) return undefined;
  for (const { name, start } of WEEK_SYSTEMS) {
    const instants = years.map((year, row) => start(year, weeks[row]));
    if (instants.some(Number.isNaN)) continue;
    warnings.push(`The weeks were taken as ${name}.`);
    return instants;
  }
  return undefined;
}

/** `2019-20` as a fiscal year, `2024-05` or `202405` as a week, `2024-123` as a day and `20241` as a quarter. */
export function fromYearAndNumber(column: Column, warnings: string[]): Timeline | undefined {
  const pattern = /^((?:1[6-9]|2[01])\d\d)([-/_ ]?)(\d{1,3})$/;
  if (!column.cells.every((cell) => pattern.test(`${cell}`))) return undefined;
  const pairs = column.cells.map((cell) => pattern.exec(`${cell}`)!);
  const [years, numbers] = [1, 3].map((part) => pairs.map((pair) => Number(pair[part])));
  const [name, isDivided] = [describe(column.name), pairs.every((pair) => pair[2])];
  const hasDigits = (count: number): boolean => pairs.every((pair) => pair[3].length === count);
  const found = (instants: number[] | undefined, note: string): Timeline | undefined => {
    if (!instants || instants.some(Number.isNaN)) return undefined;
    warnings.push(note);
    return { instants, consumed: [column] };
  };

  const spansYears = isDivided && hasDigits(2) && years.every((year, row) => (year + 1) % 100 === numbers[row]);
  if (spansYears && (new Set(years).size > 1 || numbers[0] > 12)) {
    return found(
      years.map((year) => startOfDay(year, 1, 1)),
      fiscalNote(column),
    );
  }
  const pastDecember = new Set(numbers.filter((number) => number > 12)).size;
  const namesWeeks = /week(?!ly)|(?:\b|_)(?:wk|kw)\b|yyyyww|woche|semaine|semana/i.test(column.name);
  if ((namesWeeks && (isDivided || hasDigits(2))) || (isDivided && !hasDigits(3) && pastDecember > 2)) {
    return found(startsOfWeeks(years, numbers, warnings), `Column ${name} was read as a year and a week.`);
  }
  if (hasDigits(3) && (NAMES.date.test(column.name) || /doy|yyyyddd/i.test(column.name))) {
    const days = years.map((year, row) => startOfOrdinal(year, numbers[row]));
    return found(days, `Column ${name} was read as a year and a day of the year.`);
  }
  if (!hasDigits(1) || !/quarter(?!ly)|qtr|yyyyq/i.test(column.name)) return undefined;
  const quarters = years.map((year, row) => startOfDay(year, 3 * numbers[row] - 2, 1));
  return found(quarters, `Column ${name} was read as a year and a quarter.`);
}

/** `1958.208` as a moment of its year, which is a month or a quarter if the steps are. `1871.01` may be January. */
export function fromDecimalYears(column: Column, chosen: boolean, warnings: string[]): Timeline | undefined {
  const isNamed = chosen || [NAMES.year, NAMES.decimalYear, NAMES.date].some((pattern) => pattern.test(column.name));
  if (!isNamed && !/^time$/i.test(column.name)) return undefined;
  const numbers = column.cells.map(toNumber);
  if (!numbers.every((n) => n >= 1500 && n < 2200) || numbers.every(Number.isInteger)) return undefined;
  const sorted = [...new Set(numbers)].sort((a, b) => a - b);
  const step = median(sorted.slice(1).map((n, i) => n - sorted[i]));
  const months = [1, 3, 6, 12].find((count) => Math.abs((12 * step) / count - 1) < 0.1);
  if (!isNamed && months !== 1 && months !== 3) return undefined;

  const hundredths = numbers.map((n) => Math.round(1e4 * (n % 1)) / 100);
  const spellsMonths = hundredths.every((month) => Number.isInteger(month) && month >= 1 && month <= 12);
  const instants = numbers.map((n, row) => {
    const year = Math.floor(n);
    if (spellsMonths) return startOfDay(year, hundredths[row], 1);
    // Rounded to two digits, the start of a month may fall a little before it.
    if (months) return Date.UTC(year, months * Math.floor((12 * (n - year) + 0.1) / months));
    const [start, end] = [Date.UTC(year, 0), Date.UTC(year + 1, 0)];
    const grain = step > 0.9 / 366 ? DAY : 60_000;
    return grain * Math.floor((start + (n - year) * (end - start)) / grain + 0.25);
  });
  const form = spellsMonths ? "a year, a point and a month" : "decimal years";
  warnings.push(`Column ${describe(column.name)} was read as ${form}. If it is not, set time to false.`);
  return { instants, consumed: [], parts: [column] };
}
