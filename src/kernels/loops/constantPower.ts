// Strength reduction of `pow`, which takes about a hundred instructions, where its exponent is a constant.
import type { DType } from "../../trace/dtype.js";
import type { ElementwiseName } from "../../trace/ops.js";

/** The part of `ExpressionFactory` that a power is built with. */
interface Factory<Expression> {
  constant(value: number, dtype: DType): Expression;
  apply(name: ElementwiseName, ...operands: Expression[]): Expression;
}

/**
 * `x` to the power `exponent` by products and roots, if at most three roundings will do. Each form has the special
 * cases of `pow`, and an order of operations in which nothing overflows unless the result does.
 */
export function constantPower<Expression extends { readonly dtype: DType }>(
  factory: Factory<Expression>,
  x: Expression,
  exponent: number,
): Expression | undefined {
  const constant = (value: number): Expression => factory.constant(value, x.dtype);
  const product = (...factors: Expression[]): Expression => factors.reduce((a, b) => factory.apply("mul", a, b));
  const reciprocal = (...factors: Expression[]): Expression =>
    factors.reduce((a, b) => factory.apply("div", a, b), constant(1));
  const sqrt = (y: Expression): Expression => factory.apply("sqrt", y);

  if (exponent === 0) return constant(1);
  if (exponent === 4) return product(product(x, x), product(x, x));
  if (Number.isInteger(exponent) && Math.abs(exponent) <= 3)
    return (exponent > 0 ? product : reciprocal)(...Array<Expression>(Math.abs(exponent)).fill(x));
  if (![0.25, 0.5, 1.5, 2.5, -0.5, -1.5].includes(exponent)) return undefined;

  // Unlike a root, a fractional power ignores the sign of zero and of infinity.
  const isMinusInfinity = factory.apply("eq", x, constant(-Infinity));
  const base = factory.apply("select", isMinusInfinity, constant(Infinity), factory.apply("add", x, constant(0)));
  if (exponent === 0.25) return sqrt(sqrt(base));
  const factors = [...Array<Expression>(Math.floor(Math.abs(exponent))).fill(base), sqrt(base)];
  return (exponent > 0 ? product : reciprocal)(...factors);
}
