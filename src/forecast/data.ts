// From what the user gives to one series at equal steps, with the columns that help to forecast it.
import { describeStep, regularize, type Calendar, type DatedSeries } from "../io/calendar.js";
import { isKnown, plural } from "../io/steps.js";
import { listing } from "../io/table.js";
import { isOffset } from "../io/times/dates.js";
import { DataError, OptionError, ShapeError } from "../trace/errors.js";
import { NDArray, np } from "../trace/index.js";
import { checkValue, describe, is, suggest } from "../trace/options.js";
import { carryForward } from "./statistics.js";

/** Numbers at equal steps, oldest first. NaN or `null` is a missing value. An array has shape `[time]` or `[time, columns]`. */
export type Values =
  readonly (number | null)[] | readonly (readonly number[])[] | Float64Array | Float32Array | NDArray;

/** Values with names and dates. What `readSeries` returns is one. */
export interface Table {
  readonly values: Values;
  /** One name a column. Default `"column1"`, `"column2"` and so on. */
  readonly columns?: readonly string[];
  /** One date a row. They give the step, the seasons to look for and the dates of the forecast. */
  readonly time?: readonly Date[] | null;
  /** The dates of the forecast are written on a clock this many minutes ahead of UTC. Default 0. */
  readonly utcOffset?: number;
  /** They become the first notes of the result. */
  readonly warnings?: readonly string[];
}

export interface Data extends DatedSeries {
  /** Other columns at the same steps. */
  readonly covariates: readonly Float64Array[];
  readonly utcOffset?: number;
}

/** The columns to take, and for a fitted forecaster the calendar that they must have. */
interface Selection {
  readonly column?: string;
  readonly with?: readonly string[];
  readonly calendar?: Calendar | null;
  /** The name to look for, and to give to unnamed numbers, if `column` is not given. */
  readonly usual?: string;
}

const LEAST_VALUES = 6;

const isValues = (value: unknown): value is Values =>
  Array.isArray(value) || ArrayBuffer.isView(value) || value instanceof NDArray;
const isDate = is.rule("a valid Date", (value) => Number.isFinite((value as Date | null)?.getTime?.()));

/** What was known before step `end`. Everything that learns is given this, and so cannot look ahead. */
export function before(data: Data, end: number): Data {
  const cut = (values: Float64Array): Float64Array => values.subarray(0, end);
  return { ...data, values: cut(data.values), covariates: data.covariates.map(cut) };
}

function toMatrix(owner: string, values: Values): NDArray {
  const numbers = Array.isArray(values) ? Array.from(values, (value) => value ?? NaN) : values;
  const odd = Array.isArray(numbers) ? numbers.findIndex((one) => typeof one !== "number" && !isValues(one)) : -1;
  if (odd >= 0) {
    throw new DataError(
      `${owner} takes numbers, but item ${odd} is ${describe((numbers as unknown[])[odd])}. readSeries reads text.`,
    );
  }
  const array = np.array(numbers as NDArray, { dtype: "float64" });
  if (array.ndim === 1 || array.ndim === 2) return array.ndim === 1 ? np.expandDims(array, 1) : array;
  throw new ShapeError(`${owner} takes a series of shape [time] or [time, columns], but got ${describe(array)}.`);
}

/** Checks a series, and gives it values of shape `[time, columns]`. */
export function toTable(owner: string, series: unknown): Table & { values: NDArray } {
  const table = (isValues(series) ? { values: series } : Object(series)) as Table;
  const source = is.rule("numbers, or what readSeries returns", () => isValues(table.values));
  checkValue(owner, "the series", series, source);
  const values = toMatrix(owner, table.values);
  const [rows, width] = values.shape;
  const { columns, time, utcOffset, warnings } = table;
  if (time) checkValue(owner, "the series' time", time, is.listOf(isDate));
  if (utcOffset !== undefined) checkValue(owner, "the series' utcOffset", utcOffset, isOffset);
  if (columns) checkValue(owner, "the series' columns", columns, is.listOf(is.string));
  if (warnings) checkValue(owner, "the series' warnings", warnings, is.listOf(is.string));
  if (time && time.length !== rows)
    throw new ShapeError(`${owner}: the series has ${plural(rows, "row")} but ${plural(time.length, "date")}.`);
  if (columns && columns.length !== width)
    throw new ShapeError(`${owner}: the series has ${plural(width, "column")} but ${plural(columns.length, "name")}.`);
  return { ...table, values };
}

/** The series to forecast, its name, and notes on how it was put on a grid of steps. */
export function readData(
  owner: string,
  series: unknown,
  selection: Selection,
): { column: string; data: Data; notes: string[] } {
  const { with: others = [], calendar, usual } = selection;
  if (Array.isArray((series as { group?: unknown } | null)?.group))
    throw new DataError(
      `${owner} takes one series, but the file holds several. Pass one of its series, or use forecastEach.`,
    );
  const { values, columns, time = null, utcOffset, warnings = [] } = toTable(owner, series);
  const width = values.shape[1];
  const names = columns ?? (usual && width === 1 ? [usual] : Array.from({ length: width }, (_, i) => `column${i + 1}`));
  const candidates = names.filter((name) => !others.includes(name));
  const column = selection.column ?? (candidates.length === 1 ? candidates[0] : usual);
  if (column === undefined)
    throw new OptionError(`${owner}: the series has the columns ${listing(names, describe)}. Choose one with column.`);
  if (others.includes(column))
    throw new OptionError(`The option with names ${describe(column)}, the column to forecast. Name only others.`);

  function take(name: string): Float64Array {
    if (!names.includes(name))
      throw new OptionError(`${owner}: the series has no column ${describe(name)}. ${suggest(name, names)}`);
    const numbers = Float64Array.from(values.slice(null, names.indexOf(name)).toTypedArray());
    const row = numbers.findIndex((value) => Math.abs(value) === Infinity);
    if (row < 0) return numbers;
    throw new DataError(`Column ${describe(name)} is infinite at row ${row + 1}. Write NaN for a missing value.`);
  }
  function checkCount(name: string, numbers: Float64Array): void {
    const count = numbers.filter(isKnown).length;
    if (count >= LEAST_VALUES) return;
    throw new DataError(
      `Column ${JSON.stringify(name)} has a value at ${plural(count, "step")}, but a forecast needs ${LEAST_VALUES}.`,
    );
  }

  if (calendar && !time)
    throw new DataError(`The model has steps of ${describeStep(calendar)}, but the series has no dates.`);
  const [own, notes] = [take(column), [...warnings]];
  if (!own.some(isKnown)) checkCount(column, own);
  const target = regularize(own, time, notes, calendar);
  checkCount(column, target.values);
  const covariates = others.map((name) => {
    // With the rows of the target, it lands on the same steps.
    const numbers = take(name).map((value, row) => (isKnown(own[row]) ? value : NaN));
    checkCount(name, numbers);
    const held = carryForward(numbers, NaN).map((value, row) => (isKnown(own[row]) ? value : NaN));
    const other = regularize(held, time, [], target.calendar);
    return target.values.map((_, t) => other.values[t + target.first - other.first] ?? NaN);
  });
  return { column, data: { ...target, covariates, utcOffset }, notes };
}
