// Functions of exp(x). Each writes x = n · ln 2 + r with |r| ≤ ln(2) / 2, so that exp(x) = 2ⁿ · exp(r).
import type { Algebra, Float } from "./algebra.js";
import { coefficients } from "./coefficients.js";
import { clamp, identityNearZero, polynomial, type Sum } from "./steps.js";

/** ln 2 as a sum. The first part has 15 bits, so its product with any exponent is exact. */
export const LN2 = [0.693145751953125, 1.4286068203094173e-6] as const;

/** Just beyond where exp(−x) is 0, exp(x) and cosh(x) overflow, and tanh(x) and erf(x) are 1. */
export const limits = {
  float32: { underflow: 105, exp: 89, cosh: 89.6, tanh: 10, erf: 4 },
  float64: { underflow: 746, exp: 710, cosh: 710.6, tanh: 20, erf: 6 },
} as const;

/** `x − n · ln 2` */
export function reduce({ madd, mul }: Algebra, x: Float, n: Float): Sum {
  return [madd(n, -LN2[0], x), mul(n, -LN2[1])];
}

/** `exp(high + low) − 1 − high`. With c = 2 + r − r · coth(r / 2), exp(r) = 1 + r + r · c / (2 − c). */
function expTail(algebra: Algebra, [high, low]: Sum): Float {
  const { add, sub, mul, div, madd, dtype } = algebra;
  const r = add(high, low);
  const z = mul(r, r);
  const c = madd(z, polynomial(algebra, z, coefficients[dtype].exp), r);
  return add(div(mul(r, c), sub(2, c)), low);
}

/** `2ⁿ · exp(r)` */
export function scaledExp(algebra: Algebra, r: Sum, n: Float): Float {
  const { add, scale } = algebra;
  return scale(add(add(r[0], expTail(algebra, r)), 1), n);
}

/** The whole number nearest to `x / ln 2`. */
export function exponentOf({ roundToExponent }: Algebra, x: Float): Float {
  return roundToExponent(x, Math.LOG2E, 0)[0];
}

export function exp(algebra: Algebra, given: Float): Float {
  const x = clamp(algebra, given, limits[algebra.dtype].underflow);
  const n = exponentOf(algebra, x);
  return scaledExp(algebra, reduce(algebra, x, n), n);
}

/** (2ⁿ − 1) + 2ⁿ · (exp(r) − 1), at half its size until the end, because 2ⁿ may overflow where the result does not. */
export function expm1(algebra: Algebra, given: Float): Float {
  const { sub, mul, madd, atMost, atLeast, roundToExponent, dtype } = algebra;
  const x = atLeast(atMost(given, limits[dtype].exp), -2 * limits[dtype].tanh);
  const [n, power] = roundToExponent(x, Math.LOG2E, -1);
  const r = reduce(algebra, x, n);
  const half = madd(power, expTail(algebra, r), madd(power, r[0], sub(power, 0.5)));
  return identityNearZero(algebra, given, mul(half, 2));
}

/** 1 / (1 + exp(−x)) = 2ⁿ / (2ⁿ + exp(−r)), which neither overflows nor rounds the numerator. */
export function logistic(algebra: Algebra, given: Float): Float {
  const { add, sub, mul, div, madd, atMost, atLeast, roundToExponent, dtype } = algebra;
  const x = atLeast(atMost(given, 2 * limits[dtype].tanh), -limits[dtype].underflow);
  const [n, normal] = roundToExponent(x, Math.LOG2E, 64);
  const power = mul(normal, 2 ** -64);
  const minusR: Sum = [sub(mul(n, LN2[0]), x), mul(n, LN2[1])];
  const sum = add(power, 1);
  const lost = madd(normal, 2 ** -64, sub(1, sum));
  return div(power, add(sum, add(minusR[0], add(expTail(algebra, minusR), lost))));
}

/** The addition theorem for f(n · ln 2 + r), where f is sinh or cosh, at half its size until the end. */
function hyperbolic(algebra: Algebra, given: Float, name: "sinh" | "cosh"): Float {
  const { add, sub, mul, div, madd, abs, atMost, roundToExponent, dtype } = algebra;
  const x = atMost(abs(given), limits[dtype].cosh);
  const [n, rising] = roundToExponent(x, Math.LOG2E, -2);
  const falling = div(1 / 16, rising);
  const [high, low] = reduce(algebra, x, n);
  const r = add(high, low);
  const z = mul(r, r);
  // sinh(r) = high + sinhTail, and cosh(r) = 1 + coshTail.
  const sinhTail = madd(mul(r, z), polynomial(algebra, z, coefficients[dtype].sinh), low);
  const coshTail = mul(z, polynomial(algebra, z, coefficients[dtype].cosh));
  const [difference, sum] = [sub(rising, falling), add(rising, falling)];
  if (name === "cosh") return mul(add(rising, madd(difference, add(high, sinhTail), madd(sum, coshTail, falling))), 2);
  return mul(add(madd(sum, high, difference), madd(sum, sinhTail, mul(difference, coshTail))), 2);
}

export function sinh(algebra: Algebra, x: Float): Float {
  return identityNearZero(algebra, x, algebra.flipSign(hyperbolic(algebra, x, "sinh"), x));
}

export function cosh(algebra: Algebra, x: Float): Float {
  return hyperbolic(algebra, x, "cosh");
}

/** In r², a convergent of Lambert's continued fraction for tanh(r) / r: within half an ulp for |r| ≤ ln(2) / 4. */
const lambert = {
  float32: { numerator: [15, 1], denominator: [15, 6] },
  float64: { numerator: [10395, 1260, 21], denominator: [10395, 4725, 210, 1] },
};

/**
 * With |x| = n · ln(2) / 2 + r and tanh(r) = p / q, tanh|x| = a / (a + q − p) for a = (2ⁿ − 1) / 2 · (q + p) + p.
 * That takes one division, never exceeds 1, and does not cancel near 0.
 */
export function tanh(algebra: Algebra, x: Float): Float {
  const { add, sub, mul, div, madd, abs, atMost, flipSign, roundToExponent, dtype } = algebra;
  const size = atMost(abs(x), limits[dtype].tanh);
  const [n, power] = roundToExponent(size, 2 * Math.LOG2E, -1);
  const r = madd(n, -Math.LN2 / 2, size);
  const z = mul(r, r);
  const p = mul(r, polynomial(algebra, z, lambert[dtype].numerator));
  const q = polynomial(algebra, z, lambert[dtype].denominator);
  const a = madd(sub(power, 0.5), add(q, p), p);
  return flipSign(div(a, add(a, sub(q, p))), x);
}

/** A polynomial below 1. Beyond, 1 − erf(x) is exp(−x²) times a polynomial in (x − 2) / (x + 2). */
export function erf(algebra: Algebra, x: Float): Float {
  const { add, sub, mul, div, madd, neg, abs, atMost, lt, select, flipSign, roundToExponent, dtype } = algebra;
  const size = atMost(abs(x), limits[dtype].erf);
  const z = mul(size, size);
  const near = madd(size, polynomial(algebra, z, coefficients[dtype].erf), size);
  const [n, power] = roundToExponent(z, -Math.LOG2E, 0);
  const r = reduce(algebra, neg(z), n);
  const factor = mul(power, polynomial(algebra, div(sub(size, 2), add(size, 2)), coefficients[dtype].erfc));
  const far = sub(1, madd(factor, add(r[0], expTail(algebra, r)), factor));
  return flipSign(select(lt(size, 1), near, far), x);
}
