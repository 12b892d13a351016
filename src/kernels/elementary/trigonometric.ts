// sin, cos and tan. Each writes |x| = n · π/2 + r with |r| ≤ π/4, and picks among ±sin(r) and ±cos(r) by n mod 4.
import { formats, type Algebra, type Expansion, type Float, type Mask } from "./algebra.js";
import { coefficients } from "./coefficients.js";
import { fastTwoSum, halfPrecision, polynomial, split, twoSum, type Sum } from "./steps.js";

/** An angle in its quadrant: whether n is odd, a sign that is set if n mod 4 ≥ 2, and r. */
interface Reduced {
  readonly odd: Mask;
  readonly sign: Float;
  readonly r: Sum;
}

/** Below this, the products of n with the first three parts of π/2 are exact. */
const moderate = { float32: 6400, float64: 6.5e6 };

/** Cody and Waite's reduction: it subtracts n · π/2 a part at a time. */
function reduceModerate(algebra: Algebra, size: Float): Reduced {
  const { mul, madd, roundToQuadrant, dtype } = algebra;
  const parts = coefficients[dtype].halfPi;
  const [n, odd, sign] = roundToQuadrant(size, 2 / Math.PI);
  const [high, low] = fastTwoSum(algebra, madd(n, -parts[1], madd(n, -parts[0], size)), mul(n, -parts[2]));
  return { odd, sign, r: [high, madd(n, -parts[3], low)] };
}

/**
 * Payne and Hanek's reduction, in floats: it multiplies by 2/π a digit at a time. Every product is exact, and loses its
 * multiples of 4 at once, so the fraction of a quarter turn keeps all its digits however large the angle is.
 */
function reduceHuge(algebra: Algebra, size: Float): Reduced {
  const { add, sub, mul, madd, floor, lt, select, leadingBits, roundToQuadrant, loop, dtype } = algebra;
  const { twoOverPi, halfPi } = coefficients[dtype];
  const radix = 2 ** halfPrecision(algebra);
  const modulo4 = (x: Float): Float => madd(floor(mul(x, 0.25)), -4, x);
  const [, turns, high, low] = loop(
    twoOverPi.length,
    [size, 0, 0, 0],
    ([scaled]) => lt(2 ** (-2.5 * (formats[dtype].mantissa + 1)), scaled),
    ([previous, turns, high, low], entryOf) => {
      const [scaled, digit] = [mul(previous, 1 / radix), entryOf(twoOverPi)];
      for (const part of split(algebra, scaled)) {
        const [sum, error] = twoSum(algebra, high, modulo4(mul(part, digit)));
        const whole = floor(add(sum, 0.5));
        turns = add(turns, whole);
        [high, low] = twoSum(algebra, sub(sum, whole), add(low, error));
      }
      return [scaled, turns, high, low];
    },
  );
  const [, odd, sign] = roundToQuadrant(turns, 1);
  const leading = leadingBits(high, halfPrecision(algebra) - 1);
  const rest = madd(add(sub(high, leading), low), Math.PI / 2, mul(leading, halfPi[1] + halfPi[2] + halfPi[3]));
  const exact = select(lt(size, Infinity), mul(leading, halfPi[0]), NaN);
  return { odd, sign, r: fastTwoSum(algebra, exact, rest) };
}

/** sin(r) − high, and cos(r) − 1. */
function tails(algebra: Algebra, [high, low]: Sum): [sine: Float, cosine: Float] {
  const { sub, mul, madd, dtype } = algebra;
  const z = mul(high, high);
  return [
    madd(mul(high, z), polynomial(algebra, z, coefficients[dtype].sin), low),
    sub(mul(z, polynomial(algebra, z, coefficients[dtype].cos)), mul(high, low)),
  ];
}

/** The function that `finish` computes from a reduced angle, for angles of any size. */
function periodic(finish: (algebra: Algebra, angle: Reduced, x: Float) => Float): Expansion {
  const ofHuge: Expansion = (algebra, x) => finish(algebra, reduceHuge(algebra, algebra.abs(x)), x);
  return (algebra, x) => {
    const { abs, lt, rarely, dtype } = algebra;
    const size = abs(x);
    return rarely(lt(moderate[dtype], size), ofHuge, [x], finish(algebra, reduceModerate(algebra, size), x));
  };
}

export const sin = /* @__PURE__ */ periodic((algebra, { odd, sign, r }, x) => {
  const { add, select, flipSign } = algebra;
  const [sine, cosine] = tails(algebra, r);
  return flipSign(select(odd, add(cosine, 1), add(r[0], sine)), flipSign(sign, x));
});

export const cos = /* @__PURE__ */ periodic((algebra, { odd, sign, r }) => {
  const { add, neg, select, flipSign } = algebra;
  const [sine, cosine] = tails(algebra, r);
  return flipSign(select(odd, neg(add(r[0], sine)), add(cosine, 1)), sign);
});

/** sin(r) / cos(r) or −cos(r) / sin(r). Neither is rounded first: a short quotient is corrected by its remainder. */
export const tan = /* @__PURE__ */ periodic((algebra, { odd, r }, x) => {
  const { add, sub, mul, div, neg, select, flipSign, leadingBits } = algebra;
  const [sine, cosine] = tails(algebra, r);
  const [top, topTail] = [select(odd, -1, r[0]), select(odd, neg(cosine), sine)];
  const [bottom, bottomTail] = [select(odd, r[0], 1), select(odd, sine, cosine)];
  const divisor = add(bottom, bottomTail);
  const leading = leadingBits(divisor, halfPrecision(algebra));
  const quotient = leadingBits(div(add(top, topTail), divisor), halfPrecision(algebra));
  const trailing = add(sub(bottom, leading), bottomTail);
  const remainder = sub(add(sub(top, mul(quotient, leading)), topTail), mul(quotient, trailing));
  return flipSign(add(quotient, div(remainder, divisor)), x);
});
