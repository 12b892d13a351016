// The operations on vectors that take a few instructions; `algebra.ts` prints the elementary functions.
// A float64 vector has two lanes; beside it, narrower values use their first two. A bool is a mask of 32 bits.
import { isFloat, type DType, type FloatType } from "../../../trace/dtype.js";
import type { Operation } from "../../loops/expression.js";
import { f32x4, f64x2, i32, i32x4, i8x16, v128, type Expression } from "./assembler/index.js";
import type { Vector } from "./algebra.js";

/** Computes a vector once, so that it can be used many times. */
type Keep = (vector: Vector) => Vector;

type Table = Partial<Record<Operation, (a: Vector, b: Vector, c: Vector) => Vector>>;

/** The first two lanes twice, so that a value that is the same in all lanes stays so when it narrows. */
const doubled = (x: Vector, second: number): Vector => i8x16.shuffle(x, x, [0, second, 0, second]);

/** A bool as a mask for values of `dtype`. */
const maskFor = (dtype: DType, mask: Vector): Vector =>
  dtype === "float64" ? i8x16.shuffle(mask, mask, [0, 0, 1, 1]) : mask;

function floatTable(dtype: FloatType, keep: Keep): Table {
  const wide = dtype === "float64";
  const float = wide ? f64x2 : f32x4;
  const { neg, abs, floor, ceil, sqrt, add, sub, mul, div, pmax, pmin } = float;
  const test = (compare: typeof float.eq) => (a: Vector, b: Vector) =>
    wide ? doubled(keep(compare(a, b)), 2) : compare(a, b);
  return {
    ...{ neg, abs, floor, ceil, sqrt, add, sub, mul, div },
    // `pmin` and `pmax` give their first operand for a NaN or for two zeros, so the two orders differ only then. Their
    // bits together are NaN or -0, which takes fewer instructions than x64 needs for `min` and `max` themselves.
    min: (a, b) => v128.or(pmin(a, b), pmin(b, a)),
    max(a, b) {
      const [one, other] = [keep(pmax(a, b)), keep(pmax(b, a))];
      return sub(v128.or(one, other), v128.xor(one, other));
    },
    round: float.nearest,
    sign: (x) => v128.bitselect(v128.or(v128.and(x, float.const(-0)), float.const(1)), x, float.gt(abs(x), 0)),
    eq: test(float.eq),
    ne: test(float.ne),
    lt: test(float.lt),
    le: test(float.le),
    select: (mask, a, b) => v128.bitselect(a, b, maskFor(dtype, mask)),
  };
}

type Int = Expression<"i32">;

/** An operation that SIMD lacks, lane by lane. */
const byLane =
  (f: (a: Int, b: Int) => Int) =>
  (a: Vector, b: Vector): Vector =>
    [0, 1, 2, 3].reduce(
      (result, lane) => i32x4.replace_lane(result, lane, f(i32x4.extract_lane(a, lane), i32x4.extract_lane(b, lane))),
      a,
    );

/** The four lanes of int32 as two vectors of float64. */
const widened = (x: Vector): Vector[] =>
  [x, i8x16.shuffle(x, x, [1, 1])].map((half) => f64x2.convert_low_i32x4_s(half));

/** `a mod b` for int32, from the two halves of `a / b`. SIMD cannot divide integers, but float64 does so well enough. */
function remainderFrom(a: Vector, b: Vector, ratios: Vector[]): Vector {
  // The addition leaves a whole number in the low 32 bits.
  const [first, second] = ratios.map((ratio) => f64x2.add(f64x2.floor(ratio), 1.5 * 2 ** 52));
  return i32x4.sub(a, i32x4.mul(i8x16.shuffle(first, second, [0, 2, 4, 6]), b));
}

function integerTable(keep: Keep): Table {
  const { neg, abs, add, sub, mul, eq, ne, lt_s: lt, le_s: le, max_s: max, min_s: min } = i32x4;
  const { and, or, xor } = v128;
  return {
    ...{ neg, abs, add, sub, mul, eq, ne, lt, le, max, min, and, or, xor },
    sign: (x) => max(min(x, 1), -1),
    shiftLeft: byLane(i32.shl),
    shiftRight: byLane(i32.shr_u),
    mod(a, b) {
      // A divisor of 0 becomes 1, which gives the interpreter's 0.
      const divisor = keep(sub(b, eq(b, 0)));
      const divisors = widened(divisor);
      return remainderFrom(
        a,
        divisor,
        widened(a).map((half, i) => f64x2.div(half, divisors[i])),
      );
    },
    select: (mask, a, b) => v128.bitselect(a, b, mask),
  };
}

/** The operations on operands of `dtype`, other than the elementary functions. */
export function operationsOn(dtype: DType, keep: Keep): Table {
  return isFloat(dtype) ? floatTable(dtype, keep) : integerTable(keep);
}

/** `max` and `min` take several instructions, for NaN and the sign of zero. Against most constants one will do. */
function boundBy(name: "max" | "min", dtype: FloatType, x: Vector, bound: number): Vector | undefined {
  const { pmin, pmax, add } = dtype === "float64" ? f64x2 : f32x4;
  if (Number.isNaN(bound) || Object.is(bound, -0)) return undefined;
  // The addition turns -0 into 0.
  return name === "min" ? pmin(x, bound) : bound === 0 ? add(pmax(x, 0), 0) : pmax(x, bound);
}

function remainderBy(x: Vector, divisor: number): Vector {
  if ((divisor & (divisor - 1)) === 0) return v128.and(x, divisor - 1);
  // Adding a half keeps the product away from whole numbers, where its rounding would matter.
  const ratios = widened(x).map((half) => f64x2.mul(f64x2.add(half, 0.5), 1 / divisor));
  return remainderFrom(x, i32x4.const(divisor), ratios);
}

/** Shorter code for an operation on `dtype`, if there is any for those of its operands that are `constants`. */
export function withConstants(
  name: Operation,
  dtype: DType,
  [a, b, c]: readonly Vector[],
  constants: readonly (number | undefined)[],
): Vector | undefined {
  const [first, second, third] = constants;
  if (name === "select") {
    if (Object.is(third, 0)) return v128.and(b, maskFor(dtype, a));
    return Object.is(second, 0) ? v128.andnot(c, maskFor(dtype, a)) : undefined;
  }
  if (isFloat(dtype)) {
    if (name !== "max" && name !== "min") return undefined;
    if (first !== undefined) return boundBy(name, dtype, b, first);
    return second === undefined ? undefined : boundBy(name, dtype, a, second);
  }
  if (second === undefined) return undefined;
  if (name === "mod" && second > 0) return remainderBy(a, second);
  return name === "shiftLeft" ? i32x4.shl(a, second) : name === "shiftRight" ? i32x4.shr_u(a, second) : undefined;
}

/** Between int32, float32 and float64. */
export function convertVector(x: Vector, from: DType, to: DType, keep: Keep): Vector {
  if (from === "float64")
    return doubled(keep(to === "int32" ? i32x4.trunc_sat_f64x2_s_zero(x) : f32x4.demote_f64x2_zero(x)), 1);
  if (from === "float32") return to === "int32" ? i32x4.trunc_sat_f32x4_s(x) : f64x2.promote_low_f32x4(x);
  return to === "float32" ? f32x4.convert_i32x4_s(x) : f64x2.convert_low_i32x4_s(x);
}

export function constantVector(value: number, dtype: DType): Vector {
  if (dtype === "float64") return f64x2.const(value);
  return dtype === "float32" ? f32x4.const(value) : i32x4.const(dtype === "bool" ? -value : value);
}
