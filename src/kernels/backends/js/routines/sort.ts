// A stable argsort. Elements become signed integers of the same order, so one sort serves floats, NaN and int32.
import type { FloatType } from "../../../../trace/dtype.js";
import type { Heap, Routines } from "../../../runtime/machine.js";

/** Up to so many elements, an insertion sort is faster than the passes of a radix sort. */
const SHORT_ROW = 48;
const GREATEST = 0x7fffffff;

/** Turns the floats from `start` to `end` into keys of so many `words`, the most significant last. */
function toKeys(data: Int32Array, floats: Heap[FloatType], words: number, start: number, end: number): void {
  for (let at = start; at < end; at += words) {
    const x = floats[at / words];
    // The magnitude bits of a negative float run backwards, so they are flipped.
    for (let word = 0; word < words; word++) {
      const magnitude = word === words - 1 ? GREATEST : -1;
      data[at + word] = x > 0 ? data[at + word] : x < 0 ? data[at + word] ^ magnitude : x === 0 ? 0 : magnitude;
    }
  }
}

function insertionSort(data: Int32Array, words: number, n: number, keys: number, order: number): void {
  for (let i = 0; i < n; i++) {
    const high = data[keys + (i + 1) * words - 1];
    const low = data[keys + i * words] >>> 0;
    let place = order + i;
    for (; place > order; place--) {
      const before = keys + data[place - 1] * words;
      const difference = data[before + words - 1] - high || (data[before] >>> 0) - low;
      if (difference <= 0) break;
      data[place] = data[place - 1];
    }
    data[place] = i;
  }
}

// prettier-ignore
function radixSort(
  data: Int32Array, starts: Int32Array, words: number, n: number, keys: number, order: number, spareKeys: number,
): void {
  let spareOrder = spareKeys + n * words;
  for (let i = 0; i < n; i++) data[order + i] = i;
  // The number of passes is even, so the last one writes to where the first one read.
  for (let digit = 0; digit < 4 * words; digit++) {
    const first = keys + (digit >> 2), shift = 8 * (digit & 3), sign = digit === 4 * words - 1 ? 128 : 0;
    starts.fill(0);
    for (let i = 0; i < n; i++) starts[(((data[first + i * words] >> shift) & 255) ^ sign) + 1]++;
    for (let value = 1; value < 256; value++) starts[value] += starts[value - 1];
    for (let i = 0; i < n; i++) {
      const place = starts[((data[first + i * words] >> shift) & 255) ^ sign]++;
      data[spareKeys + place * words] = data[keys + i * words];
      if (words === 2) data[spareKeys + place * 2 + 1] = data[keys + i * 2 + 1];
      data[spareOrder + place] = data[order + i];
    }
    [keys, spareKeys, order, spareOrder] = [spareKeys, keys, spareOrder, order];
  }
}

/** `Routines.argsort` on `heap`. */
export function argsortOn(heap: Heap, dtype: FloatType): Routines["argsort"] {
  const words = dtype === "float32" ? 1 : 2;
  return (rows, n, integers, x, result, workspace) => {
    const [data, keys, order] = [heap.int32, x >>> 2, result >>> 2];
    if (!integers) toKeys(data, heap[dtype], words, keys, keys + rows * n * words);
    const starts = n > SHORT_ROW && new Int32Array(257);
    for (let at = 0; at < rows * n; at += n) {
      if (starts) radixSort(data, starts, words, n, keys + at * words, order + at, workspace >>> 2);
      else insertionSort(data, words, n, keys + at * words, order + at);
    }
  };
}
