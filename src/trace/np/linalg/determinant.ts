// Determinants, from the pivots of an LU factorization.
import type { ArrayLike, NDArray } from "../../array.js";
import * as ops from "../../ops.js";
import { add, elementwise as op, mul, select, sub, times } from "../../ops.js";
import { factored } from "../../primitives/linalg.js";
import { flipped } from "../../primitives/triangular.js";
import { range } from "../../shape.js";
import { cond } from "../../transforms/control.js";
import { customJvp } from "../../transforms/custom.js";
import { checkSurplus } from "../../warnings.js";
import { prod } from "../reductions.js";
import { inv } from "./solve.js";
import { onStacks, stackAnd } from "./stacks.js";
import { factorSvd } from "./svd.js";

/** Up to so many rows the determinant is written out, as in JAX. */
const FEW_ROWS = 3;

const total = (x: NDArray): NDArray => ops.reduce("reduceSum", x);
const count = (flags: NDArray): NDArray => total(ops.convert(flags, "int32"));

/** `[sign, pivots]`: the sign of the row exchanges, and the diagonal of `u`. Those of a singular matrix are all 0. */
function pivotsOf(a: NDArray): NDArray[] {
  const [, , factors, order] = factored(a);
  const rows = ops.iota(a.shape[0]);
  const pivots = ops.gather(factors, rows, rows);
  const isInversion = op("lt", ops.broadcast(order, a.shape, [0]), ops.broadcast(order, a.shape));
  const parity = op("and", count(op("and", isInversion, ops.underDiagonal(a.shape))), 1);
  // Elimination divides by a pivot of zero, which leaves NaN in those after it.
  const isSingular = op("and", op("lt", 0, count(op("eq", pivots, 0))), op("eq", count(op("ne", a, a)), 0));
  return [ops.convert(select(isSingular, 1, sub(1, mul(2, parity))), a.dtype), select(isSingular, 0, pivots)];
}

/** Laplace's expansion of the minor that has the given `columns`, and as many of the last rows. */
function expansion(a: NDArray, columns: number[]): NDArray {
  const row = a.shape[0] - columns.length;
  const terms = columns.map((column, i) => {
    const entry = ops.reshape(ops.slice(a, { starts: [row, column], sizes: [1, 1], steps: [1, 1] }), []);
    return columns.length > 1 ? mul(entry, expansion(a, columns.toSpliced(i, 1))) : entry;
  });
  return terms.reduce((sum, term, i) => (i % 2 ? sub : add)(sum, term));
}

/** The cofactors without a division, as `±u · diag(the product of the other singular values) · vt`. */
function cofactorsBySvd(a: NDArray): NDArray {
  const [u, s, vt] = factorSvd(a);
  const others = prod(select(ops.identity(s.size, "bool"), 1, ops.broadcast(s, a.shape)), 1);
  return mul(op("sign", determinant(times(u, vt))), times(mul(u, ops.broadcast(others, a.shape)), vt));
}

const byElimination: (a: NDArray) => NDArray = (matrix) =>
  customJvp(
    (a: NDArray) => {
      const [sign, pivots] = pivotsOf(a);
      return mul(sign, prod(pivots));
    },
    ([a], [t]) => {
      const value = byElimination(a);
      const cofactors = cond(
        op("eq", value, 0),
        () => cofactorsBySvd(a),
        () => mul(value, flipped(inv(a))),
      );
      return [value, total(mul(cofactors, t))];
    },
  )(matrix);

function determinant(a: NDArray): NDArray {
  const [n] = a.shape;
  return n > FEW_ROWS ? byElimination(a) : n ? expansion(a, range(n)) : ops.full({ shape: [], dtype: a.dtype }, 1);
}

/** The determinant of each matrix of `a[..., n, n]`. It has a derivative at singular matrices too. */
export function det(a: ArrayLike): NDArray {
  checkSurplus("np.linalg.det", arguments, 1);
  return onStacks(stackAnd("det", [a]), (matrix) => [determinant(matrix)])[0];
}

function signAndLog(matrix: NDArray): NDArray[] {
  if (!matrix.size) return [1, 0].map((value) => ops.full({ shape: [], dtype: matrix.dtype }, value));
  return customJvp(
    (a: NDArray) => {
      const [sign, pivots] = pivotsOf(a);
      return [mul(sign, prod(op("sign", pivots))), total(op("log", op("abs", pivots)))];
    },
    ([a], [t]) => [signAndLog(a), [0, total(mul(flipped(inv(a)), t))]],
  )(matrix);
}

/**
 * `[sign, log]` of the determinant of each matrix of `a[..., n, n]`, where `log` is that of its magnitude. It stays in
 * range where `det` overflows. A singular matrix gives `[0, -Infinity]`.
 */
export function slogdet(a: ArrayLike): [sign: NDArray, log: NDArray] {
  checkSurplus("np.linalg.slogdet", arguments, 1);
  return onStacks(stackAnd("slogdet", [a]), signAndLog) as [NDArray, NDArray];
}
