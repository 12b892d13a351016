import type { DType } from "./dtype.js";
import { ShapeError } from "./errors.js";
import { describe } from "./options.js";

export type Shape = readonly number[];

/** The abstract value of an array: its shape and dtype, without its elements. */
export interface ArrayType {
  readonly shape: Shape;
  readonly dtype: DType;
}

export function range(length: number, start = 0): number[] {
  const values: number[] = [];
  for (let i = 0; i < length; i++) values.push(start + i);
  return values;
}

export function sizeOf(shape: Shape): number {
  // V8 does not inline `reduce` on a frozen list, and every array's shape is one.
  let size = 1;
  for (let axis = 0; axis < shape.length; axis++) size *= shape[axis];
  return size;
}

/** Row-major strides, in elements. */
export function stridesOf(shape: Shape): number[] {
  return shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));
}

export function sameShape(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((extent, axis) => extent === b[axis]);
}

export function sameType(a: ArrayType, b: ArrayType): boolean {
  return a.dtype === b.dtype && sameShape(a.shape, b.shape);
}

export function formatShape(shape: Shape): string {
  return `[${shape.join(", ")}]`;
}

export function formatType({ dtype, shape }: ArrayType): string {
  return dtype + formatShape(shape);
}

/** A shape as a user gave it, checked and copied. A number is one axis. */
export function checkShape(owner: string, shape: Shape | number): Shape {
  const extents: unknown = typeof shape === "number" ? [shape] : shape;
  if (Array.isArray(extents) && [...extents].every((extent) => Number.isSafeInteger(extent) && extent >= 0)) {
    return [...(extents as number[])];
  }
  throw new ShapeError(
    `${owner} takes a shape of whole numbers of 0 or more, such as [3, 2], but got ${describe(shape)}.`,
  );
}

/** An axis counted from the front. A negative one counts from the back. */
export function checkAxis(owner: string, axis: number, rank: number): number {
  if (Number.isInteger(axis) && axis >= -rank && axis < rank) return axis < 0 ? axis + rank : axis;
  const expected = rank ? `Choose one from ${-rank} to ${rank - 1}.` : "A scalar has none.";
  throw new ShapeError(`${owner}: there is no axis ${describe(axis)} among ${rank} axes. ${expected}`);
}

export function checkAxes(owner: string, axes: number | readonly number[], rank: number): number[] {
  const checked = [axes].flat().map((axis) => checkAxis(owner, axis, rank));
  if (new Set(checked).size === checked.length) return checked;
  throw new ShapeError(`${owner}: the axes ${formatShape(checked)} name one axis twice.`);
}

/** The shape that NumPy's broadcasting gives. */
export function broadcastShapes(owner: string, shapes: readonly Shape[]): Shape {
  const rank = Math.max(...shapes.map((shape) => shape.length));
  return range(rank).map((axis) =>
    shapes.reduce((extent, shape) => {
      const other = shape[axis - rank + shape.length] ?? 1;
      if (extent === 1 || other === 1 || other === extent) return extent === 1 ? other : extent;
      throw new ShapeError(
        `${owner} cannot broadcast the shapes ${shapes.map(formatShape).join(" and ")}: ` +
          `counted from the last axis, sizes must be equal or 1. Reshape or transpose one of them.`,
      );
    }, 1),
  );
}
