import { dataOf, type NDArray } from "./array.js";
import { NumericalError } from "./errors.js";
import { checkValue, is } from "./options.js";
import { formatShape, formatType, sameShape, stridesOf } from "./shape.js";
import { checkSurplus } from "./warnings.js";

let debugging = false;
/** The steps of the scans that the interpreter is inside, outermost first. */
const steps: number[] = [];

/**
 * While it is on, the first operation whose result holds a NaN throws a `NumericalError` that names it and its
 * operands. Everything then runs on the interpreter, which is far slower. Default `false`.
 */
export function setDebugNaNs(on: boolean): void {
  checkSurplus("setDebugNaNs", arguments, 1);
  checkValue("setDebugNaNs", "the setting", on, is.boolean);
  debugging = on;
}

export function debuggingNaNs(): boolean {
  return debugging;
}

/** Runs one step of a scan, so that a NaN in it can be placed in time. */
export function atStep<Result>(step: number, run: () => Result): Result {
  steps.push(step);
  try {
    return run();
  } finally {
    steps.pop();
  }
}

const firstNaN = (x: NDArray): number => dataOf(x).findIndex(Number.isNaN);

/** Returns `results`, after checking them for NaN if `setDebugNaNs` is on. */
export function checkForNaNs(name: string, operands: readonly NDArray[], results: NDArray[]): NDArray[] {
  const y = debugging && results.find((result) => firstNaN(result) >= 0);
  if (!y) return results;
  const at = firstNaN(y);
  const place = stridesOf(y.shape).map((stride, axis) => Math.floor(at / stride) % y.shape[axis]);
  const shown = operands.map((x) => (x.ndim && !sameShape(x.shape, y.shape) ? x : dataOf(x)[x.ndim && at]));
  throw new NumericalError(
    `${name} gave a NaN at ${formatShape(place)} of its ${formatType(y)} result` +
      `${steps.length ? `, in step ${steps.join(", inner step ")} of a scan` : ""}. ` +
      `Its operands there: ${shown.map(String).join(", ")}.` +
      (operands.some((x) => firstNaN(x) >= 0) ? " One held a NaN already, so it came in with the data." : ""),
  );
}
