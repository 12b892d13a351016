// The singular value decomposition, and what follows from it: rank, pseudo-inverse and least squares.
import type { ArrayLike, NDArray } from "../../array.js";
import * as ops from "../../ops.js";
import { add, elementwise as op, mul, sub, times } from "../../ops.js";
import { checkOptions, is } from "../../options.js";
import * as primitives from "../../primitives/decompositions.js";
import { flipped } from "../../primitives/triangular.js";
import { bind } from "../../trace.js";
import { customJvp } from "../../transforms/custom.js";
import { checkSurplus } from "../../warnings.js";
import { epsilonOf, onColumns, onStacks, optionsOf, stackAnd } from "./stacks.js";

export interface SvdOptions {
  /** Give square `u[m, m]` and `vt[n, n]`, which have no derivative unless m = n. Default `false`, unlike NumPy. */
  fullMatrices?: boolean;
  /** With `false`, give `s` alone. Default `true`. */
  computeUv?: boolean;
}

/** The singular values of one matrix. */
const singularValues = (a: NDArray): NDArray => bind(primitives.svd, [a], { vectors: "none" })[0];

/** `[u, s, vt]` of one matrix. */
export function factorSvd(a: NDArray, full = false): NDArray[] {
  const [m, n] = a.shape;
  if (full && !a.size) return [ops.identity(m, a.dtype), singularValues(a), ops.identity(n, a.dtype)];
  const [s, u, vt] = bind(primitives.svd, [a], { vectors: full ? "full" : "reduced" });
  return [u, s, vt];
}

/**
 * `[u, s, vt]` with `u · diag(s) · vt = a`, for each matrix of `a[..., m, n]`. For the smaller size `k`, `u[m, k]` has
 * orthonormal columns, `s[k]` falls, and `vt[k, n]` has orthonormal rows, each with its largest entry positive. The
 * derivative of the vectors needs the values that are not zero to be distinct.
 */
export function svd(a: ArrayLike, options: SvdOptions & { computeUv: false }): NDArray;
export function svd(a: ArrayLike, options?: SvdOptions & { computeUv?: true }): [u: NDArray, s: NDArray, vt: NDArray];
export function svd(a: ArrayLike, options?: SvdOptions): NDArray | NDArray[] {
  const rules = { fullMatrices: is.boolean, computeUv: is.boolean };
  const { fullMatrices, computeUv = true } = optionsOf("svd", arguments, options, rules, checkOptions);
  const stack = stackAnd("svd", [a], true);
  return computeUv ? onStacks(stack, (matrix) => factorSvd(matrix, fullMatrices)) : svdvals(stack[0]);
}

/** The singular values of each matrix of `a[..., m, n]`, largest first. */
export function svdvals(a: ArrayLike): NDArray {
  checkSurplus("np.linalg.svdvals", arguments, 1);
  return onStacks(stackAnd("svdvals", [a], true), (matrix) => [singularValues(matrix)])[0];
}

/** NumPy's relative cutoff: what rounding alone can make of a singular value that is zero. */
const roundingLevel = (a: NDArray): number => Math.max(...a.shape.slice(-2)) * epsilonOf(a);

const cutoffOf = (s: NDArray, rtol: number): NDArray => mul(rtol, ops.reduce("reduceMax", s));

export interface RankOptions {
  /** Singular values up to `rtol` times the largest count as zero. Default `max(m, n)` times the dtype's epsilon. */
  rtol?: number;
  /** Singular values up to `tol` count as zero. With both, the larger cutoff holds. */
  tol?: number;
}

/** The rank of each matrix of `a[..., m, n]`, as int32. It is 0 for a matrix with an entry that is not finite. */
export function matrixRank(a: ArrayLike, options?: RankOptions): NDArray {
  const rules = { rtol: is.nonNegative, tol: is.nonNegative };
  const { rtol, tol } = optionsOf("matrixRank", arguments, options, rules, checkOptions);
  return onStacks(stackAnd("matrixRank", [a], true), (matrix) => {
    if (!matrix.size) return [ops.full({ shape: [], dtype: "int32" }, 0)];
    const s = singularValues(matrix);
    const cutoff = op("max", tol ?? 0, cutoffOf(s, rtol ?? (tol === undefined ? roundingLevel(matrix) : 0)));
    return [ops.reduce("reduceSum", ops.convert(op("lt", cutoff, s), "int32"))];
  })[0];
}

