// From a table of cells to series: first its layout, then its times, then its values.
import { DataError } from "../trace/errors.js";
import { describe } from "../trace/options.js";
import { oneTable } from "./layouts/beside.js";
import { findGroups, type Groups } from "./layouts/groups.js";
import { reshape } from "./layouts/reshape.js";
import { columnOf, stack, uniqueNames, type SeriesFile, type SeriesTable } from "./series.js";
import { range } from "./steps.js";
import { defaultName, mostly, type Column, type ReadOptions, type Table } from "./table.js";
import { labelledRows, looksLabelled } from "./layouts/labelled.js";
import { Periods } from "./times/events.js";
import { findTimeline, warnOfUndated } from "./times/find.js";
import { isDatePart, NAMES } from "./times/names.js";
import { timeOrder, toNumber, type Timeline } from "./times/timeline.js";
import { readNumbers, type NumericColumn } from "./values/columns.js";
import { isMeasurement, isNumber } from "./values/numbers.js";

/** Drops the unnamed columns that are empty or only count the rows, and gives each of the others its own name. */
function nameColumns(table: Table, named: boolean, warnings: string[]): Table {
  const unique = uniqueNames();
  const columns = table.columns.flatMap(({ name, cells }, column): Column | [] => {
    if (!name && cells.every((cell) => cell === "")) return [];
    const origin = Number(cells[0]);
    const counts = (origin === 0 || origin === 1) && cells.every((cell, row) => Number(cell) === origin + row);
    if (!name && named && column === 0 && counts) {
      warnings.push("The first column has no name and only counts the rows, so it was left out.");
      return [];
    }
    // The apostrophe is how a spreadsheet, and writeCsv, keep a name from being taken for a formula.
    const base =
      name
        .replace(/^'(?=[=+\-@])/, "")
        .replace(/\s+/g, " ")
        .normalize() || defaultName(column);
    const own = unique(base);
    if (own !== base) warnings.push(`Another column is named ${describe(base)}, so one became ${describe(own)}.`);
    return { name: own, cells };
  });
  return { ...table, columns };
}

/** When each row was measured, and which series it belongs to. */
interface Index {
  readonly timeline?: Timeline;
  readonly groups?: Groups;
}

function findIndex(table: Table, named: boolean, options: ReadOptions, warnings: string[]): Index {
  const notes: string[] = [];
  const timeline = findTimeline(table, named, options, notes);
  const steps = timeline
    ? undefined
    : table.columns.find((column) => NAMES.step.test(column.name) && mostly(column, isNumber));
  const candidates = table.columns.filter(
    (column) => column !== steps && !timeline?.consumed.includes(column) && !(timeline && isDatePart(column.name)),
  );
  const instants = timeline?.instants ?? steps?.cells.map(toNumber);
  const groups = table.unit === "column" ? undefined : findGroups(table, candidates, instants, options, notes);
  const holds = !timeline?.doubtful || groups || options.every;
  if (holds) warnings.push(...notes);
  if (!groups && !(timeline && holds) && options.time !== false) warnOfUndated(table, warnings);
  return { timeline: holds ? timeline : undefined, groups };
}

/** The columns of numbers. A column of text that names the series is not reported as left out. */
function findValues(
  table: Table,
  { timeline, groups }: Index,
  options: ReadOptions,
  warnings: string[],
): NumericColumn[] {
  const isKey = (column: Column): boolean => groups?.keys.includes(column) ?? false;
  const candidates = table.columns.filter(
    (column) => !timeline?.consumed.includes(column) && (!isKey(column) || mostly(column, isNumber)),
  );
  const reasons: string[] = [];
  const numeric = readNumbers(table, candidates, options, reasons);
  if (numeric.every(({ source }) => isKey(source))) {
    const hint = timeline ? "To count the rows of each period, set every and aggregate." : "";
    throw new DataError(["The file has no column of numbers.", reasons[0], hint].filter(Boolean).join(" "));
  }
  for (const reason of reasons) warnings.push(reason);
  return numeric;
}

/** The offset from UTC of the latest row, as a field of the result. */
function zoneOf(timeline: Timeline | undefined): Pick<SeriesTable, "utcOffset"> {
  const latest = timeline?.instants.reduce((last, instant, row, all) => (instant >= all[last] ? row : last), 0);
  const utcOffset = timeline?.offsets?.[latest!];
  return utcOffset ? { utcOffset } : {};
}

function datePartsOf(
  columns: readonly NumericColumn[],
  timeline: Timeline | undefined,
): Pick<SeriesTable, "dateParts"> {
  const parts = columns.filter(
    ({ source }) => timeline && (timeline.parts?.includes(source) || isDatePart(source.name)),
  );
  return parts.length ? { dateParts: parts.map(({ source }) => source.name) } : {};
}

/** A file whose rows are steps. */
function fromSteps(table: Table, index: Index, named: boolean, options: ReadOptions, warnings: string[]): SeriesFile {
  const { timeline, groups } = index;
  const inOrder = (rows: readonly number[], notes: string[]): readonly number[] =>
    timeline ? timeOrder(table, timeline.instants, rows, notes) : rows;
  const order = inOrder(range(0, table.places.length), groups ? [] : warnings);
  const numeric = findValues(table, index, options, warnings);
  const zone = zoneOf(timeline);
  const gather = (columns: readonly NumericColumn[], rows: readonly number[], notes: string[]): SeriesTable => ({
    values: stack(
      columns.map(({ values }) => values),
      rows,
    ),
    columns: columns.map(({ source }) => source.name),
    time: timeline ? rows.map((row) => new Date(timeline.instants[row])) : null,
    ...datePartsOf(columns, timeline),
    ...zone,
    warnings: notes,
  });
  const file = gather(numeric, order, warnings);

  if (groups) {
    const measured = numeric.filter(({ source }) => !groups.keys.includes(source));
    const series = groups.members.map(({ name, rows }) => {
      const notes: string[] = [];
      return { name, ...gather(measured, inOrder(rows, notes), notes) };
    });
    return { ...file, series, group: groups.keys.map(({ name }) => name) };
  }
  if (table.unit === "column" && numeric.length > 1) {
    return {
      ...file,
      series: numeric.map((one) => ({ name: one.source.name, ...gather([one], order, [...one.notes]) })),
    };
  }
  if (!(options.labels ?? (!named && !timeline && looksLabelled(table)))) return file;
  if (!options.labels)
    warnings.push("Each row was also read as a class and then a series. If it is not, set labels to false.");
  return { ...file, ...labelledRows(table, numeric) };
}

/** A file whose rows are events, with a row for each period. */
function fromEvents(table: Table, index: Index, options: ReadOptions, warnings: string[]): SeriesFile {
  const { timeline, groups } = index;
  if (!timeline)
    throw new DataError("The option every needs dates, and none were read. Name their column in the option time.");
  const all = range(0, table.places.length);
  const isMeasured = ({ source }: NumericColumn): boolean =>
    !groups?.keys.includes(source) && !timeline.parts?.includes(source);
  const numeric =
    options.aggregate === "count" ? undefined : findValues(table, index, options, warnings).filter(isMeasured);
  if (numeric?.length === 0) throw new DataError("The file has no numbers but its dates. Set aggregate to count.");
  const columns = numeric?.map(({ source }) => source.name) ?? ["count"];
  const values = numeric?.map((column) => column.values) ?? [new Float64Array(all.length)];

  const zone = zoneOf(timeline);
  const periods = new Periods(timeline, options.every!, options.aggregate!, zone.utcOffset ?? 0);
  warnings.push(...periods.notes());
  const gather = (rows: readonly number[]): SeriesTable => {
    const gathered = periods.gather(values, rows);
    return { values: stack(gathered.columns), columns, time: gathered.time, ...zone, warnings: [] };
  };
  const hasText = table.columns.some((column) => !timeline.consumed.includes(column) && !mostly(column, isMeasurement));
  if (!groups && hasText && options.group === undefined)
    warnings.push("All rows were taken together. For a series by each value of a column, set group.");
  if (!groups) return { ...gather(all), warnings };
  const series = groups.members.map(({ name, rows }) => ({ name, ...gather(rows) }));
  const below = columns.map((_, column) => series.flatMap((one) => Array.from(columnOf(one.values, column))));
  const time = series.flatMap((one) => one.time!);
  return { values: stack(below), columns, time, ...zone, warnings, series, group: groups.keys.map(({ name }) => name) };
}

export function interpret(raw: Table, options: ReadOptions, warnings: string[]): SeriesFile {
  if (!raw.places.length) throw new DataError("The file has no rows of numbers.");
  const named = raw.columns.some(({ name }) => name);
  const written = nameColumns(oneTable(raw, options, warnings), named, warnings);
  const reshaped = reshape(written, options, warnings);
  const table = reshaped === written ? written : nameColumns(reshaped, false, warnings);
  const index = findIndex(table, named, options, warnings);
  return options.every
    ? fromEvents(table, index, options, warnings)
    : fromSteps(table, index, named, options, warnings);
}
