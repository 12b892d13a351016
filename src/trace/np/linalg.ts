// Linear algebra. Cholesky factors, solves and inverses take stacks of matrices; for the rest `vmap` does many.
// A singular matrix gives NaN or infinity, as in JAX.
import type { ArrayLike, NDArray } from "../array.js";
import { ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { add, div, elementwise as op, gather, lowerTriangle, mul, select, sub, times } from "../ops.js";
import { checkOptions, is, type Rules } from "../options.js";
import * as primitives from "../primitives/linalg.js";
import { flipped, mapMembers } from "../primitives/triangular.js";
import { formatShape, range } from "../shape.js";
import { bind } from "../trace.js";
import { customJvp } from "../transforms/custom.js";
import { scan } from "../transforms/scan.js";
import { checkSurplus, tolerateOptions } from "../warnings.js";
import { isMapped } from "./iteration.js";
import { broadcastTo } from "./manipulation.js";
import { promote } from "./promotion.js";
import { reduction, type ReductionOptions } from "./reductions.js";

/** The operand as a matrix of floats, and a square one unless it may be `rectangular`. */
function matrixOf(name: string, operand: ArrayLike, rectangular = false): NDArray {
  const owner = `np.linalg.${name}`;
  const [a] = promote(owner, [operand], "float");
  if (a.ndim === 2 && (rectangular || a.shape[0] === a.shape[1])) return a;
  throw new ShapeError(
    `${owner} takes a ${rectangular ? "" : "square "}matrix but got shape ${formatShape(a.shape)}. Use vmap for several.`,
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

/** The operands as floats of one dtype. The first is a square matrix, or a stack of them. */
function stackAnd(name: string, operands: ArrayLike[]): NDArray[] {
  const owner = `np.linalg.${name}`;
  const [a, b] = promote(owner, operands, "float");
  const n = a.shape.at(-1);
  if (a.ndim < 2 || a.shape.at(-2) !== n)
    throw new ShapeError(
      `${owner} takes a square matrix but got shape ${formatShape(a.shape)}. Its last two axes must have one length.`,
    );
  if (!b) return [a];
  if (b.shape.at(b.ndim > 1 ? -2 : 0) !== n) {
    const hint = a.ndim > 2 && b.shape.at(-1) === n ? " For a stack of vectors, give np.expandDims(b, -1)." : "";
    throw new ShapeError(
      `${owner} needs a vector or matrix with ${n} rows on the right but got shape ${formatShape(b.shape)}.${hint}`,
    );
  }
  if (a.shape.slice(0, -2).some((extent, i) => extent !== 1 && ![1, extent].includes(b.shape.at(i - a.ndim) ?? 1))) {
    throw new ShapeError(
      `${owner} cannot broadcast the stacks ${formatShape(a.shape)} and ${formatShape(b.shape)}. ` +
        `Each leading axis must have one length in both, or length 1.`,
    );
  }
  return [a, b];
}

/** `f` on each matrix of stacks that have the same leading axes. */
function onStacks(stacks: NDArray[], f: (...matrices: NDArray[]) => NDArray): NDArray {
  const rank = stacks[0].ndim - 2;
  const batches = stacks.map((x) => ops.transpose(x, [rank, rank + 1, ...range(rank)]));
  return ops.transpose(mapMembers(batches, f), [...range(rank, 2), 0, 1]);
}

/** `solve` on each matrix of `a` and the matching columns of `b`, which may be one vector. Leading axes broadcast. */
function onColumns(a: NDArray, b: NDArray, solve: (matrix: NDArray, columns: NDArray) => NDArray): NDArray {
  if (b.ndim === 1) {
    const solution = onColumns(a, ops.reshape(b, [b.size, 1]), solve);
    return ops.reshape(solution, solution.shape.slice(0, -1));
  }
  if (a.ndim === 2) {
    // One factorization serves the columns of the whole stack.
    const rows = ops.moveAxis(b, b.ndim - 2, 0);
    if (!b.size) return b;
    return ops.moveAxis(
      ops.reshape(solve(a, ops.reshape(rows, [a.shape[0], b.size / a.shape[0]])), rows.shape),
      0,
      b.ndim - 2,
    );
  }
  const rank = Math.max(a.ndim, b.ndim);
  const leading = range(rank - 2, -rank).map(
    (axis) => [a, b].map((x) => x.shape.at(axis) ?? 1).find((extent) => extent !== 1) ?? 1,
  );
  const stacks = [a, b].map((x) => broadcastTo(x, [...leading, ...x.shape.slice(-2)]));
  return stacks[1].size ? onStacks(stacks, solve) : stacks[1];
}

const symmetrized = (a: NDArray): NDArray => mul(0.5, add(a, flipped(a)));
const upperTriangle = (a: NDArray): NDArray => select(ops.underDiagonal(a.shape, -1), 0, a);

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
    return upper ? flipped(lower) : lower;
  });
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
    (matrix, columns) =>
      bind(primitives.solveFactored, [...primitives.factored(matrix), columns], { transposed: false })[0],
  );
}

/** The inverse of each matrix of `a[..., n, n]`. */
export function inv(a: ArrayLike): NDArray {
  checkSurplus("np.linalg.inv", arguments, 1);
  const [stack] = stackAnd("inv", [a]);
  return solve(stack, ops.identity(stack.shape.at(-1)!, stack.dtype));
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
  const matrix = matrixOf("qr", a, true);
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
  const matrix = matrixOf("eigh", a);
  const mirrored = (lower: NDArray): NDArray => select(ops.underDiagonal(lower.shape), lower, flipped(lower));
  const symmetric = UPLO ? mirrored(UPLO === "L" ? matrix : flipped(matrix)) : symmetrized(matrix);
  return bind(primitives.eigh, [symmetric], {}) as [NDArray, NDArray];
}

/** The eigenvalues of a square matrix, largest modulus first. They have no derivative. */
export function eigvals(a: ArrayLike): { real: NDArray; imag: NDArray } {
  checkSurplus("np.linalg.eigvals", arguments, 1);
  const [real, imag] = bind(primitives.eigvals, [matrixOf("eigvals", a)], {});
  return { real, imag };
}
