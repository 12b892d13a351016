import { dataOf, type NDArray } from "../array.js";
import type { Primitive } from "../ir/program.js";
import type { NoParams } from "../ops.js";
import { bind } from "../trace.js";
import { nonlinear, single } from "./define.js";

export const argsort: Primitive<NoParams> = single<NoParams>({
  name: "argsort",
  worthCompiling: true,
  infer: ([{ shape }]) => ({ shape, dtype: "int32" }),
  evaluate(out, [x]) {
    const [data, width] = [dataOf(x), x.size / x.shape[0]];
    for (let column = 0; column < width; column++) {
      const values = Float64Array.from({ length: x.shape[0] }, (_, i) => data[i * width + column]);
      const order = Array.from(values.keys());
      order.sort((i, j) => values[i] - values[j] || +isNaN(values[i]) - +isNaN(values[j]));
      order.forEach((from, i) => (out[i * width + column] = from));
    }
  },
  jvp: () => null,
  transpose: nonlinear,
  batch: ([x]) => orderOf(x),
});

/** The int32 positions that sort the first axis. Ties keep their order, and NaN comes last. */
export function orderOf(x: NDArray): NDArray {
  return bind(argsort, [x], {})[0];
}
