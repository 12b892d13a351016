// Reads and checks series and samples, in all the forms that users may pass.
import { dataOf, isTraced, wrap } from "../trace/array.js";
import { allocate, type FloatType, type TypedArray } from "../trace/dtype.js";
import { DataError, DTypeError, ShapeError, TraceError } from "../trace/errors.js";
import { NDArray } from "../trace/index.js";
import { describe } from "../trace/options.js";
import { tagOf } from "../trace/realm.js";
import { formatShape } from "../trace/shape.js";

/** One step: `[features]`. A number is one feature. */
export type Sample = number | readonly number[] | TypedArray | NDArray;

/** `[time, features]`. A flat list or typed array is one feature. A 3-D array holds several series. */
export type Series = NDArray | readonly (readonly number[])[] | readonly number[] | TypedArray;

/** Several series, of any lengths. */
export type SeriesList = readonly (NDArray | readonly (readonly number[])[] | TypedArray)[];

/** The form in which series were passed. Results are returned in the same form. */
export type SeriesForm = "one" | "list" | "stacked";

/** How to read a series or a sample. */
export interface ReadOptions {
  /** Begins each error message: `Reservoir "res1": the input`. */
  readonly subject: string;
  /** By default float32 for float32 data, and float64 for all else. */
  readonly dtype: FloatType | undefined;
  /** Whether NaN may stand for a missing value. */
  readonly gaps?: boolean;
  /** Whether a typed array may be used in place, because its owner cannot change it before the call ends. */
  readonly borrow?: boolean;
}

const isFlat = (value: unknown): value is ArrayLike<unknown> =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);

function notANumber(subject: string, value: unknown, place: string): DTypeError {
  return new DTypeError(`${subject} must hold numbers but has ${describe(value)} at ${place}.`);
}

function storage({ subject, dtype }: ReadOptions, source: unknown, size: number): TypedArray {
  return allocate(dtype ?? (tagOf(source) === "Float32Array" ? "float32" : "float64"), size, subject);
}

function readFlat(readOptions: ReadOptions, values: ArrayLike<unknown>): TypedArray {
  const data = storage(readOptions, values, values.length);
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (typeof value !== "number") throw notANumber(readOptions.subject, value, `index ${i}`);
    data[i] = value;
  }
  return data;
}

function readRows(readOptions: ReadOptions, rows: readonly unknown[], width: number): TypedArray {
  const data = storage(readOptions, rows, rows.length * width);
  for (let t = 0, at = 0; t < rows.length; t++) {
    const row = rows[t];
    if (!Array.isArray(row) || row.length !== width) {
      throw new ShapeError(
        `${readOptions.subject} is ragged: row 0 has ${width} values but row ${t} is ${describe(row)}. ` +
          `Give every row the same length; several series go in a list of [time, features] series.`,
      );
    }
    for (let j = 0; j < width; j++) {
      const value: unknown = row[j];
      if (typeof value !== "number") throw notANumber(readOptions.subject, value, `step ${t}, feature ${j}`);
      data[at++] = value;
    }
  }
  return data;
}

function concreteData({ subject }: ReadOptions, array: NDArray): TypedArray {
  if (!isTraced(array)) return dataOf(array);
  throw new TraceError(
    `${subject} is traced, but this call needs its numbers. Inside a transform, use _step or _run, and np for a loss.`,
  );
}

/** An array's values in the dtype wanted. Arrays are immutable, so one that has it already is not copied. */
function readArray(readOptions: ReadOptions, array: NDArray): TypedArray {
  const source = concreteData(readOptions, array);
  if (array.dtype === readOptions.dtype) return source;
  const data = storage(readOptions, source, source.length);
  data.set(source);
  return data;
}

/** Whether no value is infinite or, unless `gaps`, NaN. The built-in searches are fast even in a cold process. */
export const allFinite = (data: TypedArray, gaps = false): boolean =>
  !data.includes(Infinity) && !data.includes(-Infinity) && (gaps || !data.includes(NaN));

/** `allFinite` for the few values of one step, where one loop is faster than three searches. */
export function allFiniteShort(data: TypedArray): boolean {
  for (let i = 0; i < data.length; i++) if (data[i] - data[i] !== 0) return false;
  return true;
}

function checkFinite({ subject, gaps }: ReadOptions, data: TypedArray, width?: number): void {
  if (allFinite(data, gaps)) return;
  const i = data.findIndex((value) => !Number.isFinite(value) && !(gaps && Number.isNaN(value)));
  const place = width ? `step ${Math.floor(i / width)}, feature ${i % width}` : `feature ${i}`;
  const range = data instanceof Float32Array && !Number.isNaN(data[i]) ? " (float32 ends at 3.4e38)" : "";
  const wayOut = gaps ? "Mark a missing target with NaN." : "Fill in or remove such values first.";
  throw new DataError(`${subject} has ${data[i]} at ${place}${range}. ${wayOut}`);
}

