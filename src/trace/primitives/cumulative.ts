// Running sums and products along the first axis.
import { dataOf, type NDArray } from "../array.js";
import { allocate, isFloat } from "../dtype.js";
import * as ops from "../ops.js";
import type { CoreParams } from "../ops.js";
import { scan } from "../transforms/scan.js";
import { checkOperands, nonlinear, single } from "./define.js";
import { scalarOf } from "./elementwise.js";

type Params = CoreParams["cumulative"];

const identities = { add: 0, mul: 1 };

/** `x` moved `distance` rows in the direction of the scan, with the identity in the rows that are left empty. */
function shifted(x: NDArray, distance: number, { operation, reverse }: Params): NDArray {
  const filler = ops.full({ shape: x.shape.with(0, distance), dtype: x.dtype }, identities[operation]);
  const kept = ops.sliceAxis(x, 0, reverse ? distance : 0, x.shape[0] - distance);
  return ops.concatenate(reverse ? [kept, filler] : [filler, kept], 0);
}

/** The running totals as a loop. A float32 total is kept in float64, or its error would grow with the length. */
export function runningTotals(x: NDArray, { operation, reverse }: Params): NDArray {
  const dtype = isFloat(x.dtype) ? "float64" : x.dtype;
  const step = (before: NDArray, row: NDArray): [NDArray, NDArray] => {
    const total = ops.elementwise(operation, before, ops.convert(row, dtype));
    return [total, ops.convert(total, x.dtype)];
  };
  return scan(step, ops.full({ shape: x.shape.slice(1), dtype }, identities[operation]), x, { reverse })[1];
}

export const cumulative = single<Params>({
  name: "cumulative",
  worthCompiling: true,
  infer([x]) {
    checkOperands(x.dtype !== "bool" && x.shape.length > 0, "cumulative", [x], "rows of numbers");
    return { shape: x.shape, dtype: x.dtype };
  },
  evaluate(out, [x], { operation, reverse }) {
    const [data, combine, [length]] = [dataOf(x), scalarOf(operation, x.dtype), x.shape];
    const totals = allocate(isFloat(x.dtype) ? "float64" : x.dtype, x.size / length).fill(identities[operation]);
    for (let step = 0; step < length; step++) {
      const row = (reverse ? length - 1 - step : step) * totals.length;
      for (let j = 0; j < totals.length; j++) out[row + j] = totals[j] = combine(totals[j], data[row + j], 0);
    }
  },
  jvp([t], [x], y, params) {
    if (!x.size) return t;
    if (params.operation === "add") return ops.cumulative(t!, params);
    // The product rule, ẏₖ = ẏₖ₋₁ · xₖ + yₖ₋₁ · ẋₖ, needs no division and so is right at zeros.
    const step = (before: NDArray, [factor, term]: NDArray[]): [NDArray, NDArray] => {
      const tangent = ops.add(ops.mul(before, factor), term);
      return [tangent, tangent];
    };
    const zero = ops.full({ shape: x.shape.slice(1), dtype: x.dtype }, 0);
    return scan(step, zero, [x, ops.mul(shifted(y, 1, params), t!)], { reverse: params.reverse })[1];
  },
  transpose(cotangent, _, { operation, reverse }) {
    return operation === "add" ? [ops.cumulative(cotangent, { operation, reverse: !reverse })] : nonlinear.call(this);
  },
  batch: ([x], _, params) => ops.cumulative(x, params),
  // Hillis and Steele's doubling: log₂ n parallel steps, and as many roundings, for a device without float64.
  fallback([x], params) {
    let totals = x;
    for (let distance = 1; distance < x.shape[0]; distance *= 2)
      totals = ops.elementwise(params.operation, totals, shifted(totals, distance, params));
    return [totals];
  },
});
