// From columns of cells to columns of numbers.
import { DataError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import { markOf, missingTest, parseNumber, symbolOf, withoutFlag, type DecimalMark } from "./numbers.js";
import { findSentinels } from "./sentinels.js";
import { median, range } from "../steps.js";
import { listing, locate, type Column, type ReadOptions, type Table } from "../table.js";

export interface NumericColumn {
  readonly source: Column;
  /** NaN where a value is missing or unreadable. */
  readonly values: Float64Array;
  /** What is missing, unreadable or doubtful in it. */
  readonly notes: readonly string[];
}

interface Evidence {
  /** The mark that most of the column's unambiguous cells use. */
  readonly mark?: DecimalMark;
  /** The first row that reads differently with each mark. */
  readonly doubt?: number;
}

function evidenceOf({ cells }: Column): Evidence {
  const votes = { ".": 0, ",": 0 };
  let doubt: number | undefined;
  for (const [row, cell] of cells.entries()) {
    const mark = markOf(withoutFlag(cell));
    if (mark === "either") doubt ??= row;
    else if (mark) votes[mark]++;
  }
  return { mark: votes[","] > votes["."] ? "," : votes["."] ? "." : undefined, doubt };
}

/** The decimal mark that makes cells such as "1,034" thousands, if that puts them near the column's whole numbers. */
function markBySize({ cells }: Column, doubtful: string): DecimalMark | undefined {
  const whole = cells.filter((cell) => /^-?\d+$/.test(`${cell}`)).map((cell) => Math.abs(Number(cell)));
  if (!whole.length || whole.some((value) => value >= 1000) || median(whole) < 100) return undefined;
  return doubtful.includes(",") ? "." : ",";
}

/** Each column's decimal mark: the one its own cells prove, or else the one that the other columns agree on. */
function decimalMarks(table: Table, columns: readonly Column[], warnings: string[]): DecimalMark[] {
  const evidence = columns.map(evidenceOf);
  const proven = [...new Set(evidence.flatMap(({ mark }) => mark ?? []))];
  return evidence.map(({ mark, doubt }, i) => {
    if (mark || doubt === undefined) return mark ?? ".";
    if (proven.length === 1) return proven[0];
    const cell = withoutFlag(columns[i].cells[doubt]);
    const [point, comma] = [parseNumber(cell, "."), parseNumber(cell, ",")];
    const where = `${describe(cell)} in column ${describe(columns[i].name)} on ${locate(table, [doubt])}`;
    // A point is a decimal point, unless commas or semicolons hint at a country where it is not.
    if (proven.length || String(cell).includes(",") || table.delimiter === ";") {
      const likely = markBySize(columns[i], String(cell));
      if (likely) {
        warnings.push(
          `${where} was read as ${parseNumber(cell, likely)}, as the whole numbers there are in the hundreds. If it is ` +
            `not, set decimal.`,
        );
        return likely;
      }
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
  const flagged: number[] = [];
  for (const [row, cell] of cells.entries()) {
    const bare = withoutFlag(cell);
    const value = parseNumber(bare, decimal);
    if (isMissing(cell) || (markers.has(value) && !Number.isNaN(value))) missing.push(row);
    else if (!Number.isFinite(value)) unreadable.push(row);
    else {
      values[row] = value;
      if (bare !== cell) flagged.push(row);
      const symbol = symbolOf(cell);
      if (symbol) symbols.add(symbol);
    }
  }

  const column = `Column ${describe(source.name)}`;
  const quote = (row: number): string => `${describe(cells[row])} on ${locate(table, [row])}`;
  const read = cells.length - missing.length - unreadable.length;
  // Codes such as 12E look like flagged numbers, but have no plain number among them.
  const areCodes = flagged.length === read && flagged.every((row) => /^\d+[a-z]$/i.test(`${cells[row]}`));
  if (read === 0 || read < unreadable.length || areCodes) {
    const text = unreadable[0] ?? flagged[0];
    const reason = text !== undefined ? `it holds text, such as ${quote(text)}` : "it has no values";
    warnings.push(`${column} was left out: ${reason}.`);
    return undefined;
  }
  const notes: string[] = [];
  if (missing.length) notes.push(`${column} has no value on ${locate(table, missing)}.`);
  if (unreadable.length) {
    notes.push(`${column} has cells that are not finite numbers, taken as missing: ${listing(unreadable, quote)}.`);
  }
  if (flagged.length) {
    notes.push(
      `${column} has flags beside its numbers, as in ${describe(cells[flagged[0]])}. They were left out on ${locate(table, flagged)}.`,
    );
  }
  if (symbols.size) notes.push(`${column} was read without its ${listing([...symbols])} signs, and not rescaled.`);
  for (const sentinel of findSentinels(values)) {
    const where = locate(
      table,
      range(0, values.length).filter((row) => values[row] === sentinel),
    );
    notes.push(`${column} holds ${sentinel}, read as a number, on ${where}. If it marks a gap, list it in missing.`);
  }
  warnings.push(...notes);
  return { source, values, notes };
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
