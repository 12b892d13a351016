// From a table of cells to series: first its layout, then its times, then its values.
import { DataError } from "../trace/errors.js";
import { describe } from "../trace/options.js";
import { findGroups } from "./layouts/groups.js";
import { reshape } from "./layouts/reshape.js";
import { stack, uniqueNames, type NamedSeries, type SeriesFile, type SeriesTable } from "./series.js";
import { range } from "./steps.js";
import { defaultName, mostly, type Column, type ReadOptions, type Table } from "./table.js";
import { findTimeline, timeOrder } from "./times/timeline.js";
import { readNumbers, type NumericColumn } from "./values/columns.js";
import { isNumber } from "./values/numbers.js";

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

export function interpret(raw: Table, options: ReadOptions, warnings: string[]): SeriesFile {
  if (!raw.places.length) throw new DataError("The file has no rows of numbers.");
  const named = raw.columns.some(({ name }) => name);
  const written = nameColumns(raw, named, warnings);
  const table = options.time === false ? written : nameColumns(reshape(written, warnings), false, warnings);

  const timeline = findTimeline(table, named, options, warnings);
  const candidates = table.columns.filter((column) => !timeline?.consumed.includes(column));
  const groups = findGroups(table, candidates, timeline?.instants, options, warnings);

  const reasons: string[] = [];
  const isKey = (column: Column): boolean => groups?.keys.includes(column) ?? false;
  const readable = candidates.filter((column) => !isKey(column) || mostly(column, isNumber));
  const numeric = readNumbers(table, readable, options, reasons);
  const measured = numeric.filter(({ source }) => !isKey(source));
  if (!measured.length) throw new DataError(`The file has no column of numbers. ${reasons[0] ?? ""}`.trim());

  const gather = (columns: readonly NumericColumn[], rows: readonly number[], notes: string[]): SeriesTable => {
    const order = timeline ? timeOrder(table, timeline.instants, rows, notes) : rows;
    return {
      values: stack(
        columns.map(({ values }) => values),
        order,
      ),
      columns: columns.map(({ source }) => source.name),
      time: timeline ? order.map((row) => new Date(timeline.instants[row])) : null,
      warnings: notes,
    };
  };
  const all = range(0, table.places.length);
  const whole = gather(numeric, all, groups ? [] : warnings);
  const file = { ...whole, warnings: warnings.concat(reasons) };
  if (groups) {
    const series = groups.members.map(({ name, rows }): NamedSeries => ({ name, ...gather(measured, rows, []) }));
    return { ...file, series, group: groups.keys.map(({ name }) => name) };
  }
  if (table.unit !== "column" || numeric.length < 2) return file;
  const series = numeric.map((column) => ({ name: column.source.name, ...gather([column], all, []), warnings: [] }));
  return { ...file, series };
}
