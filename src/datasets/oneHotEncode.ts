import { NDArray, wrap } from "../trace/array.js";
import { allocate } from "../trace/dtype.js";
import { DataError } from "../trace/errors.js";
import { describe } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";

/** The name of a class. */
export type Label = number | string | boolean;

/** `value` as nested plain lists. */
function plain(value: unknown): unknown {
  if (value instanceof NDArray) return value.toArray();
  return Array.isArray(value) || ArrayBuffer.isView(value) ? Array.from(value as unknown[], plain) : value;
}

const isRow = (item: unknown): item is [unknown] => Array.isArray(item) && item.length === 1 && !Array.isArray(item[0]);

/** The labels of one series, which may come as a column. */
function labelsOf(series: unknown): unknown[] {
  if (Array.isArray(series) && series.length) return series.map((item: unknown) => (isRow(item) ? item[0] : item));
  throw new DataError(`oneHotEncode takes a list of labels, or several, but got ${describe(series)}.`);
}

/**
 * Turns `n` labels, flat or in a column, into `[n, classes]` with a 1 in each row. The classes come back too, sorted,
 * in the order of the columns. An array of several series gains a last axis.
 */
export function oneHotEncode<L extends Label = number>(
  labels: readonly L[] | readonly (readonly [L])[] | NDArray | Int32Array | Float32Array | Float64Array,
): [encoded: NDArray, classes: L[]];
/** Encodes a list of series of labels with the classes of them all, and gives a list back. */
export function oneHotEncode<L extends Label = number>(
  labels: readonly (readonly L[] | readonly (readonly L[])[] | NDArray)[],
): [encoded: NDArray[], classes: L[]];
export function oneHotEncode(labels: unknown): [NDArray | NDArray[], Label[]] {
  checkSurplus("oneHotEncode", arguments, 1);
  const outer = labelsOf(plain(labels));
  const several =
    outer.some(Array.isArray) || (Array.isArray(labels) && labels[0] instanceof NDArray && labels[0].ndim > 0);
  const series = several ? (plain(labels) as unknown[]).map(labelsOf) : [outer];

  const classes = [...new Set(series.flat())] as Label[];
  for (const label of classes) {
    const usable = typeof label === "string" || typeof label === "boolean" || Number.isFinite(label);
    if (usable && typeof label === typeof classes[0]) continue;
    throw new DataError(
      `oneHotEncode takes labels that are all numbers or all strings, but one is ${describe(label)}.`,
    );
  }
  classes.sort((a, b) => (a < b ? -1 : 1));
  const columns = new Map<unknown, number>(classes.map((label, column) => [label, column]));
  const encode = (list: unknown[], shape = [list.length]): NDArray => {
    const data = allocate("float64", list.length * classes.length, "oneHotEncode: an array");
    list.forEach((label, row) => (data[row * classes.length + columns.get(label)!] = 1));
    return wrap(data, [...shape, classes.length]);
  };
  if (!several) return [encode(outer), classes];
  if (labels instanceof NDArray) return [encode(series.flat(), labels.shape.slice(0, 2)), classes];
  return [series.map((list) => encode(list)), classes];
}
