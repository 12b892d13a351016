import { Literal, type ArrayLike, type NDArray } from "../array.js";
import { isFloat, type DType } from "../dtype.js";
import * as ops from "../ops.js";
import { elementwise as op, type ElementwiseName } from "../ops.js";
import { checkValue, is } from "../options.js";
import { asArray, firm, isDType } from "./creation.js";
import { align, isWeak, promote } from "./promotion.js";

type Unary = (x: ArrayLike) => NDArray;
type Binary = (a: ArrayLike, b: ArrayLike) => NDArray;
type Formula = ElementwiseName | ((...operands: NDArray[]) => NDArray);

/** A function that promotes and broadcasts `arity` operands, then applies a primitive or a formula of them. */
function lift(name: string, arity: number, least: "bool" | "int32" | "float", formula: Formula) {
  return (a: ArrayLike, b?: ArrayLike): NDArray => {
    const given = arity === 1 ? [a] : [a, b!];
    const operands = align(`np.${name}`, promote(`np.${name}`, given, least));
    const result = typeof formula === "string" ? op(formula, ...operands) : formula(...operands);
    if (given.every(isWeak) && isFloat(result.dtype)) result.weak = true;
    return result;
  };
}

const real = (name: string, formula = name as Formula): Unary => lift(name, 1, "float", formula);
const signed = (name: string, formula = name as Formula): Unary => lift(name, 1, "int32", formula);
const rounding = (name: ElementwiseName): Unary => signed(name, (x) => (isFloat(x.dtype) ? op(name, x) : x));
const arithmetic = (name: string, formula: Formula): Binary => lift(name, 2, "int32", formula);
const truth = (name: string, x: ArrayLike): NDArray => asArray(`np.${name}`, x, "bool");
const logical =
  (name: string, primitive: ElementwiseName): Binary =>
  (a, b) =>
    op(primitive, ...align(`np.${name}`, [truth(name, a), truth(name, b)]));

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
const nearest = rounding("round");
/** The nearest whole number. Halves go to the even neighbour. */
export const round: Unary = (x, ...rest: unknown[]) => {
  // Two more arguments come from `list.map(np.round)`; one is NumPy's count of decimals.
  if (rest.length === 1) checkValue("np.round", "decimals", rest[0], is.oneOf(0));
  return nearest(x);
};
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
export const logicalNot: Unary = (x) => op("xor", truth("logicalNot", x), 1);

/** `a` where `condition` holds and `b` elsewhere. Both are computed, so keep both finite if you differentiate. */
export function where(condition: ArrayLike, a: ArrayLike, b: ArrayLike): NDArray {
  const result = op("select", ...align("np.where", [truth("where", condition), ...promote("np.where", [a, b])]));
  result.weak = isWeak(a) && isWeak(b);
  return result;
}

/** `x` limited to the range from `low` to `high`; `null` leaves a side open. */
export function clip(x: ArrayLike, low: ArrayLike | null = null, high: ArrayLike | null = null): NDArray {
  const raised = low === null ? asArray("np.clip", x) : maximum(x, low);
  return high === null ? raised : minimum(raised, high);
}

/** `x` in another dtype. Conversion to int32 truncates and saturates, and takes NaN to 0. */
export function astype(x: ArrayLike, dtype: DType): NDArray {
  checkValue("np.astype", "dtype", dtype, isDType);
  return firm(asArray("np.astype", x, dtype));
}
