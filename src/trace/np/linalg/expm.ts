// The matrix exponential by scaling and squaring (Higham, 2005). Its derivative is that of the algorithm.
import type { ArrayLike, NDArray } from "../../array.js";
import * as ops from "../../ops.js";
import { add, elementwise as op, mul, select, sub, times } from "../../ops.js";
import { checkOptions, is } from "../../options.js";
import { cond } from "../../transforms/control.js";
import { scan } from "../../transforms/scan.js";
import { solve } from "./solve.js";
import { onStacks, optionsOf, stackAnd } from "./stacks.js";

/** The degree of the Padé approximant, and the 1-norm up to which its backward error is under the rounding error. */
const PADE = { float32: { degree: 7, radius: 3.9257 }, float64: { degree: 13, radius: 5.3719 } } as const;

/** The coefficients of the approximant's numerator `p(x)`. Its denominator is `p(-x)`. */
function padeCoefficients(degree: number): number[] {
  const coefficients = [1];
  for (let k = 0; k < degree; k++) coefficients.push((coefficients[k] * (degree - k)) / ((2 * degree - k) * (k + 1)));
  return coefficients;
}

function padeApproximant(a: NDArray, degree: number): NDArray {
  const square = times(a, a);
  const fourth = times(square, square);
  const powers = [square, fourth, times(fourth, square)];
  const identity = ops.identity(a.shape[0], a.dtype);
  const combine = (weights: number[]): NDArray => weights.map((c, i) => mul(c, powers[i])).reduce((x, y) => add(x, y));
  // The even and the odd terms are polynomials in a², of degree 3 or 6.
  const [even, odd] = [0, 1].map((parity) => {
    const [constant, ...weights] = padeCoefficients(degree).filter((_, k) => k % 2 === parity);
    const low = add(mul(constant, identity), combine(weights.slice(0, 3)));
    return weights.length > 3 ? add(low, times(powers[2], combine(weights.slice(3)))) : low;
  });
  const oddTerms = times(a, odd);
  // p(-a)⁻¹ p(a), with the identity kept apart so that a small `a` is not rounded against it.
  return add(identity, solve(sub(even, oddTerms), mul(2, oddTerms)));
}

function exponential(a: NDArray, maxSquarings: number): NDArray {
  const { degree, radius } = PADE[a.dtype as keyof typeof PADE];
  const norm = ops.reduce("reduceMax", ops.reduce("reduceSum", op("abs", op("stopGradient", a)), [0]));
  const squarings = op("max", 0, op("ceil", mul(Math.LOG2E, op("log", mul(norm, 1 / radius)))));
  const start = padeApproximant(mul(a, op("pow", 0.5, squarings)), degree);
  // Reverse mode needs a loop of a fixed length, so the steps that are not needed do nothing.
  const step = (x: NDArray, k: NDArray): [NDArray, null] => [
    cond(
      op("lt", k, squarings),
      (y: NDArray) => times(y, y),
      (y: NDArray) => y,
      x,
    ),
    null,
  ];
  const [result] = scan(step, start, ops.convert(ops.iota(maxSquarings), a.dtype));
  return mul(result, select(op("le", squarings, maxSquarings), ops.full(norm, 1), NaN));
}

export interface ExpmOptions {
  /** A matrix that needs more gives NaN. Default 32, which allows a 1-norm of 10¹⁰. Reverse mode keeps a matrix for each. */
  maxSquarings?: number;
}

/** The exponential `I + a + a²/2 + …` of each matrix of `a[..., n, n]`. */
export function expm(a: ArrayLike, options?: ExpmOptions): NDArray {
  const { maxSquarings = 32 } = optionsOf("expm", arguments, options, { maxSquarings: is.count(0) }, checkOptions);
  return onStacks(stackAnd("expm", [a]), (matrix) => [matrix.size ? exponential(matrix, maxSquarings) : matrix])[0];
}
