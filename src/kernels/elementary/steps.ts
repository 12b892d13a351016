// Steps that several elementary functions share.
import { formats, type Algebra, type Float, type Operand } from "./algebra.js";

/** An unevaluated sum, which holds more digits than one float. */
export type Sum = [high: Float, low: Float];

/** Beyond this many terms a polynomial runs as two chains, which the processor overlaps. */
const LONGEST_CHAIN = 5;

/** The polynomial in `x` with two or more coefficients, the constant one first. */
export function polynomial({ add, mul, madd }: Algebra, x: Float, coefficients: readonly number[]): Float {
  const horner = (at: Float, terms: readonly Operand[]): Float =>
    terms.reduceRight((higher, term) => (higher === 1 ? add(at, term) : madd(higher, at, term))) as Float;
  if (coefficients.length <= LONGEST_CHAIN) return horner(x, coefficients);
  const [constant, ...rest] = coefficients;
  const square = mul(x, x);
  const chain = (parity: number): Float =>
    horner(
      square,
      rest.filter((_, i) => i % 2 === parity),
    );
  return horner(x, [constant, chain(0), chain(1)]);
}

/** A number of bits such that the product of two floats that have no more is exact. */
export function halfPrecision({ dtype }: Algebra): number {
  return (formats[dtype].mantissa + 1) >> 1;
}

/** `x` as its leading half and the rest. */
export function split(algebra: Algebra, x: Float): Sum {
  const high = algebra.leadingBits(x, halfPrecision(algebra));
  return [high, algebra.sub(x, high)];
}

/** `a + b` and its rounding error, where `a` is 0 or the larger (Dekker's Fast2Sum). */
export function fastTwoSum({ add, sub }: Algebra, a: Float, b: Float): Sum {
  const sum = add(a, b);
  return [sum, add(sub(a, sum), b)];
}

/** `a + b` and its rounding error (Knuth's 2Sum). */
export function twoSum({ add, sub }: Algebra, a: Float, b: Float): Sum {
  const sum = add(a, b);
  const fromB = sub(sum, a);
  return [sum, add(sub(a, sub(sum, fromB)), sub(b, fromB))];
}

export function clamp({ atMost, atLeast }: Algebra, x: Float, limit: number): Float {
  return atLeast(atMost(x, limit), -limit);
}

/** `x` itself where it is so small that a function with slope 1 rounds to it, and `value` elsewhere. */
export function identityNearZero({ select, lt, abs }: Algebra, x: Float, value: Float): Float {
  return select(lt(abs(x), 2 ** -60), x, value);
}
