import type { FloatType } from "../../../../trace/dtype.js";
import { shiftOf } from "../../../runtime/heap.js";
import type { Address, Heap, Routines } from "../../../runtime/machine.js";

/** Compressed rows: row `i` has the entries from `starts[i]` to `starts[i + 1]`. */
export interface CompressedRows {
  readonly starts: Int32Array;
  readonly columns: Int32Array;
  readonly values: Float32Array | Float64Array;
}

/** Sorts entries by row into `out`, keeping their order within a row, and multiplies their columns by `scale`. */
// prettier-ignore
export function compressRows(
  heap: Heap, dtype: FloatType, values: Address, rows: Address, columns: Address, scale: number, out: CompressedRows,
): CompressedRows {
  const { int32, [dtype]: data } = heap;
  const { starts } = out;
  const count = out.values.length;
  const [firstValue, firstRow, firstColumn] = [values >>> shiftOf(dtype), rows >>> 2, columns >>> 2];
  starts.fill(0);
  for (let e = 0; e < count; e++) starts[int32[firstRow + e]]++;
  for (let i = 1; i < starts.length; i++) starts[i] += starts[i - 1];
  for (let e = count - 1; e >= 0; e--) {
    const place = --starts[int32[firstRow + e]];
    out.values[place] = data[firstValue + e];
    out.columns[place] = int32[firstColumn + e] * scale;
  }
  return out;
}

/** Compressed rows in the heap: `count`, the starts, the columns, and from the next whole element on, the values. */
export function placeRows(heap: Heap, dtype: FloatType, m: number, count: number, packed: Address): CompressedRows {
  const starts = (packed >>> 2) + 1;
  const columns = starts + m + 1;
  const values = firstValue(dtype, columns + count);
  heap.int32[starts - 1] = count;
  return {
    starts: heap.int32.subarray(starts, columns),
    columns: heap.int32.subarray(columns, columns + count),
    values: heap[dtype].subarray(values, values + count),
  };
}

const firstValue = (dtype: FloatType, word: number): number => (dtype === "float32" ? word : (word + 1) >>> 1);

type SparseRoutines = Pick<Routines, "sparseProduct" | "packSparse" | "packedProduct">;

export function sparseRoutines(heap: Heap, dtype: FloatType): SparseRoutines {
  const shift = shiftOf(dtype);
  return {
    sparseProduct(m, width, count, values, rows, columns, x, y) {
      const { int32, [dtype]: data } = heap;
      data.fill(0, y >>> shift, (y >>> shift) + m * width);
      for (let e = 0; e < count; e++) {
        const value = data[(values >>> shift) + e];
        const from = (x >>> shift) + int32[(columns >>> 2) + e] * width;
        const to = (y >>> shift) + int32[(rows >>> 2) + e] * width;
        for (let j = 0; j < width; j++) data[to + j] += value * data[from + j];
      }
    },

    packSparse(m, _n, width, count, values, rows, columns, packed) {
      compressRows(heap, dtype, values, rows, columns, width, placeRows(heap, dtype, m, count, packed));
    },

    packedProduct(m, _n, width, packed, x, y) {
      const { int32, [dtype]: data } = heap;
      const starts = (packed >>> 2) + 1;
      const columns = starts + m + 1;
      const values = firstValue(dtype, columns + int32[starts - 1]);
      for (let i = 0, to = y >>> shift; i < m; i++) {
        const end = int32[starts + i + 1];
        for (let from = x >>> shift, last = from + width; from < last; from++) {
          let sum = 0;
          for (let e = int32[starts + i]; e < end; e++) sum += data[values + e] * data[from + int32[columns + e]];
          data[to++] = sum;
        }
      }
    },
  };
}
