// QR of a matrix that is no wider than tall. A small one is a traced loop, which fuses with its neighbours and
// vectorizes across a batch. A large one is blocked, except on backends that cannot call JavaScript.
import type { NDArray } from "../array.js";
import type { Primitive } from "../ir/program.js";
import { decomposeQr, workspaces } from "../numerics/decompositions.js";
import * as ops from "../ops.js";
import { add, div, elementwise as op, gather, lowerTriangle, mul, select, sub, times } from "../ops.js";
import { bind } from "../trace.js";
import { customJvp } from "../transforms/custom.js";
import { scan } from "../transforms/scan.js";
import { decomposition } from "./decompositions.js";
import { flipped } from "./triangular.js";

/** From so many columns the blocked algorithm is the faster. */
const BLOCKED_COLUMNS = 64;

const upperTriangle = (a: NDArray): NDArray => select(ops.underDiagonal(a.shape, -1), 0, a);

/** `[r, q]` by one reflection at a time. It works on columns as rows, which are contiguous. */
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
  return [upperTriangle(flipped(ops.sliceAxis(reduced, 1, 0, n))), flipped(q)];
}

// From Ȧ R⁻¹ = Q̇ + Q Ṙ R⁻¹, where Qᵀ Q̇ is antisymmetric and Ṙ R⁻¹ is upper triangular.
function withTangents([r, q]: NDArray[], t: NDArray): [NDArray[], NDArray[]] {
  const scaled = flipped(ops.solveLower(flipped(r), flipped(t)));
  const inner = times(q, scaled, true);
  const upper = add(upperTriangle(inner), flipped(lowerTriangle(inner, -1)));
  return [
    [r, q],
    [times(upper, r), sub(scaled, times(q, upper))],
  ];
}

const unblockedQr: (a: NDArray) => NDArray[] = customJvp(householder, ([a], [t]) => withTangents(unblockedQr(a), t));

/** `[r, q]`, or `[r]`. */
export const blockedQr: Primitive<{ readonly vectors: boolean }> = decomposition<{ readonly vectors: boolean }>({
  name: "qr",
  shapes: (m, n, { vectors }) =>
    vectors
      ? [
          [n, n],
          [m, n],
        ]
      : [[n, n]],
  decompose: (a, { vectors }) => decomposeQr(a, vectors),
  workspace: workspaces.qr,
  firstOnly: { vectors: false },
  jvp([a], [t], { vectors }) {
    const [results, tangents] = withTangents(bind(blockedQr, [a], { vectors: true }), t!);
    return vectors ? [results, tangents] : [[results[0]], [tangents[0]]];
  },
  fallback: ([a], { vectors }) => householder(a).slice(0, vectors ? 2 : 1),
});

/** `[q, r]`. */
export function thinQr(a: NDArray): NDArray[] {
  return (a.shape[1] < BLOCKED_COLUMNS ? unblockedQr(a) : bind(blockedQr, [a], { vectors: true })).toReversed();
}
