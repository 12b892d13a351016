import { formats, type Algebra, type Arithmetic, type Operand } from "./algebra.js";

/** Operations on the bits of floats, as unsigned integers of the same width. A number stands for a float's bits. */
export interface BitCasts<F> {
  and(a: Operand<F>, b: Operand<F>): F;
  or(a: Operand<F>, b: Operand<F>): F;
  xor(a: Operand<F>, b: Operand<F>): F;
  add(a: Operand<F>, b: Operand<F>): F;
  sub(a: Operand<F>, b: Operand<F>): F;
  shiftLeft(x: F, count: number): F;
  shiftRight(x: F, count: number): F;
}

/** The whole algebra of a backend that can treat floats as integers. */
export function withBitCasts<F, M>(arithmetic: Arithmetic<F, M>, bits: BitCasts<F>): Algebra<F, M> {
  const { add, sub, mul, madd, eq } = arithmetic;
  const { mantissa, bias, width } = formats[arithmetic.dtype];
  /** Adding this rounds to a whole number, and leaves that number in the low bits. */
  const shifter = 1.5 * 2 ** mantissa;

  function roundToExponent(x: F, factor: number, offset: number): [F, F] {
    const shifted = madd(x, factor, shifter + bias + offset);
    return [sub(shifted, shifter + bias + offset), bits.shiftLeft(shifted, mantissa)];
  }

  return {
    ...arithmetic,
    roundToExponent,
    flipSign: (x, sign) => bits.xor(x, bits.and(sign, -0)),
    leadingBits: (x, count) => bits.shiftLeft(bits.shiftRight(x, mantissa + 1 - count), mantissa + 1 - count),
    decompose(x) {
      const field = bits.shiftRight(bits.add(bits.sub(x, Math.SQRT1_2), 1), mantissa);
      const m = bits.add(bits.sub(x, bits.shiftLeft(field, mantissa)), 1);
      return [m, sub(bits.or(field, 2 ** mantissa), 2 ** mantissa + bias)];
    },
    scale(x, n) {
      const [half, power] = roundToExponent(n, 0.5, 0);
      return mul(mul(x, power), bits.shiftLeft(add(sub(n, half), shifter + bias), mantissa));
    },
    roundToQuadrant(x, factor) {
      const shifted = madd(x, factor, shifter);
      const odd = eq(bits.or(bits.shiftLeft(shifted, width - 1), 1), -1);
      return [sub(shifted, shifter), odd, bits.shiftLeft(shifted, width - 2)];
    },
  };
}
