// Each operation on vectors. A float64 vector has two lanes; beside it, narrower values use their first two.
// A bool is a mask of 32 bits.
import type { DType, FloatType } from "../../../trace/dtype.js";
import type { Operation } from "../../loops/expression.js";
import { f32x4, f64x2, i32, i32x4, i8x16, v128, type Expression } from "./assembler/index.js";
import { elementary, type Keep, type Vector } from "./elementary.js";

type Table = Partial<Record<Operation, (a: Vector, b: Vector, c: Vector) => Vector>>;

/** The first two lanes twice, so that a value that is the same in all lanes stays so when it narrows. */
const doubled = (x: Vector, second: number): Vector => i8x16.shuffle(x, x, [0, second, 0, second]);

function floatTable(dtype: FloatType, fma: boolean, keep: Keep): Table {
  const wide = dtype === "float64";
  const float = wide ? f64x2 : f32x4;
  const { neg, abs, floor, ceil, sqrt, add, sub, mul, div, max, min } = float;
  const { exp, tanh, log, log1p } = elementary(dtype, fma, keep);
  const test = (compare: typeof float.eq) => (a: Vector, b: Vector) =>
    wide ? doubled(keep(compare(a, b)), 2) : compare(a, b);
  return {
    ...{ neg, abs, floor, ceil, sqrt, add, sub, mul, div, max, min, exp, tanh, log, log1p },
    round: float.nearest,
    sign: (x) => v128.bitselect(v128.or(v128.and(x, float.const(-0)), float.const(1)), x, float.gt(abs(x), 0)),
    logistic: (x) => div(1, add(exp(keep(neg(x))), 1)),
    logaddexp: (a, b) =>
      v128.bitselect(add(a, Math.LN2), add(max(a, b), log1p(keep(exp(keep(neg(abs(sub(a, b)))))))), float.eq(a, b)),
    eq: test(float.eq),
    ne: test(float.ne),
    lt: test(float.lt),
    le: test(float.le),
    select: (mask, a, b) => v128.bitselect(a, b, wide ? i8x16.shuffle(mask, mask, [0, 0, 1, 1]) : mask),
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

function integerTable(keep: Keep): Table {
  const { neg, abs, add, sub, mul, eq, ne, lt_s: lt, le_s: le, max_s: max, min_s: min } = i32x4;
  const { and, or, xor } = v128;
  return {
    ...{ neg, abs, add, sub, mul, eq, ne, lt, le, max, min, and, or, xor },
    sign: (x) => max(min(x, 1), -1),
    shiftLeft: byLane(i32.shl),
    shiftRight: byLane(i32.shr_u),
    // A divisor of 0 would trap. It becomes 1, which gives the reference's 0.
    mod(a, b) {
      const remainder = keep(byLane(i32.rem_s)(a, keep(sub(b, eq(b, 0)))));
      return add(remainder, and(b, and(ne(remainder, 0), lt(xor(remainder, b), 0))));
    },
    select: (mask, a, b) => v128.bitselect(a, b, mask),
  };
}

/** The operations on operands of `dtype` that have vector code. The others call JavaScript for each lane. */
export function operationsOn(dtype: DType, fma: boolean, keep: Keep): Table {
  return dtype === "float32" || dtype === "float64" ? floatTable(dtype, fma, keep) : integerTable(keep);
}

/** A shift by a constant, which SIMD has. */
export function shiftBy(name: Operation, x: Vector, bits: number): Vector | undefined {
  return name === "shiftLeft" ? i32x4.shl(x, bits) : name === "shiftRight" ? i32x4.shr_u(x, bits) : undefined;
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
