// QR of a matrix that is no wider than tall. A small one is a traced loop, which fuses with its neighbours and
// vectorizes across a batch. A large one is blocked, except on backends that cannot call JavaScript.
import type { NDArray } from "../array.js";
import type { Primitive } from "../ir/program.js";
import { decomposeQr, workspaces } from "../numerics/decompositions.js";
import * as ops from "../ops.js";
import { add, lowerTriangle, sub, times } from "../ops.js";
import { bind } from "../trace.js";
import { customJvp } from "../transforms/custom.js";
import { decomposition } from "./decompositions.js";
import { householder, upperTriangle } from "./householder.js";
import { flipped } from "./triangular.js";

/** From so many columns the blocked algorithm is the faster. */
const BLOCKED_COLUMNS = 64;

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
