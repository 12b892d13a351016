import type { FloatType } from "../../../../trace/dtype.js";
import { compressRows, placeRows, type CompressedRows } from "../../js/routines/sparse.js";
import type { Heap, Routines } from "../../../runtime/machine.js";

/**
 * Sliced ELLPACK, the packed form for products with vectors: the count of entries, the count of segments, and a
 * `Segment` for each. A segment is a range of rows, so that threads do not write to the same cache lines.
 *
 * Its rows are sorted by length and cut into slices, one row a lane. A slice is its length, the places of its rows in
 * `y`, and then step by step the values and their places in `x`. It ends with its shortest row, and what the others
 * have beyond that is kept as loose entries: a value and its two places. So nothing is padded, and no absent entry
 * meets an infinity. Places are in bytes, and parts of the layout are given in bytes from its start.
 */
export const Segment = {
  /** Its part of `y`. */
  start: 0,
  bytes: 4,
  /** Whether some row is in no slice, so that `y` must be cleared. */
  clear: 8,
  slices: 12,
  loose: 16,
  end: 20,
  /** If not 0, a dense copy: the place of each column among the values, and then the values column by column. */
  dense: 24,
  size: 32,
} as const;
export const HEADER_BYTES = 8;
export const SLICE_ROWS = 4;
/** Places in an `x` of up to so many bytes take 16 bits, and otherwise 32. */
export const SHORT_REACH = 1 << 16;

const MOST_SEGMENTS = 8;
const SEGMENT_ENTRIES = 12_000;
/** One gathered entry takes about as long as so many bytes of a dense matrix. `packedSparseBytes` counts on it. */
const DENSE_BYTES_PER_ENTRY = 20;

class Writer {
  readonly #view: DataView;
  readonly size: number;
  at = 0;

  constructor(view: DataView, size: number) {
    this.#view = view;
    this.size = size;
  }

  integer(value: number, bytes = 4): void {
    if (bytes === 2) this.#view.setUint16(this.at, value, true);
    else this.#view.setInt32(this.at, value, true);
    this.at += bytes;
  }

  float(value: number): void {
    if (this.size === 4) this.#view.setFloat32(this.at, value, true);
    else this.#view.setFloat64(this.at, value, true);
    this.at += this.size;
  }
}

/** Writes the rows from `first` to `last`, and returns the words of their `Segment`. */
function writeSegment(out: Writer, matrix: CompressedRows, n: number, first: number, last: number): number[] {
  const { starts, columns, values } = matrix;
  const { size } = out;
  const height = last - first;
  const lengthOf = (row: number): number => starts[row + 1] - starts[row];
  const byLength: number[][] = [];
  for (let row = first; row < last; row++) if (lengthOf(row)) (byLength[lengthOf(row)] ??= []).push(row);
  const rows = byLength.flat().reverse();
  const sliced = rows.length - (rows.length % SLICE_ROWS);
  const taken = (i: number): number => (i < sliced ? lengthOf(rows[i | (SLICE_ROWS - 1)]) : 0);

  const slices = out.at;
  const placeBytes = n * size <= SHORT_REACH ? 2 : 4;
  for (let i = 0; i < sliced; i += SLICE_ROWS) {
    const length = taken(i);
    out.integer(length);
    for (let lane = 0; lane < SLICE_ROWS; lane++) out.integer(rows[i + lane] * size);
    for (let step = 0; step < length; step++) {
      for (let lane = 0; lane < SLICE_ROWS; lane++) out.float(values[starts[rows[i + lane]] + step]);
      for (let lane = 0; lane < SLICE_ROWS; lane++) out.integer(columns[starts[rows[i + lane]] + step], placeBytes);
    }
  }

  const loose = out.at;
  rows.forEach((row, i) => {
    for (let e = starts[row] + taken(i); e < starts[row + 1]; e++) {
      out.float(values[e]);
      out.integer(row * size);
      out.integer(columns[e]);
    }
  });

  const end = out.at;
  const entries = starts[last] - starts[first];
  const dense = entries > 0 && n * (height * size + 4) <= DENSE_BYTES_PER_ENTRY * (entries + rows.length);
  if (dense) {
    const block = new Float64Array(n * height);
    for (const row of rows)
      for (let e = starts[row]; e < starts[row + 1]; e++)
        block[(columns[e] / size) * height + row - first] += values[e];
    for (let column = 0; column < n; column++) out.integer(column * height * size);
    block.forEach((value) => out.float(value));
  }
  return [first * size, height * size, Number(sliced < height), slices, loose, end, dense ? end : 0, 0];
}

/** `Routines.packSparse`: sliced rows for one column, and compressed rows with places in bytes for more. */
export function packSparse(heap: Heap, dtype: FloatType): Routines["packSparse"] {
  return (m, n, width, count, values, rows, columns, packed) => {
    const size = heap[dtype].BYTES_PER_ELEMENT;
    const compress = (out: CompressedRows) => compressRows(heap, dtype, values, rows, columns, width * size, out);
    if (width !== 1) return void compress(placeRows(heap, dtype, m, count, packed));

    const matrix = compress({
      starts: new Int32Array(m + 1),
      columns: new Int32Array(count),
      values: new Float64Array(count),
    });
    // A power of two divides evenly among the usual numbers of threads.
    let segments = 1;
    while (segments < MOST_SEGMENTS && 2 * segments * SEGMENT_ENTRIES <= count) segments *= 2;
    const bound = (i: number): number => (i === segments ? m : Math.floor((m * i) / segments) & -16);
    const out = new Writer(new DataView(heap.int32.buffer, packed >>> 0), size);
    const header = [count, segments];
    out.at = HEADER_BYTES + segments * Segment.size;
    for (let i = 0; i < segments; i++) header.push(...writeSegment(out, matrix, n, bound(i), bound(i + 1)));
    heap.int32.set(header, packed >>> 2);
  };
}
