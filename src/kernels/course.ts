import { dataOf, wrap, type NDArray } from "../trace/array.js";
import { allocate } from "../trace/dtype.js";
import { sizeOf } from "../trace/shape.js";
import { flatten, type TreeDef } from "../trace/tree.js";

/** What one loop runs over: a tree of sequences, read a stretch at a time. */
export interface Course {
  readonly length: number;
  readonly structure: TreeDef;
  /** The leaves, each cut to `count` steps from `start`. */
  readonly rows: (start: number, count: number) => NDArray[];
}

/** A course over a tree of `[length, ...]` arrays. Its rows are views. */
export function courseOf(sequences: unknown, length: number): Course {
  const [leaves, structure] = flatten(sequences);
  const rows = (start: number, count: number): NDArray[] =>
    leaves.map((leaf) => {
      const width = sizeOf(leaf.shape.slice(1));
      return wrap(dataOf(leaf).subarray(start * width, (start + count) * width), leaf.shape.with(0, count));
    });
  return { length, structure, rows };
}

/** `[time, ...]` arrays as one `[count, lanes, ...]` array, padded with zeros. */
function interleave(arrays: readonly NDArray[], start: number, count: number, lanes: number): NDArray {
  const [{ dtype, shape }] = arrays;
  const width = sizeOf(shape.slice(1));
  const packed = allocate(dtype, count * lanes * width);
  arrays.map(dataOf).forEach((data, lane) => {
    const end = Math.min(data.length, (start + count) * width);
    for (let from = start * width, to = lane * width; from < end; to += (lanes - 1) * width) {
      for (let j = 0; j < width; j++) packed[to++] = data[from++];
    }
  });
  return wrap(packed, [count, lanes, ...shape.slice(1)]);
}

/** A course over trees of one structure side by side, one in each of the first lanes. Shorter ones end in zeros. */
export function courseInLanes(trees: readonly unknown[], length: number, lanes: number): Course {
  const flat = trees.map((tree) => flatten(tree));
  const [[first, structure]] = flat;
  const columns = first.map((_, i) => flat.map(([leaves]) => leaves[i]));
  return {
    length,
    structure,
    rows: (start, count) => columns.map((arrays) => interleave(arrays, start, count, lanes)),
  };
}
