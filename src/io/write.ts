import Papa from "papaparse";
import { dataOf, NDArray } from "../trace/array.js";
import { ShapeError } from "../trace/errors.js";
import { np } from "../trace/index.js";
import { checkOptions, describe, is, type Rules } from "../trace/options.js";
import { isDate } from "../trace/realm.js";
import { checkSurplus } from "../trace/warnings.js";
import { formatDates, isOffset } from "./times/dates.js";

export interface CsvOptions {
  /** One name a feature. Default: `column1`, `column2` and so on. */
  columns?: readonly string[];
  /** One date a row, written as a first column named `time`. Default: none. */
  time?: readonly Date[] | null;
  /** Writes the times on a clock this many minutes ahead of UTC. Default 0. */
  utcOffset?: number;
}

const validDate = is.rule("a valid Date", (value) => isDate(value) && !Number.isNaN(value.getTime()));
const rules: Rules<CsvOptions> = {
  columns: is.listOf(is.string),
  time: is.either(is.listOf(validDate), is.oneOf(null)),
  utcOffset: isOffset,
};

/** Spreadsheets run a cell that begins like this, also where they split the line at a semicolon or a tab. */
const FORMULA = /(^|[;\t\r\n])(?=[ "]*[=+\-@])/g;

/**
 * A series, `[time, features]` or `[time]`, as CSV text that `readSeries` reads back exactly. A name that a spreadsheet
 * would run as a formula gets a leading apostrophe.
 */
export function writeCsv(
  values: NDArray | readonly number[] | readonly (readonly number[])[],
  options?: CsvOptions,
): string {
  checkSurplus("writeCsv", arguments, 2);
  const { columns, time, utcOffset } = checkOptions("writeCsv", options, rules);
  const array = values instanceof NDArray ? values : np.array(values);
  if (array.ndim < 1 || array.ndim > 2) {
    throw new ShapeError(`writeCsv takes [time] or [time, features] but got ${describe(array)}.`);
  }
  const [rows, features = 1] = array.shape;
  if (columns && columns.length !== features) {
    throw new ShapeError(`writeCsv got ${columns.length} column names for ${features} features.`);
  }
  if (time && time.length !== rows) throw new ShapeError(`writeCsv got ${time.length} dates for ${rows} rows.`);

  const names = Array.from({ length: features }, (_, i) => columns?.[i].replace(FORMULA, "$1'") ?? `column${i + 1}`);
  // Quotes keep a name from being read as a comment, or as holding another delimiter.
  const lines = [Papa.unparse([time ? ["time", ...names] : names], { quotes: (name: string) => /[^\w ]/.test(name) })];
  const dates = time && formatDates(time, utcOffset);
  const data = dataOf(array);
  // Spreadsheets want an empty cell for a gap, but without a date the row itself could be empty, and be lost.
  const gap = time ? "" : "NaN";
  for (let row = 0; row < rows; row++) {
    const cells = Array.from(data.subarray(row * features, (row + 1) * features), (x) =>
      Number.isNaN(x) ? gap : String(x),
    );
    if (dates) cells.unshift(dates[row]);
    lines.push(cells.join(","));
  }
  return `${lines.join("\n")}\n`;
}
