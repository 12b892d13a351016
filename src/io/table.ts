// What every text format is first turned into: named columns of cells that remember where they came from.
import { OptionError } from "../trace/errors.js";
import { describe, suggest } from "../trace/options.js";
import { warn } from "../trace/warnings.js";
import type { Aggregate, Period } from "./aggregates.js";

/** What to say when a file cannot speak for itself. By default each is found from the file. */
export interface ReadOptions {
  /** The text encoding, such as `"shift_jis"`. Default: UTF-8, UTF-16 or, failing those, Windows-1252. */
  encoding?: string;
  /** The character between cells; `" "` stands for any run of spaces and tabs. */
  delimiter?: string;
  /** The decimal mark. The other of the two then separates thousands. */
  decimal?: "." | ",";
  /** The line (from 1) that holds the column names; `true` for the first row, `false` when there is none. */
  header?: boolean | number;
  /** Whether `01/02/2024` is the first of February. */
  dayFirst?: boolean;
  /** The name of the column of dates, or `false` to read no dates and keep the rows in the file's order. */
  time?: string | false;
  /** The column or columns that tell which series a row belongs to, or `false` if all rows are of one series. */
  group?: string | readonly string[] | false;
  /** `false` keeps the file's rows and columns where time runs across them, or periods are mixed. Default true. */
  reshape?: boolean;
  /** Takes the rows as events, and gives one row for each such period. Needs `aggregate`. */
  every?: Period;
  /** What is taken of each period. One without events has a `"sum"` or `"count"` of 0, and no `"mean"` or `"last"`. */
  aggregate?: Aggregate;
  /** Whether each row is a label and then a series, as in the UCR archive. */
  labels?: boolean;
  /** A workbook's sheet, by name or by number from 1. Default: the first that holds a table of numbers. */
  sheet?: string | number;
  /** More markers of a missing value, such as `[-999, "void"]`. */
  missing?: readonly (string | number)[];
}

/** Says that an option was given, but cannot bear on this file. */
export function warnOfUnused(option: keyof ReadOptions, reason: string): void {
  warn("argument", `readSeries: ${option} has no effect, since ${reason}.`);
}

/** Trimmed text, or a number from a format that has numbers of its own. */
export type Cell = string | number;

export interface Column {
  /** Empty when the file gives none. */
  readonly name: string;
  readonly cells: readonly Cell[];
}

export interface Table {
  readonly columns: readonly Column[];
  /** For each row, its place in the file, from 1. It is a column there if time runs across the file. */
  readonly places: readonly number[];
  readonly unit: "line" | "record" | "row" | "column";
  readonly delimiter?: string;
}

export const defaultName = (column: number): string => `column${column + 1}`;

/** The column that an option names. Case counts only where it must. */
export function columnNamed({ columns }: Table, wanted: string, option: keyof ReadOptions): Column {
  const column =
    columns.find(({ name }) => name === wanted) ??
    columns.find(({ name }) => name.toLowerCase() === wanted.toLowerCase());
  if (column) return column;
  const names = columns.map(({ name }) => name);
  throw new OptionError(`readSeries: ${option} names no column: ${describe(wanted)}. ${suggest(wanted, names)}`);
}

/** Whether over half of a column's first cells, the empty ones aside, pass `test`. */
export function mostly({ cells }: Column, test: (cell: Cell) => unknown): boolean {
  const head = cells.slice(0, 50).filter((cell) => cell !== "");
  return 2 * head.filter(test).length > head.length;
}

export function selectRows(table: Table, rows: readonly number[]): Table {
  const columns = table.columns.map(({ name, cells }) => ({ name, cells: rows.map((row) => cells[row]) }));
  return { ...table, columns, places: rows.map((row) => table.places[row]) };
}

const MOST_LISTED = 20;

/** `["a", "b", "c"]` as "a, b and c". A long list ends with how many more there are. */
export function listing<Item>(items: readonly Item[], show: (item: Item) => string = String): string {
  const words = items.slice(0, MOST_LISTED).map((item) => show(item));
  if (items.length > MOST_LISTED) words.push(`${items.length - MOST_LISTED} more`);
  return words.length > 1 ? `${words.slice(0, -1).join(", ")} and ${words.at(-1)}` : words.join("");
}

/** "line 3", or "lines 3, 5 and 8". */
export function mention(unit: string, places: readonly number[]): string {
  return `${unit}${places.length > 1 ? "s" : ""} ${listing(places)}`;
}

/** Where `rows` of `table` are in the file, in words. */
export function locate(table: Table, rows: readonly number[]): string {
  const places = rows.map((row) => table.places[row]);
  return mention(table.unit, places);
}
