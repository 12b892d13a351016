// Norms of vectors and matrices, and the condition number.
import type { ArrayLike, NDArray } from "../../array.js";
import { ShapeError } from "../../errors.js";
import * as ops from "../../ops.js";
import { div, elementwise as op, mul, select } from "../../ops.js";
import { checkOptions, is } from "../../options.js";
import { formatShape, range } from "../../shape.js";
import { checkSurplus } from "../../warnings.js";
import { isMapped } from "../iteration.js";
import { reduction, type ReductionOptions } from "../reductions.js";
import { inv } from "./solve.js";
import { optionsOf, stackAnd } from "./stacks.js";
import { svdvals } from "./svd.js";

/**
 * Frobenius (`"fro"`), the sum of the singular values (`"nuc"`) or the largest (2), or the largest sum of magnitudes in a
 * column (1) or a row (`Infinity`). A negative order takes the smallest in place of the largest.
 */
export type MatrixOrder = "fro" | "nuc" | number;

const isMatrixOrder = is.oneOf("fro", "nuc", 1, -1, 2, -2, Infinity, -Infinity);

const sum = (x: NDArray, axes: number[]): NDArray => ops.reduce("reduceSum", x, axes);
const euclidean = (x: NDArray, axes: number[]): NDArray => op("sqrt", sum(mul(x, x), axes));

/** The largest along `axes` for a positive `ord`, and otherwise the smallest. That of no numbers is 0. */
function extreme(x: NDArray, axes: number[], ord: number): NDArray {
  return ops.reduce(!x.size ? "reduceSum" : ord > 0 ? "reduceMax" : "reduceMin", x, axes);
}

function vectorNorm(x: NDArray, axes: number[], ord: number): NDArray {
  if (ord === 0) return sum(ops.convert(op("ne", x, 0), x.dtype), axes);
  if (ord === 2) return euclidean(x, axes);
  const sizes = op("abs", x);
  if (!Number.isFinite(ord)) return extreme(sizes, axes, ord);
  return ord === 1 || !x.size ? sum(sizes, axes) : op("pow", sum(op("pow", sizes, ord), axes), 1 / ord);
}

/** The norm of the matrices on the last two axes. */
function normOfStack(a: NDArray, ord: MatrixOrder): NDArray {
  const [rows, columns] = [a.ndim - 2, a.ndim - 1];
  if (ord === "fro") return euclidean(a, [rows, columns]);
  if (ord === "nuc") return sum(svdvals(a), [rows]);
  if (Math.abs(ord) === 2) return extreme(svdvals(a), [rows], ord);
  return extreme(sum(op("abs", a), [Math.abs(ord) === 1 ? rows : columns]), [rows], ord);
}

export interface NormOptions extends ReductionOptions {
  /**
   * Along one axis, the power `p`: `±Infinity` gives the largest or smallest magnitude, and 0 counts what is not zero.
   * Along two, which are the rows and the columns, a `MatrixOrder`. Default: the root of the sum of squares.
   */
  ord?: MatrixOrder;
}

const normOver = reduction<NormOptions>(
  "linalg.norm",
  "float",
  (x, axes, { ord, axis }, owner) => {
    if (ord === undefined) return euclidean(x, axes);
    if (axes.length < 2 && typeof ord === "number") return vectorNorm(x, axes, ord);
    if (axes.length !== 2 || !isMatrixOrder.accepts(ord)) {
      throw new ShapeError(
        `${owner} has no ord ${ord} for ${axes.length} of the axes of shape ${formatShape(x.shape)}. Give one axis and ` +
          `a number, or two axes and ${isMatrixOrder.expected}.`,
      );
    }
    // `axes` is sorted, but here their order matters.
    const given = Array.isArray(axis) ? axis.map((i: number) => (i + x.ndim) % x.ndim) : axes;
    return normOfStack(ops.transpose(x, [...range(x.ndim).filter((i) => !axes.includes(i)), ...given]), ord);
  },
  { ord: is.either(is.number, is.oneOf(Infinity, -Infinity, "fro", "nuc")) },
);

/** The norm of a vector or a matrix, or of each along one or two `axis`. Without `ord` it takes any number of axes. */
export function norm(x: ArrayLike, options?: NormOptions): NDArray {
  if (isMapped("np.linalg.norm", arguments)) return norm(x);
  checkSurplus("np.linalg.norm", arguments, 2);
  // Unlike the other reductions it takes no bare axis, which NumPy would read as `ord`.
  return normOver(x, undefined, options);
}

export interface MatrixNormOptions {
  /** Default `"fro"`. */
  ord?: MatrixOrder;
  /** Keep the last two axes, with length 1. Default `false`. */
  keepdims?: boolean;
}

/** The norm of each matrix of `a[..., m, n]`. */
export function matrixNorm(a: ArrayLike, options?: MatrixNormOptions): NDArray {
  const rules = { ord: isMatrixOrder, keepdims: is.boolean };
  const { ord = "fro", keepdims } = optionsOf("matrixNorm", arguments, options, rules, checkOptions);
  const result = normOfStack(stackAnd("matrixNorm", [a], true)[0], ord);
  return keepdims ? ops.reshape(result, [...result.shape, 1, 1]) : result;
}

export interface CondOptions {
  /** The norm. Default 2, the ratio of the extreme singular values. Orders other than ±2 need square matrices. */
  p?: MatrixOrder;
}

/** The condition number `‖a‖ · ‖a⁻¹‖` of each matrix of `a[..., m, n]`. It is infinite for a singular one. */
export function cond(a: ArrayLike, options?: CondOptions): NDArray {
  const { p = 2 } = optionsOf("cond", arguments, options, { p: isMatrixOrder }, checkOptions);
  const isSpectral = p === 2 || p === -2;
  const [stack] = stackAnd("cond", [a], isSpectral);
  const size = normOfStack(stack, p);
  const ratio = isSpectral ? div(size, normOfStack(stack, -p)) : mul(size, normOfStack(inv(stack), p));
  return select(op("and", op("ne", ratio, ratio), op("eq", size, size)), Infinity, ratio);
}
