// The elementary functions, each written once over the algebra of `algebra.ts`.
import type { Algebra, Expansion, Float } from "./algebra.js";
import { cosh, erf, exp, expm1, logistic, sinh, tanh } from "./exponential.js";
import { acos, asin, atan2 } from "./inverseTrigonometric.js";
import { log, log1p, logaddexp, pow } from "./logarithm.js";
import { mod } from "./remainder.js";
import { cos, sin, tan } from "./trigonometric.js";

export type { Algebra, Arithmetic, Expansion, Operand, Representation } from "./algebra.js";
export { withBitCasts, type BitCasts } from "./bitCasts.js";

/** By the names of their primitives. */
// prettier-ignore
export const expansions = {
  exp, expm1, logistic, sinh, cosh, tanh, erf, log, log1p, logaddexp, pow, sin, cos, tan, asin, acos, atan2, mod,
} satisfies Record<string, Expansion>;

export type ElementaryName = keyof typeof expansions;

export function isElementary(name: string): name is ElementaryName {
  return Object.hasOwn(expansions, name);
}

/** Prints `expansion` of a backend's `operands` through its `algebra`, and returns the result. */
export function expand<F, M>(expansion: Expansion, algebra: Algebra<F, M>, operands: readonly F[]): F {
  return expansion(algebra as unknown as Algebra, ...(operands as readonly unknown[] as Float[])) as F;
}
