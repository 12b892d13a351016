// Warnings for numbers that int32 cannot hold. Conversion saturates and arithmetic wraps round, with or without them.
import { dataOf, isTraced, type NDArray } from "../array.js";
import * as ops from "../ops.js";
import { warn } from "../warnings.js";

/** Whether `value`, less its fraction, is an int32. */
export function fitsInt32(value: number): boolean {
  return value > -(2 ** 31) - 1 && value < 2 ** 31;
}

export function warnOfOverflow(owner: string, value: number): void {
  warn(
    "overflow",
    `${owner}: int32 cannot hold ${value}, since it ends at ±2³¹, so the result is wrong. ` +
      `Use float64, which holds whole numbers up to 2⁵³.`,
    `${owner} overflow`,
  );
}

/** Warns if `exact` is concrete and holds a number that int32 cannot. */
export function checkInt32(owner: string, exact: NDArray): void {
  const misfit = isTraced(exact) ? undefined : dataOf(exact).find((value) => !fitsInt32(value));
  if (misfit !== undefined) warnOfOverflow(owner, misfit);
}

/** `f(...operands)`. An int32 result of concrete operands is computed again in float64, to see whether it wrapped. */
export function checkingOverflow(
  owner: string,
  operands: readonly NDArray[],
  f: (...operands: NDArray[]) => NDArray,
): NDArray {
  const result = f(...operands);
  if (result.dtype === "int32" && !isTraced(result))
    checkInt32(owner, f(...operands.map((x) => ops.convert(x, "float64"))));
  return result;
}
