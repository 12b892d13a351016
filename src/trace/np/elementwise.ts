import { Literal, type ArrayLike, type NDArray } from "../array.js";
import { isFloat, type DType } from "../dtype.js";
import * as ops from "../ops.js";
import { elementwise as op, type ElementwiseName } from "../ops.js";
import { checkOptions, checkValue, is } from "../options.js";
import { checkSurplus } from "../warnings.js";
import { asArray, stronglyTyped, isDType } from "./creation.js";
import { isMapped } from "./iteration.js";
import { checkingOverflow } from "./overflow.js";
import { align, inheritWeakness, promote } from "./promotion.js";

type Unary = (x: ArrayLike) => NDArray;
type Binary = (a: ArrayLike, b: ArrayLike) => NDArray;
type Formula = ElementwiseName | ((...operands: NDArray[]) => NDArray);

/** The functions that can overflow int32. */
const canOverflow = new Set(["add", "subtract", "multiply", "power", "square", "negative", "abs"]);

/** A function that promotes and broadcasts `arity` operands, then applies a primitive or a formula of them. */
function lift(name: string, arity: number, least: "bool" | "int32" | "float", formula: Formula) {
  const owner = `np.${name}`;
  const apply = typeof formula === "string" ? (...operands: NDArray[]) => op(formula, ...operands) : formula;
  return function (a: ArrayLike, b?: ArrayLike): NDArray {
    checkSurplus(owner, arguments, arity);
    const given = arity === 1 ? [a] : [a, b!];
    const operands = align(owner, promote(owner, given, least));
    return inheritWeakness(
      canOverflow.has(name) ? checkingOverflow(owner, operands, apply) : apply(...operands),
      ...given,
    );
  };
}

const real = (name: string, formula = name as Formula): Unary => lift(name, 1, "float", formula);
const signed = (name: string, formula = name as Formula): Unary => lift(name, 1, "int32", formula);
const rounding = (name: ElementwiseName): Unary => signed(name, (x) => (isFloat(x.dtype) ? op(name, x) : x));
const arithmetic = (name: string, formula: Formula): Binary => lift(name, 2, "int32", formula);
const truth = (name: string, x: ArrayLike): NDArray => asArray(`np.${name}`, x, "bool");
const logical = (name: string, primitive: ElementwiseName): Binary =>
  function (a, b) {
    checkSurplus(`np.${name}`, arguments, 2);
    return op(primitive, ...align(`np.${name}`, [truth(name, a), truth(name, b)]));
  };

export const add = arithmetic("add", "add");
export const subtract = arithmetic("subtract", "sub");
export const multiply = arithmetic("multiply", "mul");
/** True division: integers give float64. */
export const divide: Binary = lift("divide", 2, "float", "div");
/** The remainder with the sign of `b`, as in NumPy. */
export const mod = arithmetic("mod", "mod");
/** The larger of each pair; NaN wins. At a tie each side gets half the derivative. */
export const maximum = arithmetic("maximum", "max");
/** The smaller of each pair; NaN wins. At a tie each side gets half the derivative. */
export const minimum = arithmetic("minimum", "min");
export const arctan2: Binary = lift("arctan2", 2, "float", "atan2");
/** `log(exp(a) + exp(b))` without overflow. */
export const logaddexp: Binary = lift("logaddexp", 2, "float", "logaddexp");

function wholePower(x: NDArray, exponent: number): NDArray {
  if (exponent === 1) return x;
  const half = wholePower(x, exponent >> 1);
  return exponent % 2 ? ops.mul(ops.mul(half, half), x) : ops.mul(half, half);
}

/** `a` to the power `b`. A small whole `b`, given as a number, is multiplied out. */
export const power = arithmetic("power", (a, b) => {
  if (b instanceof Literal && Number.isInteger(b.value) && b.value > 0 && b.value <= 32) return wholePower(a, b.value);
  return op("pow", ...promote("np.power", [a, b], "float"));
});

export const negative = signed("negative", "neg");
/** Its slope at 0 is 1, as in JAX. */
export const abs = signed("abs");
export const sign = signed("sign");
export const square = signed("square", (x) => ops.mul(x, x));
export const floor = rounding("floor");
export const ceil = rounding("ceil");

