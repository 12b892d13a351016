// exp, tanh and log on vectors, to a few ulp. NaN passes through each of them.
import type { FloatType } from "../../../trace/dtype.js";
import { f32x4, f64x2, i32x4, i64x2, v128, type Expression, type Operand } from "./assembler/index.js";

export type Vector = Expression<"v128">;

/** Computes a vector once, so that it can be used many times. */
export type Keep = (vector: Vector) => Vector;

/**
 * `numerator` and `denominator` are the coefficients, in r², of a convergent of Lambert's continued fraction for
 * tanh(r) / r. For |r| ≤ ln(2) / 4 its error is below half an ulp.
 */
const formats = {
  float32: {
    float: f32x4,
    bits: i32x4,
    mantissa: 23,
    bias: 127,
    saturates: 10,
    overflows: 104,
    logTerms: 5,
    ln2: [0.693359375, Math.LN2 - 0.693359375],
    numerator: [15, 1],
    denominator: [15, 6],
  },
  float64: {
    float: f64x2,
    bits: i64x2,
    mantissa: 52,
    bias: 1023,
    saturates: 20,
    overflows: 746,
    logTerms: 11,
    ln2: [0.693145751953125, 1.4286068203094173e-6],
    numerator: [10395, 1260, 21],
    denominator: [10395, 4725, 210, 1],
  },
};

export type Elementary = Record<"exp" | "tanh" | "log" | "log1p", (x: Vector) => Vector>;

/** The functions for one dtype. Their operands must be cheap to repeat, as what `keep` returns is. */
export function elementary(dtype: FloatType, fma: boolean, keep: Keep): Elementary {
  const { float, bits, mantissa, bias, saturates, overflows, logTerms, ln2, numerator, denominator } = formats[dtype];
  const { add, sub, mul, div, pmin, pmax } = float;
  const madd = (a: Operand<"v128">, b: Operand<"v128">, c: Operand<"v128">): Vector => {
    if (a === 1) return add(b, c);
    return fma ? float.relaxed_madd(a, b, c) : add(mul(a, b), c);
  };
  const polynomial = (z: Vector, coefficients: readonly Operand<"v128">[]): Vector =>
    coefficients.reduceRight((higher, coefficient) => madd(higher, z, coefficient)) as Vector;

  /** Adding this rounds to a whole number `n`, and leaves the exponent field of 2ⁿ in the low bits. */
  const shifter = 1.5 * 2 ** mantissa + bias;
  const powerOfTwo = (shifted: Vector): Vector => bits.shl(shifted, mantissa);

  /** `[p, q]` with tanh(r) = p / q, so that exp(2r) = (q + p) / (q − p). */
  function ratio(r: Vector): Vector[] {
    const z = keep(mul(r, r));
    return [keep(mul(r, polynomial(z, numerator))), keep(polynomial(z, denominator))];
  }

  // exp(x) = 2ⁿ · exp(2r). The power is applied in two halves, so that results round into subnormals and infinity.
  function exp(given: Vector): Vector {
    const x = keep(pmax(pmin(given, overflows), -overflows));
    const n = keep(sub(madd(x, Math.LOG2E, shifter), shifter));
    const [p, q] = ratio(keep(mul(madd(n, -ln2[1], madd(n, -ln2[0], x)), 0.5)));
    const half = keep(madd(n, 0.5, shifter));
    const rest = add(sub(n, sub(half, shifter)), shifter);
    return mul(mul(add(div(add(p, p), sub(q, p)), 1), powerOfTwo(half)), powerOfTwo(rest));
  }

  // With exp(2|x|) = 2ⁿ · (q + p) / (q − p), tanh|x| = a / (a + q − p) for a = (2ⁿ − 1) / 2 · (q + p) + p.
  // That takes one division, never exceeds 1, and does not cancel near 0.
  function tanh(x: Vector): Vector {
    const size = keep(pmin(float.abs(x), saturates));
    const shifted = keep(madd(size, 2 * Math.LOG2E, shifter - 1));
    const [p, q] = ratio(keep(madd(sub(shifted, shifter - 1), -Math.LN2 / 2, size)));
    const a = keep(madd(sub(powerOfTwo(shifted), 0.5), add(q, p), p));
    return v128.or(div(a, add(a, sub(q, p))), v128.and(x, float.const(-0)));
  }

  // log(2ⁿ · m) = n · ln(2) + 2 · atanh((m − 1) / (m + 1)), for m between √½ and √2.
  function log(given: Vector): Vector {
    const subnormal = keep(float.lt(given, 2 ** (1 - bias)));
    const x = keep(v128.bitselect(mul(given, 2 ** mantissa), given, subnormal));
    const root = float.const(Math.SQRT1_2);
    const field = keep(bits.shr_u(bits.add(bits.sub(x, root), float.const(1)), mantissa));
    const m = keep(bits.add(bits.sub(x, powerOfTwo(field)), float.const(1)));
    const n = keep(
      sub(
        sub(v128.or(field, float.const(2 ** mantissa)), 2 ** mantissa + bias),
        v128.and(subnormal, float.const(mantissa)),
      ),
    );
    const f = keep(div(sub(m, 1), add(m, 1)));
    const series = mul(
      f,
      polynomial(
        keep(mul(f, f)),
        Array.from({ length: logTerms }, (_, i) => 2 / (2 * i + 1)),
      ),
    );
    const ordinary = v128.and(float.gt(given, 0), float.lt(given, Infinity));
    // The square root is right for the rest: NaN below zero, and infinity at infinity.
    const special = v128.bitselect(float.const(-Infinity), float.sqrt(given), float.eq(given, 0));
    return v128.bitselect(madd(n, ln2[0], madd(n, ln2[1], series)), special, ordinary);
  }

  // log(u) · x / (u − 1) undoes the rounding of u = 1 + x.
  function log1p(x: Vector): Vector {
    const u = keep(add(x, 1));
    return v128.bitselect(x, mul(log(u), div(x, sub(u, 1))), v128.or(float.eq(u, 1), float.eq(u, Infinity)));
  }

  return { exp, tanh, log, log1p };
}
