// Cholesky factors, linear systems and inverses. A singular matrix gives NaN or infinity, as in JAX.
import type { ArrayLike, NDArray } from "../../array.js";
import * as ops from "../../ops.js";
import { add, mul, select } from "../../ops.js";
import { checkOptions, is } from "../../options.js";
import { factored, solveFactored } from "../../primitives/linalg.js";
import { flipped } from "../../primitives/triangular.js";
import { bind } from "../../trace.js";
import { checkSurplus } from "../../warnings.js";
import { onColumns, onStacks, optionsOf, stackAnd } from "./stacks.js";

export const symmetrized = (a: NDArray): NDArray => mul(0.5, add(a, flipped(a)));

export interface CholeskyOptions {
  /** Give the transpose, the upper factor. Default `false`. */
  upper?: boolean;
}

/**
 * The lower triangular `l` with `l · lᵀ = (a + aᵀ) / 2`, for each matrix of `a[..., n, n]`. A factor is all NaN unless its
 * matrix is positive definite.
 */
export function cholesky(a: ArrayLike, options?: CholeskyOptions): NDArray {
  const { upper } = optionsOf("cholesky", arguments, options, { upper: is.boolean });
  return onStacks(stackAnd("cholesky", [a]), (matrix) => {
    const lower = ops.cholesky(symmetrized(matrix));
    return [upper ? flipped(lower) : lower];
  })[0];
}

export interface TriangularOptions {
  /** Read the lower triangle of `a`. Default `false`, the upper, as in SciPy and JAX. */
  lower?: boolean;
  /** Solve with the transpose of that triangle. Default `false`. */
  transposed?: boolean;
  /** Take the diagonal to be ones, whatever it holds. Default `false`. */
  unitDiagonal?: boolean;
}

/** The `x` with `a · x = b`, for a triangular `a[..., n, n]`, and `b[n]` or `b[..., n, k]`. Leading axes broadcast. */
export function solveTriangular(a: ArrayLike, b: ArrayLike, options?: TriangularOptions): NDArray {
  checkSurplus("np.linalg.solveTriangular", arguments, 3);
  const rules = { lower: is.boolean, transposed: is.boolean, unitDiagonal: is.boolean };
  const { lower = false, transposed = false, unitDiagonal } = checkOptions("np.linalg.solveTriangular", options, rules);
  const [stack, right] = stackAnd("solveTriangular", [a, b]);
  return onColumns(stack, right, (given, columns) => {
    const matrix = unitDiagonal ? select(ops.identity(given.shape[0], "bool"), 1, given) : given;
    return ops.solveLower(lower ? matrix : flipped(matrix), columns, lower === transposed);
  });
}

/**
 * The `x` with `a · x = b`, for `a[..., n, n]`, and `b[n]` or `b[..., n, k]`. Leading axes broadcast. For a positive definite
 * `a`, `cholesky` is faster.
 */
export function solve(a: ArrayLike, b: ArrayLike): NDArray {
  checkSurplus("np.linalg.solve", arguments, 2);
  const [stack, right] = stackAnd("solve", [a, b]);
  return onColumns(
    stack,
    right,
    (matrix, columns) => bind(solveFactored, [...factored(matrix), columns], { transposed: false })[0],
  );
}

/** The inverse of each matrix of `a[..., n, n]`. */
export function inv(a: ArrayLike): NDArray {
  checkSurplus("np.linalg.inv", arguments, 1);
  const [stack] = stackAnd("inv", [a]);
  return solve(stack, ops.identity(stack.shape.at(-1)!, stack.dtype));
}
