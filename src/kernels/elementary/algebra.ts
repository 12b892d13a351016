// The operations that elementary functions are written in. A backend implements them by printing code, for scalars or
// for vectors of any width, and so gets every function in `index.ts`.
//
// Each operation rounds once, as IEEE 754 says. The functions recover rounding errors by subtraction, so the printed
// code must not be reassociated. Its result may be used any number of times, so a printer gives it a name.
import type { FloatType } from "../../trace/dtype.js";

declare const kind: unique symbol;
/** A float in each lane, as the functions see it. Only the backend knows what it is. */
export type Float = { readonly [kind]: "float" };
/** A truth value in each lane. */
export type Mask = { readonly [kind]: "mask" };
/** A number stands for that constant, rounded to the dtype, in every lane. */
export type Operand<F = Float> = F | number;

/** An elementary function of one or two operands, which prints itself through `algebra`. */
export type Expansion = (algebra: Algebra, ...operands: Float[]) => Float;

/** What every backend implements itself. `F` and `M` are its floats and its masks. None of these uses `this`. */
export interface Arithmetic<F = Float, M = Mask> {
  readonly dtype: FloatType;

  add(a: Operand<F>, b: Operand<F>): F;
  sub(a: Operand<F>, b: Operand<F>): F;
  mul(a: Operand<F>, b: Operand<F>): F;
  div(a: Operand<F>, b: Operand<F>): F;
  /** `a · b + c`, fused or not: the functions are accurate either way. */
  madd(a: Operand<F>, b: Operand<F>, c: Operand<F>): F;
  neg(x: F): F;
  abs(x: F): F;
  sqrt(x: F): F;
  floor(x: F): F;
  /** `limit < x ? limit : x`, which lets NaN through. */
  atMost(x: F, limit: number): F;
  /** `x < limit ? limit : x` */
  atLeast(x: F, limit: number): F;

  lt(a: Operand<F>, b: Operand<F>): M;
  le(a: Operand<F>, b: Operand<F>): M;
  eq(a: Operand<F>, b: Operand<F>): M;
  and(a: M, b: M): M;
  or(a: M, b: M): M;
  not(a: M): M;
  select(mask: M, ifTrue: Operand<F>, ifFalse: Operand<F>): F;

  /**
   * `select(mask, rare(…operands), usual)`, with `rare` behind a branch that is taken only if `mask` holds in some lane.
   * `rare` is printed once for each dtype, as a function that all its callers share. Its identity is its key.
   */
  rarely(mask: M, rare: Expansion, operands: readonly F[], usual: F): F;

  /**
   * `while (proceeds(state)) state = step(state)`, at most `limit` times. A lane keeps its state once `proceeds` fails
   * for it. `entryOf(table)` is the table's entry at the number of steps taken so far. Only rare functions have loops.
   */
  loop(
    limit: number,
    initial: readonly Operand<F>[],
    proceeds: (state: F[]) => M,
    step: (state: F[], entryOf: (table: readonly number[]) => F) => F[],
  ): F[];
}

/** What takes a float apart or puts one together. A backend that has bit casts gets these from `withBitCasts`. */
export interface Representation<F = Float, M = Mask> {
  /** `x`, negated if the sign bit of `sign` is set. */
  flipSign(x: Operand<F>, sign: F): F;
  /** `x` with all but the first `count` bits of its significand cleared. */
  leadingBits(x: F, count: number): F;
  /** For a positive normal `x`, the `m` between √½ and √2 and the whole `n` with `x = m · 2ⁿ`. */
  decompose(x: F): [m: F, n: F];
  /** The whole `n` nearest to `x · factor`, and `2 ** (n + offset)`, which must be a normal number. */
  roundToExponent(x: F, factor: number, offset: number): [n: F, power: F];
  /** `x · 2ⁿ` for `x` near 1 and a whole `n` up to twice the largest exponent. It may be subnormal or infinite. */
  scale(x: F, n: F): F;
  /** The whole `n` nearest to `x · factor`, from 0 to 2²²; whether it is odd; and a sign that is set if `n mod 4 ≥ 2`. */
  roundToQuadrant(x: F, factor: number): [n: F, odd: M, sign: F];
}

export interface Algebra<F = Float, M = Mask> extends Arithmetic<F, M>, Representation<F, M> {}

/** The stored bits of the significand, the bias of the exponent, and all the bits. */
export const formats = {
  float32: { mantissa: 23, bias: 127, width: 32 },
  float64: { mantissa: 52, bias: 1023, width: 64 },
} as const;
