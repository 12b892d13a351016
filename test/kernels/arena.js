import { expect } from "vitest";
import { Generator } from "../../src/trace/generator.js";

/** An odd number of elements, so that operands are aligned to their element only. */
const GUARD = 17;
const MARK = -77;

/** Calls `body` with ways to put operands in `heap`, then checks that nothing around them was written, and frees them. */
export function withArena(heap, dtype, body) {
  const generator = new Generator(1);
  const blocks = [];

  function place(type, before) {
    const size = heap[type].BYTES_PER_ELEMENT;
    const address = heap.allocate((before.length + 2 * GUARD) * size);
    const first = address / size + GUARD;
    const last = first + before.length;
    heap[type].fill(MARK, first - GUARD, last + GUARD).set(before, first);
    const guards = () => [...heap[type].subarray(first - GUARD, first), ...heap[type].subarray(last, last + GUARD)];
    blocks.push({ address, guards });
    const read = () => heap[type].slice(first, last);
    // Generated code hands addresses over as int32.
    return { at: (first * size) | 0, before: Float64Array.from(read()), read };
  }

  const filled = (count, valueAt) => new Float64Array(count).map((_, i) => valueAt(i));
  try {
    const result = body({
      size: heap[dtype].BYTES_PER_ELEMENT,
      floats: (values) => place(dtype, values),
      blank: (count) => place(dtype, new Float64Array(count).fill(NaN)),
      /** Small whole numbers, and NaN wherever `unread` says that they must not matter. */
      random: (count, unread = () => false) =>
        place(
          dtype,
          filled(count, (i) => (unread(i) ? NaN : generator.integer(9) - 4)),
        ),
      /** Numbers whose sums depend on their order. */
      inexact: (count) =>
        place(
          dtype,
          filled(count, () => generator.uniform() - 0.5),
        ),
      indices: (count, below) =>
        place(
          "int32",
          filled(count, () => generator.integer(below)),
        ),
    });
    expect(blocks.every(({ guards }) => guards().every((value) => value === MARK))).toBe(true);
    return result;
  } finally {
    for (const { address } of blocks) heap.free(address);
  }
}

/** The lower triangle of a well-conditioned positive definite matrix, with NaN above it. */
export function positiveDefinite(n) {
  const generator = new Generator(n);
  const matrix = new Float64Array(n * n).fill(NaN);
  for (let i = 0; i < n; i++)
    for (let j = 0; j <= i; j++) matrix[i * n + j] = 2 * Number(i === j) + (generator.uniform() - 0.5) / Math.sqrt(n);
  return matrix;
}
