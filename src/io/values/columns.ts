// From columns of cells to columns of numbers.
import { DataError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import { markOf, missingTest, parseNumber, symbolOf, type DecimalMark } from "./numbers.js";
import { listing, locate, type Column, type ReadOptions, type Table } from "../table.js";

export interface NumericColumn {
  readonly source: Column;
  /** NaN where a value is missing or unreadable. */
  readonly values: Float64Array;
}

interface Evidence {
  /** The mark that most of the column's unambiguous cells use. */
  readonly mark?: DecimalMark;
  /** The first row that reads differently with each mark. */
  readonly doubt?: number;
}

/** Numbers that data loggers write for "no reading". */
const SENTINELS = [-9.99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999];

function evidenceOf({ cells }: Column): Evidence {
  const votes = { ".": 0, ",": 0 };
  let doubt: number | undefined;
  for (const [row, cell] of cells.entries()) {
    const mark = markOf(cell);
    if (mark === "either") doubt ??= row;
    else if (mark) votes[mark]++;
  }
  return { mark: votes[","] > votes["."] ? "," : votes["."] ? "." : undefined, doubt };
}

/** Each column's decimal mark: the one its own cells prove, or else the one that the other columns agree on. */
function decimalMarks(table: Table, columns: readonly Column[], warnings: string[]): DecimalMark[] {
  const evidence = columns.map(evidenceOf);
  const proven = [...new Set(evidence.flatMap(({ mark }) => mark ?? []))];
  return evidence.map(({ mark, doubt }, i) => {
    if (mark || doubt === undefined) return mark ?? ".";
    if (proven.length === 1) return proven[0];
    const cell = columns[i].cells[doubt];
    const [point, comma] = [parseNumber(cell, "."), parseNumber(cell, ",")];
    const where = `${describe(cell)} in column ${describe(columns[i].name)} on ${locate(table, [doubt])}`;
    // A point is a decimal point, unless commas or semicolons hint at a country where it is not.
    if (proven.length || String(cell).includes(",") || table.delimiter === ";") {
      throw new DataError(
        `${where} could be ${point} or ${comma}. Set decimal to "." for the first, or "," for the second.`,
      );
    }
    if (table.delimiter === "\t")
      warnings.push(`${where} was read as ${point}. If it is ${comma}, set decimal to ",".`);
    return ".";
  });
}

function readColumn(
  table: Table,
  source: Column,
  decimal: DecimalMark,
  options: ReadOptions,
  warnings: string[],
): NumericColumn | undefined {
  const { cells } = source;
  const isMissing = missingTest(options.missing);
  const markers = new Set(options.missing?.map((marker) => parseNumber(marker, ".")));
  const values = new Float64Array(cells.length).fill(NaN);
  const [missing, unreadable, symbols]: [number[], number[], Set<string>] = [[], [], new Set()];
  for (const [row, cell] of cells.entries()) {
    const value = parseNumber(cell, decimal);
    if (isMissing(cell) || (markers.has(value) && !Number.isNaN(value))) missing.push(row);
    else if (!Number.isFinite(value)) unreadable.push(row);
    else {
      values[row] = value;
      const symbol = symbolOf(cell);
      if (symbol) symbols.add(symbol);
    }
  }

  const column = `Column ${describe(source.name)}`;
  const quote = (row: number): string => `${describe(cells[row])} on ${locate(table, [row])}`;
  const read = cells.length - missing.length - unreadable.length;
  if (read === 0 || read < unreadable.length) {
    const reason = unreadable.length ? `it holds text, such as ${quote(unreadable[0])}` : "it has no values";
    warnings.push(`${column} was left out: ${reason}.`);
    return undefined;
  }
  if (missing.length) warnings.push(`${column} has no value on ${locate(table, missing)}.`);
  if (unreadable.length) {
    warnings.push(`${column} has cells that are not finite numbers, taken as missing: ${listing(unreadable, quote)}.`);
  }
  if (symbols.size) warnings.push(`${column} was read without its ${listing([...symbols])} signs, and not rescaled.`);
  const least = values.reduce((low, value) => (value < low ? value : low), Infinity);
  if (SENTINELS.includes(least) && !values.some((value) => value > least && value < least / 2)) {
    warnings.push(`${column} holds ${least}, read as a number. If it marks a gap, list it in missing.`);
  }
  return { source, values };
}

/** Those of `columns` that hold mostly numbers. Every cell that does not become a number is reported. */
export function readNumbers(
  table: Table,
  columns: readonly Column[],
  options: ReadOptions,
  warnings: string[],
): NumericColumn[] {
  const marks = options.decimal ? [] : decimalMarks(table, columns, warnings);
  return columns.flatMap(
    (column, i) => readColumn(table, column, options.decimal ?? marks[i], options, warnings) ?? [],
  );
}