/** The nearest number with `decimals` (default 0) digits after the point; -1 rounds to tens. Halves go to the even neighbour. */
export function round(x: ArrayLike, decimals?: number | { decimals?: number }): NDArray {
  if (isMapped("np.round", arguments)) return round(x);
  checkSurplus("np.round", arguments, 2);
  const options = typeof decimals === "number" ? { decimals } : decimals;
  const { decimals: digits = 0 } = checkOptions("np.round", options, { decimals: is.integer });
  const [array] = promote("np.round", [x], "int32");
  if (digits >= 0 && !isFloat(array.dtype)) return array;
  if (digits === 0) return inheritWeakness(op("round", array), x);
  const real = isFloat(array.dtype) ? array : ops.convert(array, "float64");
  const scale = Number(`1e${Math.min(Math.abs(digits), real.dtype === "float32" ? 38 : 308)}`);
  const scaled = op("round", digits > 0 ? ops.mul(real, scale) : ops.div(real, scale));
  const rounded = digits > 0 ? ops.div(scaled, scale) : ops.mul(scaled, scale);
  // A number that overflows when it is scaled has no digits there to lose.
  const result = ops.select(op("lt", op("abs", scaled), Infinity), rounded, real);
  return inheritWeakness(asArray("np.round", result, array.dtype), x);
}

export const reciprocal = real("reciprocal", (x) => ops.div(1, x));
export const sqrt = real("sqrt");
export const exp = real("exp");
export const expm1 = real("expm1");
export const log = real("log");
export const log1p = real("log1p");
export const log2 = real("log2", (x) => ops.div(op("log", x), Math.LN2));
export const log10 = real("log10", (x) => ops.div(op("log", x), Math.LN10));
export const sin = real("sin");
export const cos = real("cos");
export const tan = real("tan");
export const arcsin = real("arcsin", "asin");
export const arccos = real("arccos", "acos");
export const arctan = real("arctan", (x) => op("atan2", x, 1));
export const sinh = real("sinh");
export const cosh = real("cosh");
export const tanh = real("tanh");
export const arctanh = real("arctanh", (x) => ops.mul(0.5, ops.sub(op("log1p", x), op("log1p", ops.neg(x)))));

export const sigmoid = real("sigmoid", "logistic");
/** `log(1 + exp(x))` without overflow. */
export const softplus = real("softplus", (x) => op("logaddexp", x, 0));
/** `max(x, 0)`. Its slope at 0 is 0, as in JAX. */
export const relu = signed("relu", (x) => ops.select(op("le", x, 0), 0, x));

export const equal: Binary = lift("equal", 2, "bool", "eq");
export const notEqual: Binary = lift("notEqual", 2, "bool", "ne");
export const less = arithmetic("less", "lt");
export const lessEqual = arithmetic("lessEqual", "le");
export const greater = arithmetic("greater", (a, b) => op("lt", b, a));
export const greaterEqual = arithmetic("greaterEqual", (a, b) => op("le", b, a));
export const isnan = real("isnan", (x) => op("ne", x, x));
export const isinf = real("isinf", (x) => op("eq", op("abs", x), Infinity));
export const isfinite = real("isfinite", (x) => op("lt", op("abs", x), Infinity));

export const logicalAnd = logical("logicalAnd", "and");
export const logicalOr = logical("logicalOr", "or");
export const logicalXor = logical("logicalXor", "xor");

export function logicalNot(x: ArrayLike): NDArray {
  checkSurplus("np.logicalNot", arguments, 1);
  return op("xor", truth("logicalNot", x), 1);
}

/** `a` where `condition` holds and `b` elsewhere. Both are computed, so keep both finite if you differentiate. */
export function where(condition: ArrayLike, a: ArrayLike, b: ArrayLike): NDArray {
  checkSurplus("np.where", arguments, 3);
  const result = op("select", ...align("np.where", [truth("where", condition), ...promote("np.where", [a, b])]));
  return inheritWeakness(result, a, b);
}

/** `x` limited to the range from `low` to `high`; `null` leaves a side open. */
export function clip(x: ArrayLike, low: ArrayLike | null = null, high: ArrayLike | null = null): NDArray {
  checkSurplus("np.clip", arguments, 3);
  const raised = low === null ? asArray("np.clip", x) : maximum(x, low);
  return high === null ? raised : minimum(raised, high);
}

/** `x` in another dtype. Conversion to int32 truncates and saturates, and takes NaN to 0; the last two warn. */
export function astype(x: ArrayLike, dtype: DType): NDArray {
  checkSurplus("np.astype", arguments, 2);
  checkValue("np.astype", "dtype", dtype, isDType);
  return stronglyTyped(asArray("np.astype", x, dtype));
}
