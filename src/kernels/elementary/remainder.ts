// The remainder of a division that rounds down. It is exact until its last addition, however large the quotient is.
import { formats, type Algebra, type Float } from "./algebra.js";
import { halfPrecision, split } from "./steps.js";

/** A quotient up to this has exact products with both halves of a divisor. */
const radixOf = (algebra: Algebra): number => 2 ** (halfPrecision(algebra) - 1);

/** `a mod b` for positive operands whose `ratio` is at most the radix. The ratio may have been rounded up. */
function shortRemainder(algebra: Algebra, a: Float, b: Float, ratio: Float): Float {
  const { add, sub, mul, floor, lt, select } = algebra;
  const quotient = floor(ratio);
  const [high, low] = split(algebra, b);
  const rest = sub(sub(a, mul(quotient, high)), mul(quotient, low));
  return add(rest, select(lt(rest, 0), b, 0));
}

/** `a mod b` for operands without a sign, by long division. */
function longRemainder(algebra: Algebra, a: Float, b: Float): Float {
  const { mul, div, lt, le, and, select, loop, dtype } = algebra;
  const radix = radixOf(algebra);
  const { bias, mantissa } = formats[dtype];
  const digits = Math.ceil((2 * bias + mantissa) / Math.log2(radix)) + 1;
  const defined = and(lt(a, Infinity), lt(0, b));
  const [largest] = loop(
    digits,
    [b],
    ([divisor]) => and(defined, le(mul(divisor, radix), a)),
    ([divisor]) => [mul(divisor, radix)],
  );
  const [rest] = loop(
    digits,
    [a, largest],
    ([rest]) => and(defined, le(b, rest)),
    ([rest, divisor]) => [shortRemainder(algebra, rest, divisor, div(rest, divisor)), mul(divisor, 1 / radix)],
  );
  return select(defined, rest, NaN);
}

export function mod(algebra: Algebra, a: Float, b: Float): Float {
  const { add, div, abs, lt, eq, or, select, flipSign, rarely } = algebra;
  const [dividend, divisor] = [abs(a), abs(b)];
  const ratio = div(dividend, divisor);
  const long = or(lt(radixOf(algebra), ratio), eq(divisor, Infinity));
  const size = rarely(long, longRemainder, [dividend, divisor], shortRemainder(algebra, dividend, divisor, ratio));
  const rest = flipSign(size, a);
  return select(lt(flipSign(rest, b), 0), add(rest, b), rest);
}
