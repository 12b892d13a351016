// The places that windows and indices name in an array.
import type { NDArray } from "../array.js";
import * as ops from "../ops.js";
import { elementwise as op, type Placement, type Window } from "../ops.js";
import { range, sameShape, sizeOf, type ArrayType, type Shape } from "../shape.js";

export function liesWithin({ starts, sizes, steps }: Window, shape: Shape): boolean {
  const inside = (extent: number, axis: number): boolean =>
    sizes[axis] === 0 ||
    [starts[axis], starts[axis] + (sizes[axis] - 1) * steps[axis]].every((i) => i >= 0 && i < extent);
  return sizes.length === shape.length && shape.every(inside);
}

export function batchWindow({ starts, sizes, steps }: Window, size: number): Window {
  return { starts: [...starts, 0], sizes: [...sizes, size], steps: [...steps, 1] };
}

/** The shape of the points that some indices name: that of any which is not a scalar. */
export function indexShape(indices: readonly ArrayType[]): Shape {
  return indices.find(({ shape }) => shape.length)?.shape ?? [];
}

export function areIndices(indices: readonly ArrayType[]): boolean {
  const points = indexShape(indices);
  return indices.every(({ shape, dtype }) => dtype === "int32" && (!shape.length || sameShape(shape, points)));
}

/** The axes of the array in the order of its updates: the indexed ones, and then the others. */
export function axisOrder({ axes, sizes }: Placement): number[] {
  return [...axes, ...range(sizes.length).filter((axis) => !axes.includes(axis))];
}

export function updateShape(indices: readonly ArrayType[], { axes, sizes }: Placement): Shape {
  return [...indexShape(indices), ...sizes.filter((_, axis) => !axes.includes(axis))];
}

/** The elements of `x` that a scatter would update, in the shape of its updates. An index out of range is clamped. */
export function elementsAt(x: NDArray, indices: readonly NDArray[], placement: Placement): NDArray {
  return ops.gather(ops.transpose(ops.slice(x, placement), axisOrder(placement)), ...indices);
}

/** A value for each point, repeated for all the elements that are updated there. */
export function perUpdate(perPoint: NDArray, shape: Shape): NDArray {
  return ops.broadcast(perPoint, shape, range(perPoint.ndim));
}

/** Whether each point lies in the window. */
export function isInRange(indices: readonly NDArray[], { axes, sizes }: Placement): NDArray {
  return indices
    .map((index, i) => op("and", op("le", 0, index), op("lt", index, sizes[axes[i]])))
    .reduce((a, b) => op("and", a, b), ops.full({ shape: [], dtype: "bool" }, 1));
}

/** Whether no later point is the same, for each point in range. It compares all pairs if they are fewer than the places. */
export function isLastUpdate(indices: readonly NDArray[], { axes, sizes }: Placement): NDArray {
  const [points, lengths] = [indexShape(indices), axes.map((axis) => sizes[axis])];
  const count = sizeOf(points);
  const flat = indices.map((index) => ops.reshape(ops.broadcast(index, points), [count]));
  const pairs = [count, count];
  const byComparing = (): NDArray => {
    const same = flat
      .map((index) => op("eq", ops.broadcast(index, pairs, [0]), ops.broadcast(index, pairs, [1])))
      .reduce((a, b) => op("and", a, b));
    return ops.reduce("reduceMax", ops.select(same, ops.positions(pairs, 1), 0), [1]);
  };
  const byTable = (): NDArray => {
    const params = { ...ops.leadingAxes(lengths, lengths.length), mode: "set", unique: false } as const;
    const table = ops.scatter(ops.full({ shape: lengths, dtype: "int32" }, 0), ops.iota(count), flat, params);
    return ops.gather(table, ...flat);
  };
  const last = count * count <= sizeOf(lengths) ? byComparing() : byTable();
  return ops.reshape(op("eq", last, ops.iota(count)), points);
}
