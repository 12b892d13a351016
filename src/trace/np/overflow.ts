// Warnings for numbers that int32 cannot hold. Conversion saturates and arithmetic wraps round, with or without them.
import { dataOf, isTraced, NDArray, type ArrayLike } from "../array.js";
import * as ops from "../ops.js";
import { checkOverflow, checkTotals, fitsInt32, warnOfOverflow } from "../primitives/overflow.js";
import { bind } from "../trace.js";

/** Warns if `exact` is concrete and holds a number that int32 cannot. */
export function checkInt32(owner: string, exact: NDArray): void {
  const misfit = isTraced(exact) ? undefined : dataOf(exact).find((value) => !fitsInt32(value));
  if (misfit !== undefined) warnOfOverflow(owner, misfit);
}

/**
 * `f(...operands)`. An int32 result is computed again in float64, to see whether it wrapped. A traced result is checked
 * only if it `isTotal`, a sum or product of many elements: NumPy widens those, and lets all other arithmetic wrap.
 */
export function checkingOverflow(
  owner: string,
  operands: readonly NDArray[],
  f: (...operands: NDArray[]) => NDArray,
  isTotal = false,
): NDArray {
  const result = f(...operands);
  if (result.dtype !== "int32" || (isTraced(result) && !isTotal)) return result;
  const exact = f(...operands.map((x) => ops.convert(x, "float64")));
  if (isTraced(result)) return bind(checkOverflow, [result, exact], { owner })[0];
  (isTotal ? checkTotals : checkInt32)(owner, exact);
  return result;
}

/** Whether `x` is a mask with so few elements that no sum of them overflows. */
export function isCountable(x: ArrayLike): boolean {
  return x instanceof NDArray && x.dtype === "bool" && fitsInt32(x.size);
}
