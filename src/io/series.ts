// What the reader returns, and how it is put together from columns of numbers.
import { dataOf, wrap, type NDArray } from "../trace/array.js";

/** Rows of numbers in the order of time. */
export interface SeriesTable {
  /** The numeric columns as float64, `[time, features]`, oldest row first. A missing value is NaN. */
  values: NDArray;
  /** One name a feature. A column that the file does not name is `"column3"`, by its place in the file. */
  columns: string[];
  /** One date a row, or `null` if the file has none. A time without a zone is taken as UTC. */
  time: Date[] | null;
  /** Those of `columns` that are parts of the dates, such as a year, and no measurements. Absent if there are none. */
  dateParts?: string[];
  /** How many minutes the latest time in the file is ahead of UTC. Absent if it is not. */
  utcOffset?: number;
  /** Whatever was skipped, assumed, reordered or found missing, in sentences that give the lines. */
  warnings: string[];
}

/** One of several series in a file. Its `warnings` are those that concern it alone. */
export interface NamedSeries extends SeriesTable {
  /** Unique in the file. Where several columns name a series, their cells are joined by `" / "`. */
  name: string;
}

/** What {@link readSeries} found in a file. */
export interface SeriesFile extends SeriesTable {
  /**
   * Each series by itself, if the file holds several. `values` then has them below one another if there is a `group`,
   * and otherwise side by side.
   */
  series?: NamedSeries[];
  /** The columns that tell which series a row belongs to. */
  group?: string[];
  /** The class or target of each of `series`, in a file for classification. They are numbers if all of them are. */
  labels?: number[] | string[];
}

/** The chosen `rows` of `columns`, by default all, as `[rows, columns]`. */
export function stack(columns: readonly ArrayLike<number>[], rows?: readonly number[]): NDArray {
  const length = rows?.length ?? columns.reduce((most, column) => Math.max(most, column.length), 0);
  const data = new Float64Array(length * columns.length);
  for (const [column, values] of columns.entries()) {
    for (let row = 0; row < length; row++) data[row * columns.length + column] = values[rows?.[row] ?? row] ?? NaN;
  }
  return wrap(data, [length, columns.length]);
}

/** One column of `[rows, columns]`. */
export function columnOf(values: NDArray, column: number): Float64Array {
  const [data, [rows, columns]] = [dataOf(values), values.shape];
  return new Float64Array(rows).map((_, row) => data[row * columns + column]);
}

/** A function that returns each name the first time it is given, and then "name (2)", "name (3)" and so on. */
export function uniqueNames(): (name: string) => string {
  const uses = new Map<string, number>();
  return (base) => {
    let unique = base;
    while (uses.has(unique)) unique = `${base} (${uses.set(base, uses.get(base)! + 1).get(base)})`;
    uses.set(unique, 1);
    return unique;
  };
}

/** Labels as numbers, if that tells the same ones apart. */
export function toLabels(cells: readonly string[]): number[] | string[] {
  const numbers = cells.map((cell) => (cell ? Number(cell) : NaN));
  return numbers.every(Number.isFinite) && new Set(numbers).size === new Set(cells).size ? numbers : [...cells];
}
