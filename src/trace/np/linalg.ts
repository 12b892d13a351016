// Linear algebra on one matrix at a time; `vmap` does many. A singular matrix gives NaN or infinity, as in JAX.
import type { ArrayLike, NDArray } from "../array.js";
import { ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { add, div, elementwise as op, gather, lowerTriangle, mul, select, sub, times } from "../ops.js";
import { checkOptions, is, type Rules } from "../options.js";
import * as primitives from "../primitives/linalg.js";
import { flipped } from "../primitives/triangular.js";
import { formatShape } from "../shape.js";
import { bind } from "../trace.js";
import { customJvp } from "../transforms/custom.js";
import { scan } from "../transforms/scan.js";
import { checkSurplus, tolerateOptions } from "../warnings.js";
import { isMapped } from "./iteration.js";
import { promote } from "./promotion.js";
import { argmax, reduction, type ReductionOptions } from "./reductions.js";

/** The operands as floats of one dtype. The first is a matrix, and a square one unless it may be `rectangular`. */
function matrixAnd(name: string, operands: ArrayLike[], rectangular = false): NDArray[] {
  const owner = `np.linalg.${name}`;
  const [a, b] = promote(owner, operands, "float");
  if (a.ndim !== 2 || (!rectangular && a.shape[0] !== a.shape[1])) {
    throw new ShapeError(
      `${owner} takes a ${rectangular ? "" : "square "}matrix but got shape ${formatShape(a.shape)}. Use vmap for several.`,
    );
  }
  if (!b || (b.ndim <= 2 && b.shape[0] === a.shape[0])) return [a, b];
  throw new ShapeError(
    `${owner} needs a vector or matrix with ${a.shape[0]} rows on the right but got shape ${formatShape(b.shape)}.`,
  );
}

/** The options of a function of one matrix. As the callback of `map` or `Array.from` it gets an index in their place. */
function optionsOf<Options extends object>(
  name: string,
  args: IArguments,
  options: Options | undefined,
  rules: NoInfer<Rules<Options>>,
): Options {
  const indexed = typeof options === "number";
  checkSurplus(`np.linalg.${name}`, args, indexed ? 1 : 2);
  return tolerateOptions(`np.linalg.${name}`, indexed ? undefined : options, rules);
}

/** `f` on the columns of `b`, which may be a vector. */
function onColumns(b: NDArray, f: (columns: NDArray) => NDArray): NDArray {
  return b.size ? ops.reshape(f(ops.reshape(b, [b.shape[0], b.shape[1] ?? 1])), b.shape) : b;
}

const symmetrized = (a: NDArray): NDArray => mul(0.5, add(a, flipped(a)));
const upperTriangle = (a: NDArray): NDArray => select(ops.underDiagonal(a.shape, -1), 0, a);

export interface CholeskyOptions {
  /** Give the transpose, the upper factor. Default `false`. */
  upper?: boolean;
}

/** The lower triangular `l` with `l · lᵀ = (a + aᵀ) / 2`. It is all NaN unless that is positive definite. */
export function cholesky(a: ArrayLike, options?: CholeskyOptions): NDArray {
  const { upper } = optionsOf("cholesky", arguments, options, { upper: is.boolean });
  const lower = ops.cholesky(symmetrized(matrixAnd("cholesky", [a])[0]));
  return upper ? flipped(lower) : lower;
}

export interface TriangularOptions {
  /** Read the lower triangle of `a`. Default `false`, the upper, as in SciPy and JAX. */
  lower?: boolean;
  /** Solve with the transpose of that triangle. Default `false`. */
  transposed?: boolean;
  /** Take the diagonal to be ones, whatever it holds. Default `false`. */
  unitDiagonal?: boolean;
}

/** The `x` with `a · x = b`, for a triangular `a[n, n]`, and `b[n]` or `b[n, k]`. */
export function solveTriangular(a: ArrayLike, b: ArrayLike, options?: TriangularOptions): NDArray {
  checkSurplus("np.linalg.solveTriangular", arguments, 3);
  const rules = { lower: is.boolean, transposed: is.boolean, unitDiagonal: is.boolean };
  const { lower = false, transposed = false, unitDiagonal } = checkOptions("np.linalg.solveTriangular", options, rules);
  const [given, right] = matrixAnd("solveTriangular", [a, b]);
  const matrix = unitDiagonal ? select(ops.identity(given.shape[0], "bool"), 1, given) : given;
  return onColumns(right, (columns) => ops.solveLower(lower ? matrix : flipped(matrix), columns, lower === transposed));
}

/** Elimination with partial pivoting: `[l, uᵀ, order]`. No rows are swapped, since a pivot row cancels itself. */
function factor(a: NDArray): NDArray[] {
  const eliminate = (rest: NDArray, k: NDArray): [NDArray, NDArray[]] => {
    const column = gather(flipped(rest), k);
    const pivot = argmax(op("abs", column));
    const [row, multipliers] = [gather(rest, pivot), div(column, gather(column, pivot))];
    return [sub(rest, ops.outer(multipliers, row)), [multipliers, row, pivot]];
  };
  const [, [multipliers, u, order]] = scan(eliminate, op("stopGradient", a), ops.iota(a.shape[0]));
  return [gather(flipped(multipliers), order), flipped(u), order];
}

/** The `x` with `a · x = b`, for `a[n, n]`, and `b[n]` or `b[n, k]`. For a positive definite `a`, `cholesky` is faster. */
export function solve(a: ArrayLike, b: ArrayLike): NDArray {
  checkSurplus("np.linalg.solve", arguments, 2);
  const [matrix, right] = matrixAnd("solve", [a, b]);
  return onColumns(
    right,
    (columns) => bind(primitives.solveFactored, [matrix, ...factor(matrix), columns], { transposed: false })[0],
  );
}

/** The inverse of a square matrix. */
export function inv(a: ArrayLike): NDArray {
  checkSurplus("np.linalg.inv", arguments, 1);
  const [matrix] = matrixAnd("inv", [a]);
  return solve(matrix, ops.identity(matrix.shape[0], matrix.dtype));
}

/** Householder QR of a matrix that is no wider than tall. It works on columns as rows, which are contiguous. */
function householder(a: NDArray): NDArray[] {
  const [m, n] = a.shape;
  const places = ops.iota(m);
  const reflect = (columns: NDArray, [v, weight]: NDArray[]): NDArray =>
    sub(columns, ops.outer(mul(weight, ops.contract(columns, v, { left: "ij", right: "j", out: "i" })), v));
  const eliminate = (columns: NDArray, k: NDArray): [NDArray, NDArray[]] => {
    const column = gather(columns, k);
    const [head, tail] = [gather(column, k), select(op("lt", k, places), column, 0)];
    // As in LAPACK, a column with nothing under the diagonal is left as it is. Scaling keeps the squares in range.
    const top = ops.reduce("reduceMax", op("abs", tail));
    const done = op("eq", top, 0);
    const scale = select(done, 1, op("max", top, op("abs", head)));
    const [x, rest] = [select(done, 1, div(head, scale)), div(tail, scale)];
    const length = op("sqrt", add(mul(x, x), ops.reduce("reduceSum", mul(rest, rest))));
    const lead = add(x, select(op("lt", x, 0), ops.neg(length), length));
    const reflector = [select(op("eq", k, places), lead, rest), select(done, 0, div(1, mul(length, op("abs", lead))))];
    return [reflect(columns, reflector), reflector];
  };
  const [reduced, reflectors] = scan(eliminate, flipped(a), ops.iota(n));
  const [q] = scan((columns, h) => [reflect(columns, h), null], ops.identity(n, a.dtype, m), reflectors, {
    reverse: true,
  });
  return [flipped(q), upperTriangle(flipped(ops.sliceAxis(reduced, 1, 0, n)))];
}

// From Ȧ R⁻¹ = Q̇ + Q Ṙ R⁻¹, where Qᵀ Q̇ is antisymmetric and Ṙ R⁻¹ is upper triangular.
const thinQr: (a: NDArray) => NDArray[] = customJvp(householder, ([a], [t]) => {
  const [q, r] = thinQr(a);
  const scaled = flipped(ops.solveLower(flipped(r), flipped(t)));
  const inner = times(q, scaled, true);
  const upper = add(upperTriangle(inner), flipped(lowerTriangle(inner, -1)));
  return [
    [q, r],
    [sub(scaled, times(q, upper)), times(upper, r)],
  ];
});

/** `"complete"` gives a square `q[m, m]` and `r[m, n]`, whose derivative is NaN for a tall matrix. `"r"` gives `r` alone. */
export type QrMode = "reduced" | "complete" | "r";

/**
 * `[q, r]` with `q · r = a[m, n]`: `q[m, k]` has orthonormal columns and `r[k, n]` is upper triangular, for the smaller
 * size `k`. The signs are NumPy's. The derivative needs the first `k` columns to be independent.
 */
export function qr(a: ArrayLike, mode: "r" | { mode: "r" }): NDArray;
export function qr(a: ArrayLike, mode?: QrMode | { mode?: QrMode }): [q: NDArray, r: NDArray];
export function qr(a: ArrayLike, given?: QrMode | { mode?: QrMode }): NDArray | NDArray[] {
  const options = typeof given === "string" ? { mode: given } : given;
  const { mode } = optionsOf("qr", arguments, options, { mode: is.oneOf("reduced", "complete", "r") });
  const [matrix] = matrixAnd("qr", [a], true);
  const [m, n] = matrix.shape;
  if (mode !== "complete" || m <= n) return mode === "r" ? reducedQr(matrix)[1] : reducedQr(matrix);
  // Columns of zeros add no reflections, so the square matrix has the same factors, completed.
  const [q, r] = reducedQr(ops.embed(matrix, [m, m], { starts: [0, 0], steps: [1, 1] }));
  return [q, ops.sliceAxis(r, 1, 0, n)];
}

function reducedQr(matrix: NDArray): NDArray[] {
  const [[m, n], { dtype }] = [matrix.shape, matrix];
  if (!matrix.size) return [ops.full({ shape: [m, 0], dtype }, 0), ops.full({ shape: [0, n], dtype }, 0)];
  const [q, r] = thinQr(ops.sliceAxis(matrix, 1, 0, Math.min(m, n)));
  return [q, n > m ? ops.concatenate([r, times(q, ops.sliceAxis(matrix, 1, m, n - m), true)], 1) : r];
}

export interface NormOptions extends ReductionOptions {
  /** The power `p` of the vector norm, or `Infinity` for the largest magnitude. Default 2, or Frobenius for a matrix. */
  ord?: number;
}

const normOver = reduction<NormOptions>(
  "linalg.norm",
  "float",
  (x, axes, { ord }, owner) => {
    if (ord !== undefined && axes.length > 1) {
      throw new ShapeError(
        `${owner} takes ord for vectors, not shape ${formatShape(x.shape)}. Give one axis, or ravel it.`,
      );
    }
    const sum = (terms: NDArray): NDArray => ops.reduce("reduceSum", terms, axes);
    if ((ord ?? 2) === 2) return op("sqrt", sum(mul(x, x)));
    const sizes = op("abs", x);
    if (ord === Infinity && x.size) return ops.reduce("reduceMax", sizes, axes);
    return ord === 1 || !x.size ? sum(sizes) : op("pow", sum(op("pow", sizes, ord!)), 1 / ord!);
  },
  { ord: is.either(is.positive, is.oneOf(Infinity)) },
);

/** The length of a vector, or of each along `axis`. Over several axes it is the Frobenius norm, and takes no `ord`. */
export function norm(x: ArrayLike, options?: NormOptions): NDArray {
  if (isMapped("np.linalg.norm", arguments)) return norm(x);
  checkSurplus("np.linalg.norm", arguments, 2);
  // Unlike the other reductions it takes no bare axis, which NumPy would read as `ord`.
  return normOver(x, undefined, options);
}

export interface EighOptions {
  /** Read the lower (`"L"`) or the upper (`"U"`) triangle alone, as NumPy does. Default: the mean of the two. */
  UPLO?: "L" | "U";
}

/**
 * `[values, vectors]` of the symmetric `(a + aᵀ) / 2`: the eigenvalues rise, and the eigenvectors are columns, each with
 * its largest entry positive. The derivative of the vectors needs the values to be distinct.
 */
export function eigh(a: ArrayLike, options?: EighOptions): [values: NDArray, vectors: NDArray] {
  const { UPLO } = optionsOf("eigh", arguments, options, { UPLO: is.oneOf("L", "U") });
  const [matrix] = matrixAnd("eigh", [a]);
  const mirrored = (lower: NDArray): NDArray => select(ops.underDiagonal(lower.shape), lower, flipped(lower));
  const symmetric = UPLO ? mirrored(UPLO === "L" ? matrix : flipped(matrix)) : symmetrized(matrix);
  return bind(primitives.eigh, [symmetric], {}) as [NDArray, NDArray];
}

/** The eigenvalues of a square matrix, largest modulus first. They have no derivative. */
export function eigvals(a: ArrayLike): { real: NDArray; imag: NDArray } {
  checkSurplus("np.linalg.eigvals", arguments, 1);
  const [real, imag] = bind(primitives.eigvals, [matrixAnd("eigvals", [a])[0]], {});
  return { real, imag };
}
