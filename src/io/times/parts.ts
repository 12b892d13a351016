// Times from a column of years and the columns that divide the year.
import { describe } from "../../trace/options.js";
import { listing, mostly, type Cell, type Column, type Table } from "../table.js";
import { HOUR, monthNamed, startOfDay } from "./dates.js";
import { NAMES } from "./names.js";
import { startOfOrdinal, startsOfWeeks } from "./periods.js";
import { toNumber, type Timeline } from "./timeline.js";

/** One way to divide a year: the names of its columns, and the start of each row's day or period. */
interface Division {
  readonly parts: readonly RegExp[];
  starts(years: number[], parts: (readonly Cell[])[], warnings: string[]): number[] | undefined;
}

const monthIn = (cell: Cell): number =>
  toNumber(`${cell}`.replace(/^m(?=\d)/i, "")) || monthNamed(`${cell}`.toLowerCase().replace(/\.$/, ""));
const quarterIn = (cell: Cell): number => Number(/^(?:q|qtr|quarter|t)? ?0?([1-4])$/i.exec(`${cell}`)?.[1]);

/** The first month of `M01`, `Q01`, `S01` or `A01`, as labour statistics write them, or of a month's name. */
function periodIn(cell: Cell): number {
  const [, letter, count] = /^([mqsa])(\d\d?)$/.exec(`${cell}`.toLowerCase()) ?? [];
  if (!letter) return monthNamed(`${cell}`.toLowerCase());
  return { m: 1, q: 3, s: 6, a: 12 }[letter]! * (Number(count) - 1) + 1;
}

/** The middle month of a season such as "DJF", as climate indices write it. */
const seasonIn = (cell: Cell): number => (`${cell}`.length === 3 && "DJFMAMJJASONDJ".indexOf(`${cell}`) + 1) || NaN;

/** Whether a column says by its cells that it is such a part, whatever its name. */
export function showsPart(column: Column, part: RegExp): boolean {
  if (part === NAMES.month) return mostly(column, (cell) => monthNamed(`${cell}`.toLowerCase()));
  return part === NAMES.quarter && mostly(column, (cell) => /^q[1-4]$/i.test(`${cell}`));
}

const byMonth = (pattern: RegExp, monthOf: (cell: Cell) => number): Division => ({
  parts: [pattern],
  starts: (years, [cells]) => years.map((year, row) => startOfDay(year, monthOf(cells[row]), 1)),
});
const byOrdinal = (pattern: RegExp): Division => ({
  parts: [pattern],
  starts: (years, [days]) => years.map((year, row) => startOfOrdinal(year, toNumber(days[row]))),
});
const DAYS: Division = {
  parts: [NAMES.month, NAMES.day],
  starts: (years, [months, days]) =>
    years.map((year, row) => startOfDay(year, monthIn(months[row]), toNumber(days[row]))),
};
const MONTHS = byMonth(NAMES.month, monthIn);
const YEARS: Division = { parts: [], starts: (years) => years.map((year) => startOfDay(year, 1, 1)) };

/** Of those that leave the fewest times repeated, the first is taken. */
const DIVISIONS: readonly Division[] = [
  DAYS,
  byOrdinal(NAMES.dayOfYear),
  MONTHS,
  { parts: [NAMES.week], starts: (years, [weeks], warnings) => startsOfWeeks(years, weeks.map(toNumber), warnings) },
  byMonth(NAMES.period, periodIn),
  byMonth(/^seas(?:on)?$/i, seasonIn),
  byMonth(NAMES.quarter, (cell) => 3 * quarterIn(cell) - 2),
];

interface Attempt {
  readonly instants: readonly number[];
  readonly used: readonly Column[];
  readonly notes: readonly string[];
  readonly distinct: number;
}

function attempt(
  division: Division,
  year: Column,
  parts: readonly Column[],
  clock: readonly Column[] = [],
): Attempt | [] {
  const years = year.cells.map(toNumber);
  if (!years.every((one) => one >= 1000 && one < 3000)) return [];
  const notes: string[] = [];
  const [hours, minutes] = clock.map(({ cells }) => cells.map(toNumber));
  const instants = division
    .starts(
      years,
      parts.map(({ cells }) => cells),
      notes,
    )
    ?.map((start, row) => start + (hours?.[row] ?? 0) * HOUR + (minutes?.[row] ?? 0) * 60_000);
  if (!instants || instants.some(Number.isNaN)) return [];
  return { instants, used: [year, ...parts, ...clock], notes, distinct: new Set(instants).size };
}

function accept({ instants, used, notes, distinct }: Attempt, warnings: string[]): Timeline {
  warnings.push(`The dates were taken from ${listing(used, ({ name }) => describe(name))}.`, ...notes);
  return { instants, consumed: [], parts: used, doubtful: distinct < instants.length };
}

const runsOneWay = ({ instants }: Attempt): boolean =>
  instants.every((instant, row) => !row || (instant - instants[row - 1]) * (instants[1] - instants[0]) > 0);

/** Dates from the column `year` and those beside it whose names say that they divide it. */
export function fromParts({ columns }: Table, year: Column, warnings: string[]): Timeline | undefined {
  const at = columns.indexOf(year);
  const neighbours = [columns[at + 1], columns[at - 1]].filter(Boolean);
  /** The columns for as many of `patterns` as have one. */
  function find(patterns: readonly RegExp[]): Column[] {
    const found: Column[] = [];
    for (const pattern of patterns) {
      const column =
        columns.find((one) => one !== year && !found.includes(one) && pattern.test(one.name)) ??
        neighbours.find((one) => showsPart(one, pattern));
      if (!column) break;
      found.push(column);
    }
    return found;
  }
  // Without months, "day" is the day of the year, unless the years alone tell the rows apart.
  const hasMonths = find([NAMES.month]).length > 0;
  const attempts = [...DIVISIONS, ...(hasMonths ? [] : [YEARS, byOrdinal(NAMES.day)])].flatMap((division) => {
    const count = division.parts.length;
    const hasDays = division.parts.some((part) => part === NAMES.day || part === NAMES.dayOfYear);
    const found = find(hasDays ? [...division.parts, NAMES.hour, NAMES.minute] : division.parts);
    return found.length < count ? [] : attempt(division, year, found.slice(0, count), found.slice(count));
  });
  const [best] = attempts.sort((a, b) => b.distinct - a.distinct);
  return best?.distinct > 1 ? accept(best, warnings) : undefined;
}

/** Without names, only a year and a month (and a day) that run one way for over a year are evidence enough. */
export function fromLeadingParts(
  { columns: [year, ...rest], places }: Table,
  warnings: string[],
): Timeline | undefined {
  if (places.length <= 12) return undefined;
  const found = [MONTHS, DAYS]
    .flatMap((one) => (rest.length > one.parts.length ? attempt(one, year, rest.slice(0, one.parts.length)) : []))
    .find(runsOneWay);
  return found && accept(found, warnings);
}
