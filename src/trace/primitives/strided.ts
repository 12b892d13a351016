import type { TypedArray } from "../dtype.js";
import type { Window } from "../ops.js";
import { stridesOf, type Shape } from "../shape.js";

/** Maps a multidimensional index to a position in flat storage: `offset + Σ index[axis] · strides[axis]`. */
export interface StridedLayout {
  readonly offset: number;
  readonly strides: readonly number[];
}

export function rowMajor(shape: Shape): StridedLayout {
  return { offset: 0, strides: stridesOf(shape) };
}

export function windowOf({ offset, strides }: StridedLayout, { starts, steps }: Omit<Window, "sizes">): StridedLayout {
  return {
    offset: starts.reduce((sum, start, axis) => sum + start * strides[axis], offset),
    strides: strides.map((stride, axis) => stride * steps[axis]),
  };
}

/** Broadcasts a layout to `rank` axes. Its own axes go to the positions `axes`, and the others get stride 0. */
export function spreadOver({ offset, strides }: StridedLayout, rank: number, axes: readonly number[]): StridedLayout {
  return { offset, strides: Array.from({ length: rank }, (_, axis) => strides[axes.indexOf(axis)] ?? 0) };
}

/** Calls `visit` at every index of `shape`, in row-major order, with its place in two or three layouts. */
export function traverse(
  shape: Shape,
  [a, b, c = b]: readonly StridedLayout[],
  visit: (i: number, j: number, k: number) => void,
): void {
  const descend = (axis: number, i: number, j: number, k: number): void => {
    const [extent, di, dj, dk] = [shape[axis], a.strides[axis], b.strides[axis], c.strides[axis]];
    if (axis === shape.length - 1) for (let n = 0; n < extent; n++) visit(i + n * di, j + n * dj, k + n * dk);
    else for (let n = 0; n < extent; n++) descend(axis + 1, i + n * di, j + n * dj, k + n * dk);
  };
  if (shape.length) descend(0, a.offset, b.offset, c.offset);
  else visit(a.offset, b.offset, c.offset);
}

export function copyStrided(
  shape: Shape,
  to: TypedArray,
  toLayout: StridedLayout,
  from: TypedArray,
  fromLayout: StridedLayout,
): void {
  traverse(shape, [toLayout, fromLayout], (i, j) => (to[i] = from[j]));
}
