// Finding the times of a table. A new form of time is one more rule.
import { describe } from "../../trace/options.js";
import { columnNamed, locate, mostly, type Column, type ReadOptions, type Table } from "../table.js";
import { parseDate } from "./dates.js";
import { fromNumbers } from "./encoded.js";
import { NAMES } from "./names.js";
import { fromLeadingParts, fromParts, showsPart } from "./parts.js";
import { fromDecimalYears, fromYearAndNumber } from "./periods.js";
import { toNumber, type Timeline } from "./timeline.js";
import { fromDates } from "./written.js";

interface Context {
  readonly table: Table;
  readonly options: ReadOptions;
  /** Whether the user named the column, which then needs no telling name. */
  readonly chosen: boolean;
  readonly warnings: string[];
}

/** The times that `column` gives, alone or with its neighbours, or nothing if it does not have this form. */
type Rule = (column: Column, context: Context) => Timeline | undefined;

const holdsDates = (column: Column): boolean => mostly(column, parseDate);

/** Whether the column comes first, and the names of months or quarters next. */
const leadsPart = (column: Column, { columns: [first, second] }: Table): boolean =>
  column === first && second !== undefined && [NAMES.month, NAMES.quarter].some((part) => showsPart(second, part));

const writtenDates: Rule = (column, { table, options, chosen, warnings }) => {
  if (!holdsDates(column)) return undefined;
  if (!chosen && table.columns.some((other) => other !== column && holdsDates(other))) {
    warnings.push(
      `Several columns hold dates, and ${describe(column.name)} was taken. For another, name it in the option time.`,
    );
  }
  return fromYearAndNumber(column, warnings) ?? fromDates(table, column, options, warnings);
};

/** From the surest form to the least sure. The first rule that some column meets gives the times. */
const RULES: readonly Rule[] = [
  writtenDates,
  (column, { warnings }) => fromYearAndNumber(column, warnings),
  (column, { table, chosen, warnings }) => fromNumbers(table, column, chosen, warnings),
  (column, { table, chosen, warnings }) =>
    chosen || NAMES.year.test(column.name) ? fromParts(table, column, warnings) : undefined,
  (column, { table, warnings }) =>
    /^(?:date|datum|fecha|period|time[ _]period)$/i.test(column.name) ? fromParts(table, column, warnings) : undefined,
  (column, { table, warnings }) => (leadsPart(column, table) ? fromParts(table, column, warnings) : undefined),
  (column, { chosen, warnings }) => fromDecimalYears(column, chosen, warnings),
];

/** The time of each row, if the table tells it. `named` is whether the file gave its columns names. */
export function findTimeline(
  table: Table,
  named: boolean,
  options: ReadOptions,
  warnings: string[],
): Timeline | undefined {
  if (options.time === false) return undefined;
  const chosen = options.time === undefined ? undefined : columnNamed(table, options.time, "time");
  for (const rule of RULES) {
    for (const column of chosen ? [chosen] : table.columns) {
      const timeline = rule(column, { table, options, chosen: column === chosen, warnings });
      if (timeline) return chosen ? { ...timeline, doubtful: false } : timeline;
    }
  }
  // This says which cell is not a date.
  if (chosen) return fromDates(table, chosen, options, warnings);
  return named ? undefined : fromLeadingParts(table, warnings);
}

/** Without dates no row is moved, so a file that seems to run backwards, or to start again, must not pass in silence. */
export function warnOfUndated(table: Table, warnings: string[]): void {
  const years = table.columns.find(({ name }) => NAMES.year.test(name));
  const column = years ?? table.columns.find(({ name }) => NAMES.date.test(name) || NAMES.time.test(name));
  const numbers = column?.cells.map(toNumber) ?? [];
  const back = numbers.findIndex((number, row) => number < numbers[row - 1]);
  const rises = numbers.some((number, row) => number > numbers[row - 1]);
  const looksDated =
    column && NAMES.date.test(column.name) && mostly(column, (cell) => /^(?:19|20)\d{4,6}$/.test(`${cell}`));
  if (looksDated) {
    warnings.push(
      `Column ${describe(column.name)} looks like dates, but not all of it is, so each row counts as one step. To see ` +
        `the cell at fault, name it in the option time.`,
    );
  }
  // Days and months start again within one series.
  if (!column || back < 0 || (rises && !years)) return;
  const doubt = rises ? "The file may hold several series" : "If the newest is first, reverse them";
  warnings.push(
    `Column ${describe(column.name)} goes back on ${locate(table, [back])} but gives no dates, so the rows keep ` +
      `their order. ${doubt}.`,
  );
}