function readOne(readOptions: ReadOptions, value: unknown): NDArray {
  let data: TypedArray;
  let length: number;
  let width = 1;
  if (value instanceof NDArray && (value.ndim === 1 || value.ndim === 2)) {
    [length, width = 1] = value.shape;
    data = readArray(readOptions, value);
  } else if (Array.isArray(value) && Array.isArray(value[0])) {
    [length, width] = [value.length, value[0].length];
    data = readRows(readOptions, value, width);
  } else if (isFlat(value)) {
    length = value.length;
    const own = tagOf(value) === "Float64Array" ? "float64" : tagOf(value) === "Float32Array" ? "float32" : undefined;
    const inPlace = readOptions.borrow && length > 1 && own && own === (readOptions.dtype ?? own);
    data = inPlace ? (value as TypedArray) : readFlat(readOptions, value);
  } else {
    throw new (value instanceof NDArray ? ShapeError : DTypeError)(
      `${readOptions.subject} must be a series of shape [time, features], as an array or nested lists, ` +
        `but is ${describe(value)}.`,
    );
  }
  if (data.length === 0) {
    throw new DataError(
      `${readOptions.subject} is empty: its shape is [${length}, ${width}]. It needs at least one value.`,
    );
  }
  checkFinite(readOptions, data, width);
  return wrap(data, [length, width]);
}

function split(readOptions: ReadOptions, value: unknown): [SeriesForm, readonly unknown[]] {
  if (value instanceof NDArray && value.ndim === 3) {
    const [count, length, width] = value.shape;
    const [data, size] = [concreteData(readOptions, value), length * width];
    if (count === 0) return ["one", [[]]];
    const slice = (i: number): NDArray => wrap(data.subarray(i * size, (i + 1) * size), [length, width]);
    return ["stacked", Array.from({ length: count }, (_, i) => slice(i))];
  }
  if (!Array.isArray(value)) return ["one", [value]];
  const first: unknown = value[0];
  const several = Array.isArray(first) ? Array.isArray(first[0]) : first instanceof NDArray || isFlat(first);
  return several ? ["list", [...value]] : ["one", [value]];
}

/** One or several series as checked `[time, features]` arrays of one width and dtype. */
export function readSeries(readOptions: ReadOptions, value: unknown): { form: SeriesForm; series: NDArray[] } {
  const [form, parts] = split(readOptions, value);
  const series: NDArray[] = [];
  for (const [i, part] of parts.entries()) {
    const subject = form === "one" ? readOptions.subject : `${readOptions.subject} (series ${i})`;
    const first = series.at(0);
    const one = readOne({ ...readOptions, subject, dtype: readOptions.dtype ?? (first?.dtype as FloatType) }, part);
    if (first && one.shape[1] !== first.shape[1]) {
      throw new ShapeError(
        `${subject} has shape ${formatShape(one.shape)} but series 0 has ${formatShape(first.shape)}. ` +
          `Series may differ in length, which goes first, but not in their number of features.`,
      );
    }
    series.push(one);
  }
  return { form, series };
}

/** The row of a series that has exactly one, and `undefined` for any other value. */
export function onlyRow(value: unknown): unknown {
  if (value instanceof NDArray) return value.shape[0] === 1 && value.ndim < 3 ? value.reshape([value.size]) : undefined;
  const row = isFlat(value) && value.length === 1 ? value[0] : undefined;
  return typeof row === "number" || Array.isArray(row) ? row : undefined;
}

/** One step as a checked `[features]` array. */
export function readSample(readOptions: ReadOptions, value: unknown): NDArray {
  let data: TypedArray;
  if (typeof value === "number") data = readFlat(readOptions, [value]);
  else if (value instanceof NDArray && value.ndim < 2) data = readArray(readOptions, value);
  else if (isFlat(value) && !isFlat(value[0])) data = readFlat(readOptions, value);
  else {
    throw new ShapeError(
      `${readOptions.subject} must be one step, of shape [features], but is ${describe(value)}. A series goes to run.`,
    );
  }
  if (data.length === 0) throw new DataError(`${readOptions.subject} is empty. It needs at least one value.`);
  if (!allFiniteShort(data)) checkFinite(readOptions, data);
  return wrap(data, [data.length]);
}

/** The values of a series that must have one feature. */
export function readColumn(subject: string, value: Series): Float64Array {
  const { series } = readSeries({ subject, dtype: "float64" }, value);
  if (series.length === 1 && series[0].shape[1] === 1) return dataOf(series[0]) as Float64Array;
  throw new ShapeError(
    `${subject} must be one series of one feature but is ${series.length} of ${series[0].shape[1]}.`,
  );
}
