import { dataOf, wrap } from "../../../trace/array.js";
import { batchByLoop } from "../../../trace/ir/batch.js";
import type { Primitive } from "../../../trace/ir/program.js";
import { nonlinear } from "../../../trace/primitives/define.js";
import { bind } from "../../../trace/trace.js";

/**
 * A stable counting sort of entries by their row, clamped to `length` rows. It returns the sorting permutation and the
 * row pointers, as in CSR format, and is the only host call in a GPU program. The results are float32, which a device
 * indexes with most cheaply.
 */
export const groupByRow: Primitive<{ readonly length: number }> = {
  name: "groupByRow",
  infer: ([{ shape }], { length }) => [shape[0], length + 1].map((size) => ({ shape: [size], dtype: "float32" })),
  evaluate([indices], { length }) {
    const rows = dataOf(indices).map((row) => Math.max(0, Math.min(length - 1, row)));
    const [order, starts] = [new Float32Array(rows.length), new Float32Array(length + 1)];
    for (const row of rows) starts[row + 1]++;
    for (let row = 0; row < length; row++) starts[row + 1] += starts[row];
    const next = starts.slice();
    rows.forEach((row, entry) => (order[next[row]++] = entry));
    return [order, starts].map((data) => wrap(data, [data.length]));
  },
  jvp: (primals, _, params) => [bind(groupByRow, primals, params), []],
  transpose: nonlinear,
  batch: batchByLoop,
};
