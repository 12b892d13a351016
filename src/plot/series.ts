// From what users hold to the points of a line.
import * as Plot from "@observablehq/plot";
import { dataOf, NDArray } from "../trace/array.js";
import { ShapeError } from "../trace/errors.js";
import { np } from "../trace/index.js";
import { describe, is } from "../trace/options.js";
import { isDate } from "../trace/realm.js";
import { axis, formatTick } from "./figure.js";

/** `[time, features]`, or a flat list for one feature. NaN and infinite values leave gaps. */
export type Plottable = NDArray | readonly number[] | readonly (readonly number[])[] | Float64Array | Float32Array;

export interface Grid {
  readonly rows: number;
  readonly columns: number;
  at(row: number, column: number): number;
}

/** Dates or numbers along the horizontal axis, one a step. */
export type Time = readonly Date[] | readonly number[];

export const timeRule = is.either(
  is.listOf(is.rule("a valid Date", (value) => isDate(value) && Number.isFinite(+value))),
  is.listOf(is.number),
  is.oneOf(null),
);

/** `data`, the argument `name` of `owner`, with NaN for every value that cannot be drawn. */
export function toGrid(owner: string, name: string, data: Plottable): Grid {
  const array = data instanceof NDArray ? data : np.array(data);
  if (array.ndim < 1 || array.ndim > 2 || !array.size) {
    throw new ShapeError(`${owner}: ${name} must have one or two axes and some values, but is ${describe(array)}.`);
  }
  const [rows, columns = 1] = array.shape;
  const values = dataOf(array);
  const drawable = (value: number): number => (Number.isFinite(value) ? value : NaN);
  return { rows, columns, at: (row, column) => drawable(values[row * columns + column]) };
}

export function checkLength(
  owner: string,
  name: string,
  list: readonly unknown[] | null | undefined,
  length: number,
  each: string,
): void {
  if (list && list.length !== length) {
    throw new ShapeError(
      `${owner}: ${name} must have ${length} entries, one for each ${each}, but has ${list.length}.`,
    );
  }
}

/** `length` rows cut into at most `count` runs, each `[start, stop]`. */
export function runs(length: number, count: number): [number, number][] {
  const size = Math.ceil(length / count);
  return Array.from({ length: Math.ceil(length / size) }, (_, i) => [i * size, Math.min(length, (i + 1) * size)]);
}

/** The rows of the least and greatest values in a run; its first row for both if it has no values. */
export function extremes(grid: Grid, column: number, [start, stop]: readonly number[]): [number, number] {
  let [least, greatest] = [start, start];
  for (let row = start; row < stop; row++) {
    const value = grid.at(row, column);
    if (Number.isNaN(grid.at(least, column))) least = greatest = Number.isNaN(value) ? start : row;
    else if (value < grid.at(least, column)) least = row;
    else if (value > grid.at(greatest, column)) greatest = row;
  }
  return [least, greatest];
}

/** @internal One column as a line of at most two points a pixel: each pixel's lowest and highest, so that no peak is lost. */
export function thinnedLine(
  grid: Grid,
  column: number,
  pixels: number,
  xOf: (row: number) => number,
  style: { stroke: string; strokeWidth: number },
): Plot.Markish {
  const kept = new Set([0, grid.rows - 1, ...runs(grid.rows, pixels).flatMap((run) => extremes(grid, column, run))]);
  const points = [...kept].sort((a, b) => a - b).map((row) => [xOf(row), grid.at(row, column)]);
  // A value between two gaps makes no line.
  const isGap = (i: number): boolean => Number.isNaN(points[i]?.[1] ?? NaN);
  const lone = points.filter((_, i) => !isGap(i) && isGap(i - 1) && isGap(i + 1));
  return [Plot.line(points, style), lone.length ? Plot.dot(lone, { fill: style.stroke, r: 2 }) : null];
}

/** @internal The horizontal scale for `steps` steps, and where each lies on it. */
export function timeAxis(
  time: Time | null | undefined,
  steps: number,
): { scale: Plot.ScaleOptions; xOf(step: number): number } {
  const xOf = (step: number): number => (time ? Number(time[step]) : step);
  const domain = [xOf(0), xOf(steps - 1)];
  if (isDate(time?.[0])) return { scale: { type: "utc", domain, tickSize: axis.tickSize, label: null }, xOf };
  const tickFormat = (x: number): string => (time || Number.isInteger(x) ? formatTick(x) : "");
  return { scale: { ...axis, domain, tickFormat, label: time ? "time" : "step", labelAnchor: "center" }, xOf };
}
