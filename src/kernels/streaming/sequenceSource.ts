import { dataOf, wrap, type NDArray } from "../../trace/array.js";
import { allocate } from "../../trace/dtype.js";
import { sizeOf } from "../../trace/shape.js";
import { flatten, type TreeDef } from "../../trace/tree.js";

/** The input of one scan: a tree of sequences that is read a chunk at a time. */
export interface SequenceSource {
  readonly length: number;
  readonly structure: TreeDef;
  /** The leaves, each cut to `count` steps from `start`. */
  readonly rows: (start: number, count: number) => NDArray[];
}

/** A source over a tree of `[length, ...]` arrays. Its rows are views. */
export function sourceOf(sequences: unknown, length: number): SequenceSource {
  const [leaves, structure] = flatten(sequences);
  const rows = (start: number, count: number): NDArray[] =>
    leaves.map((leaf) => {
      const width = sizeOf(leaf.shape.slice(1));
      return wrap(dataOf(leaf).subarray(start * width, (start + count) * width), leaf.shape.with(0, count));
    });
  return { length, structure, rows };
}

/** `[time, ...]` arrays as one `[count, lanes, ...]` array. Short arrays start over, and spare lanes repeat the first. */
function interleave(arrays: readonly NDArray[], start: number, count: number, lanes: number): NDArray {
  const [{ dtype, shape }] = arrays;
  const width = sizeOf(shape.slice(1));
  const packed = allocate(dtype, count * lanes * width);
  for (let lane = 0; lane < lanes; lane++) {
    const data = dataOf(arrays[lane] ?? arrays[0]);
    let from = (start * width) % data.length;
    for (let to = lane * width; to < packed.length; to += (lanes - 1) * width) {
      for (let j = 0; j < width; j++) packed[to++] = data[from++];
      if (from === data.length) from = 0;
    }
  }
  return wrap(packed, [count, lanes, ...shape.slice(1)]);
}

/** A source that batches trees of one structure, one in each lane. Spare lanes and steps repeat real rows. */
export function batchedSource(trees: readonly unknown[], length: number, lanes: number): SequenceSource {
  const flat = trees.map((tree) => flatten(tree));
  const [[first, structure]] = flat;
  const columns = first.map((_, i) => flat.map(([leaves]) => leaves[i]));
  return {
    length,
    structure,
    rows: (start, count) => columns.map((arrays) => interleave(arrays, start, count, lanes)),
  };
}