/** `[v / s, u]`, whose product `(v / s) · uᵀ` is the pseudo-inverse. */
function inverseFactors(a: NDArray, rtol: number): NDArray[] {
  const [u, s, vt] = factorSvd(a);
  const reciprocals = primitives.divideUnless(op("le", s, cutoffOf(s, rtol)), 1, s);
  return [flipped(mul(vt, ops.broadcast(reciprocals, vt.shape, [0]))), u];
}

// The derivatives of the next two are Golub and Pereyra's (1973). They hold wherever the rank is constant, while that of
// the singular vectors fails at repeated values. The products are ordered so that none is square in the longer size.

function pseudoInverse(matrix: NDArray, rtol: number): NDArray {
  const [m, n] = matrix.shape;
  if (!matrix.size) return flipped(matrix);
  if (m < n) return flipped(pseudoInverse(flipped(matrix), rtol));
  return customJvp(
    (a: NDArray) => {
      const [scaled, u] = inverseFactors(a, rtol);
      return times(scaled, flipped(u));
    },
    ([a], [t]) => {
      const p = pseudoInverse(a, rtol);
      const offRange = sub(flipped(t), times(times(t, a, true), p));
      const turned = times(flipped(times(p, t)), p);
      const offRows = sub(turned, times(times(p, a), turned));
      return [p, add(sub(times(times(p, flipped(p)), offRange), times(times(p, t), p)), offRows)];
    },
  )(matrix);
}

function leastSquares(matrix: NDArray, columns: NDArray, rtol: number): NDArray {
  if (!matrix.size) return ops.full({ shape: [matrix.shape[1], columns.shape[1]], dtype: matrix.dtype }, 0);
  return customJvp(
    (a: NDArray, b: NDArray) => {
      const [scaled, u] = inverseFactors(a, rtol);
      return times(scaled, times(u, b, true));
    },
    ([a, b], [aDot, bDot]) => {
      const [x, p] = [leastSquares(a, b, rtol), pseudoInverse(a, rtol)];
      const fromResidual = times(p, times(aDot, sub(b, times(a, x)), true), true);
      const turned = times(aDot, times(p, x, true), true);
      return [x, add(turned, times(p, sub(add(bDot, fromResidual), add(times(aDot, x), times(a, turned)))))];
    },
  )(matrix, columns);
}

export interface PinvOptions {
  /** Singular values up to `rtol` times the largest count as zero. Default `10 · max(m, n)` epsilons, as in JAX. */
  rtol?: number;
}

/** The Moore-Penrose pseudo-inverse of each matrix of `a[..., m, n]`, as `[..., n, m]`. */
export function pinv(a: ArrayLike, options?: PinvOptions): NDArray {
  const { rtol } = optionsOf("pinv", arguments, options, { rtol: is.nonNegative }, checkOptions);
  return onStacks(stackAnd("pinv", [a], true), (matrix) => [
    pseudoInverse(matrix, rtol ?? 10 * roundingLevel(matrix)),
  ])[0];
}

export interface LstsqOptions {
  /** Singular values up to `rcond` times the largest count as zero. Default `max(m, n)` times the dtype's epsilon. */
  rcond?: number;
}

/**
 * The `x` of least norm among those that minimize `‖a · x - b‖`, for `a[..., m, n]`, and `b[m]` or `b[..., m, k]`. Leading
 * axes broadcast. Unlike NumPy's, it returns the solution alone.
 */
export function lstsq(a: ArrayLike, b: ArrayLike, options?: LstsqOptions): NDArray {
  checkSurplus("np.linalg.lstsq", arguments, 3);
  const { rcond } = checkOptions("np.linalg.lstsq", options, { rcond: is.nonNegative });
  const [stack, right] = stackAnd("lstsq", [a, b], true);
  return onColumns(stack, right, (matrix, columns) => leastSquares(matrix, columns, rcond ?? roundingLevel(matrix)));
}
