// The check that an int32 result has not wrapped round.
import { dataOf, type NDArray } from "../array.js";
import { withBatch } from "../ops.js";
import { sameShape } from "../shape.js";
import { bind } from "../trace.js";
import { warn } from "../warnings.js";
import type { Primitive } from "../ir/program.js";
import { checkOperands, nonlinear, single } from "./define.js";

interface OverflowParams {
  readonly owner: string;
}

/** Whether `value`, less its fraction, is an int32. */
export function fitsInt32(value: number): boolean {
  return value > -(2 ** 31) - 1 && value < 2 ** 31;
}

export function warnOfOverflow(owner: string, value: number | string): void {
  warn(
    "overflow",
    `${owner}: int32 cannot hold ${value}, since it ends at ±2³¹, so the result is wrong. ` +
      `Use float64, which holds whole numbers up to 2⁵³.`,
    `${owner} overflow`,
  );
}

/**
 * Warns if int32 cannot hold one of the `exact` sums or products. A NaN among them is ∞ · 0, for which int32 rightly
 * gives 0.
 */
export function checkTotals(owner: string, exact: NDArray): void {
  const misfit = dataOf(exact).find((value) => !fitsInt32(value) && !Number.isNaN(value));
  if (misfit !== undefined) warnOfOverflow(owner, misfit);
}

/**
 * (an int32 result, the same computed in float64) → the result, with a warning if int32 cannot hold it. A backend that
 * only expands it drops the check, and the float64 work with it; `kernels/passes/reportOverflow.ts` compiles it.
 */
export const checkOverflow: Primitive<OverflowParams> = {
  ...single<OverflowParams>({
    name: "checkOverflow",
    infer(inputs) {
      const [{ shape, dtype }, exact] = inputs;
      const fits = dtype === "int32" && exact.dtype === "float64" && sameShape(shape, exact.shape);
      checkOperands(fits, "checkOverflow", inputs, "an int32 and a float64 array of one shape");
      return { shape, dtype };
    },
    evaluate(out, [result, exact], { owner }) {
      checkTotals(owner, exact);
      out.set(dataOf(result));
    },
    expand: ([result]) => [result],
    jvp: () => null,
    transpose: nonlinear,
    batch(inputs, batched, params, size) {
      const operands = inputs.map((x, i) => withBatch(x, batched[i], size));
      return bind(checkOverflow, operands, params)[0];
    },
  }),
  // A finished member of a mapped loop must not warn of a step that it does not take.
  unsafeToSpeculate: true,
};
