// Elementwise functions that are composed of others.
import type { ArrayLike, NDArray } from "../array.js";
import * as ops from "../ops.js";
import { elementwise as op } from "../ops.js";
import { checkOptions, is } from "../options.js";
import { checkSurplus } from "../warnings.js";
import { isMapped } from "./iteration.js";
import { align, inheritWeakness, promote } from "./promotion.js";

/** `f` of the operands as floats of one shape. */
function onFloats(owner: string, operands: ArrayLike[], f: (...floats: NDArray[]) => NDArray): NDArray {
  return inheritWeakness(f(...align(owner, promote(owner, operands, "float"))), ...operands);
}

/** The error function. */
export function erf(x: ArrayLike): NDArray {
  checkSurplus("np.erf", arguments, 1);
  return onFloats("np.erf", [x], (y) => op("erf", y));
}

/** `x · sigmoid(x)`. */
export function silu(x: ArrayLike): NDArray {
  checkSurplus("np.silu", arguments, 1);
  return onFloats("np.silu", [x], (y) => ops.mul(y, op("logistic", y)));
}

/** `x` times the normal distribution function of `x`. As in JAX, a `tanh` approximates that unless `approximate` is false. */
export function gelu(x: ArrayLike, options?: { approximate?: boolean }): NDArray {
  if (isMapped("np.gelu", arguments)) return gelu(x);
  checkSurplus("np.gelu", arguments, 2);
  const { approximate = true } = checkOptions("np.gelu", options, { approximate: is.boolean });
  return onFloats("np.gelu", [x], (y) => {
    if (!approximate) return ops.mul(ops.mul(y, 0.5), ops.add(1, op("erf", ops.mul(y, Math.SQRT1_2))));
    // (1 + tanh(u)) / 2 is sigmoid(2u), which does not cancel far to the left.
    const cubic = ops.mul(y, ops.add(1, ops.mul(0.044715, ops.mul(y, y))));
    return ops.mul(y, op("logistic", ops.mul(cubic, Math.sqrt(8 / Math.PI))));
  });
}

/** `sqrt(a² + b²)` without overflow or underflow. Its slopes at the origin are 0. */
export function hypot(a: ArrayLike, b: ArrayLike): NDArray {
  checkSurplus("np.hypot", arguments, 2);
  return onFloats("np.hypot", [a, b], (x, y) => {
    const [width, height] = [x, y].map((side) => op("abs", op("stopGradient", side)));
    // The result is the same for any scale, so the scale needs no derivative.
    const larger = op("max", width, height);
    const isOrigin = op("eq", larger, 0);
    const [u, v] = [x, y].map((side) => ops.div(side, ops.select(isOrigin, 1, larger)));
    const length = ops.mul(larger, op("sqrt", ops.select(isOrigin, 1, ops.add(ops.mul(u, u), ops.mul(v, v)))));
    return ops.select(op("or", op("eq", width, Infinity), op("eq", height, Infinity)), Infinity, length);
  });
}

export interface ClosenessOptions {
  /** The tolerance relative to `|b|`. Default 1e-5. */
  rtol?: number;
  /** The absolute tolerance. Default 1e-8. */
  atol?: number;
  /** Whether NaN is close to NaN. Default `false`. */
  equalNan?: boolean;
}

function closeness(owner: string, a: ArrayLike, b: ArrayLike, options?: ClosenessOptions): NDArray {
  const rules = { rtol: is.nonNegative, atol: is.nonNegative, equalNan: is.boolean };
  const { rtol = 1e-5, atol = 1e-8, equalNan = false } = checkOptions(owner, options, rules);
  return onFloats(owner, [a, b], (x, y) => {
    const distance = op("abs", ops.sub(x, y));
    const within = op("le", distance, ops.add(atol, ops.mul(rtol, op("abs", y))));
    const close = op("or", op("eq", x, y), op("and", within, op("lt", distance, Infinity)));
    return equalNan ? op("or", close, op("and", op("ne", x, x), op("ne", y, y))) : close;
  });
}

/** Whether `|a − b| ≤ atol + rtol · |b|`, element by element. An infinity is close to itself alone. */
export function isclose(a: ArrayLike, b: ArrayLike, options?: ClosenessOptions): NDArray {
  checkSurplus("np.isclose", arguments, 3);
  return closeness("np.isclose", a, b, options);
}

/** Whether `isclose` holds everywhere, as a bool scalar. Read it with `item()`: to `if`, every array is true. */
export function allclose(a: ArrayLike, b: ArrayLike, options?: ClosenessOptions): NDArray {
  checkSurplus("np.allclose", arguments, 3);
  const far = ops.convert(op("xor", closeness("np.allclose", a, b, options), 1), "int32");
  return op("eq", ops.reduce("reduceSum", far), 0);
}
