import type { ArrayLike, NDArray } from "../array.js";
import { DTypeError, ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { broadcastShapes, formatShape, range } from "../shape.js";
import { SparseMatrix, sparseTimes } from "../sparse.js";
import { checkSurplus } from "../warnings.js";
import { multiply } from "./elementwise.js";
import { ravel, transpose } from "./manipulation.js";
import { checkingOverflow } from "./overflow.js";
import { promote, broadcastUnchecked } from "./promotion.js";

function letters(count: number, from = 0): string {
  return String.fromCharCode(...range(count, "l".charCodeAt(0) + from));
}

function checkInner(owner: string, a: NDArray, b: NDArray): void {
  const inner = b.shape[Math.max(0, b.ndim - 2)];
  if (a.ndim && b.ndim && a.shape.at(-1) === inner) return;
  throw new ShapeError(
    `${owner} cannot multiply shapes ${formatShape(a.shape)} and ${formatShape(b.shape)}: the last size of the first ` +
      `must equal the number of rows of the second. ${a.ndim && b.ndim ? "Transpose or reshape one." : "Use mul for a scalar."}`,
  );
}

function product(owner: string, left: NDArray, right: NDArray, contraction: ops.Contraction): NDArray {
  return checkingOverflow(owner, [left, right], (a, b) => ops.contract(a, b, contraction));
}

/** The matrix product, as NumPy's `@`: a vector on either side loses its axis, and leading axes broadcast. */
export function matmul(left: ArrayLike | SparseMatrix, right: ArrayLike | SparseMatrix): NDArray {
  checkSurplus("np.matmul", arguments, 2);
  if (right instanceof SparseMatrix) {
    if (left instanceof SparseMatrix)
      throw new DTypeError("np.matmul takes at most one sparse matrix. Use toDense() on the other.");
    return transpose(sparseTimes(right, transpose(left), true));
  }
  if (left instanceof SparseMatrix) return left.matmul(right);
  const [a, b] = promote("np.matmul", [left, right], "int32");
  checkInner("np.matmul", a, b);
  const batch = broadcastShapes("np.matmul", [a.shape.slice(0, -2), b.shape.slice(0, -2)]);
  const [i, k, lead] = [a.ndim > 1 ? "i" : "", b.ndim > 1 ? "k" : "", letters(batch.length)];
  const whole = (x: NDArray): NDArray => (x.ndim > 2 ? broadcastUnchecked(x, [...batch, ...x.shape.slice(-2)]) : x);
  const own = (x: NDArray): string => (x.ndim > 2 ? lead : "");
  return product("np.matmul", whole(a), whole(b), {
    left: `${own(a)}${i}j`,
    right: `${own(b)}j${k}`,
    out: lead + i + k,
  });
}

/** NumPy's `dot`: sums over the last axis of `left` and the second to last, or only, axis of `right`. */
export function dot(left: ArrayLike | SparseMatrix, right: ArrayLike | SparseMatrix): NDArray {
  checkSurplus("np.dot", arguments, 2);
  if (left instanceof SparseMatrix || right instanceof SparseMatrix) return matmul(left, right);
  const [a, b] = promote("np.dot", [left, right], "int32");
  if (!a.ndim || !b.ndim) return multiply(a, b);
  checkInner("np.dot", a, b);
  const [front, middle, k] = [letters(a.ndim - 1), letters(Math.max(0, b.ndim - 2), a.ndim), b.ndim > 1 ? "k" : ""];
  return product("np.dot", a, b, { left: `${front}j`, right: `${middle}j${k}`, out: front + middle + k });
}

/** Every element of `left` times every element of `right`, shape `[left.size, right.size]`. */
export function outer(left: ArrayLike, right: ArrayLike): NDArray {
  checkSurplus("np.outer", arguments, 2);
  const [a, b] = promote("np.outer", [left, right], "int32");
  return product("np.outer", ravel(a), ravel(b), { left: "i", right: "k", out: "ik" });
}
