// Logarithms and powers. Each writes x = 2ⁿ · (1 + f), so that log(x) = n · ln 2 + 2 · atanh(s) for s = f / (2 + f).
import { formats, type Algebra, type Float } from "./algebra.js";
import { coefficients } from "./coefficients.js";
import { exp, exponentOf, limits, LN2, reduce, scaledExp } from "./exponential.js";
import { clamp, fastTwoSum, halfPrecision, identityNearZero, polynomial, split, type Sum } from "./steps.js";

const smallestNormal = ({ dtype }: Algebra): number => 2 ** (1 - formats[dtype].bias);

/** `decompose` for subnormal numbers too. */
function decomposeAny(algebra: Algebra, x: Float): [m: Float, n: Float] {
  const { sub, mul, lt, select, decompose, dtype } = algebra;
  const { mantissa } = formats[dtype];
  const subnormal = lt(x, smallestNormal(algebra));
  const [m, n] = decompose(select(subnormal, mul(x, 2 ** mantissa), x));
  return [m, sub(n, select(subnormal, mantissa, 0))];
}

/** `log(m · 2ⁿ) + correction`. As 2s = f − s · f, the rounding of s touches only a small term. */
function logOfParts(algebra: Algebra, [m, n]: [Float, Float], correction?: Float): Float {
  const { add, sub, mul, div, madd, dtype } = algebra;
  const f = sub(m, 1);
  const s = div(f, add(m, 1));
  const z = mul(s, s);
  const low = correction ? madd(n, LN2[1], correction) : mul(n, LN2[1]);
  return add(madd(n, LN2[0], f), madd(s, sub(mul(z, polynomial(algebra, z, coefficients[dtype].log)), f), low));
}

/** `value` where `x` is positive and finite, and elsewhere log(x): that is its square root, except at 0. */
function withLogEdges({ sqrt, lt, eq, and, select }: Algebra, x: Float, value: Float): Float {
  return select(and(lt(0, x), lt(x, Infinity)), value, select(eq(x, 0), -Infinity, sqrt(x)));
}

export function log(algebra: Algebra, x: Float): Float {
  return withLogEdges(algebra, x, logOfParts(algebra, decomposeAny(algebra, x)));
}

/** log(1 + x) for finite x above −1: log(u) for the rounded sum u, plus what the rounding lost over u. */
function finiteLog1p(algebra: Algebra, x: Float, u: Float): Float {
  const { sub, div, decompose } = algebra;
  return logOfParts(algebra, decompose(u), div(sub(x, sub(u, 1)), u));
}

export function log1p(algebra: Algebra, x: Float): Float {
  const u = algebra.add(x, 1);
  return identityNearZero(algebra, x, withLogEdges(algebra, u, finiteLog1p(algebra, x, u)));
}

export function logaddexp(algebra: Algebra, a: Float, b: Float): Float {
  const { add, sub, neg, abs, lt, eq, select } = algebra;
  // Equal infinities have no difference.
  const ratio = exp(algebra, select(eq(a, b), 0, neg(abs(sub(a, b)))));
  return add(select(lt(a, b), b, a), finiteLog1p(algebra, ratio, add(ratio, 1)));
}

/**
 * log(m · 2ⁿ) with about eleven more bits than a float has, since a power multiplies its error by up to 745. The high
 * part has half of a float's bits. So has `s` here, which makes its products exact; `rest` makes up for the cut.
 */
function preciseLog(algebra: Algebra, [m, n]: [Float, Float]): Sum {
  const { add, sub, mul, div, madd, leadingBits, dtype } = algebra;
  const half = halfPrecision(algebra);
  const [f, divisor] = [sub(m, 1), add(m, 1)];
  const s = leadingBits(div(f, divisor), half);
  const twice = add(s, s);
  // atanh(f / (2 + f)) = atanh(s) + atanh(rest)
  const [fHigh, fLow] = split(algebra, f);
  const rest = div(sub(sub(sub(f, twice), mul(s, fHigh)), mul(s, fLow)), sub(divisor, mul(s, f)));
  // 2 · atanh(s) = 2s + s · (cubic + higher), where cubic is the leading half of 2s² / 3.
  const z = mul(s, s);
  const cubic = leadingBits(mul(z, 2 / 3), half);
  const series = mul(mul(z, z), polynomial(algebra, z, coefficients[dtype].pow));
  const higher = madd(madd(cubic, -1.5, z), 2 / 3, series);

  const [linear, firstError] = fastTwoSum(algebra, mul(n, LN2[0]), twice);
  const [sum, secondError] = fastTwoSum(algebra, linear, mul(s, cubic));
  const low = add(madd(s, higher, add(rest, rest)), madd(n, LN2[1], add(firstError, secondError)));
  const high = leadingBits(add(sum, low), half);
  return [high, add(sub(sum, high), low)];
}

/** Any exponent beyond this is even, and takes every base but 1 out of range. */
const HUGE_EXPONENT = 2 ** 70;

/** `exp(y · log(m · 2ⁿ))` */
function powerOfParts(algebra: Algebra, parts: [Float, Float], exponent: Float): Float {
  const { add, mul, madd, dtype } = algebra;
  const [logHigh, logLow] = preciseLog(algebra, parts);
  const y = clamp(algebra, exponent, HUGE_EXPONENT);
  const [yHigh, yLow] = split(algebra, y);
  const high = clamp(algebra, mul(yHigh, logHigh), limits[dtype].underflow + 2);
  const low = clamp(algebra, madd(yLow, logHigh, mul(y, logLow)), 1);
  const n = exponentOf(algebra, add(high, low));
  const r = reduce(algebra, high, n);
  return scaledExp(algebra, [r[0], add(r[1], low)], n);
}

/** x to the power y for all operands, with the special cases of C's `pow`. */
function anyPower(algebra: Algebra, x: Float, y: Float): Float {
  const { mul, div, abs, floor, atMost, lt, eq, and, or, not, select, flipSign } = algebra;
  const isWhole = (value: Float) => eq(floor(value), value);
  const size = abs(x);
  const ordinary = and(lt(0, size), lt(size, Infinity));
  // The product changes neither 0 nor infinity, and passes on an exponent of NaN.
  const edge = mul(select(lt(y, 0), div(1, size), size), atMost(abs(y), 1));
  const magnitude = select(ordinary, powerOfParts(algebra, decomposeAny(algebra, size), y), edge);
  const ifWhole = select(isWhole(mul(y, 0.5)), magnitude, flipSign(magnitude, x));
  const ifFraction = select(and(ordinary, not(lt(0, x))), NaN, magnitude);
  return select(or(eq(y, 0), eq(x, 1)), 1, select(isWhole(y), ifWhole, ifFraction));
}

export function pow(algebra: Algebra, x: Float, y: Float): Float {
  const { lt, le, eq, and, not, decompose, rarely } = algebra;
  const usual = and(and(le(smallestNormal(algebra), x), lt(x, Infinity)), eq(y, y));
  return rarely(not(usual), anyPower, [x, y], powerOfParts(algebra, decompose(x), y));
}
