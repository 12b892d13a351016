import type { ArrayLike, NDArray } from "../../array.js";
import * as ops from "../../ops.js";
import { times } from "../../ops.js";
import { is } from "../../options.js";
import { thinQr } from "../../primitives/qr.js";
import { onStacks, optionsOf, stackAnd } from "./stacks.js";

/** `"complete"` gives a square `q[m, m]` and `r[m, n]`, whose derivative is NaN for a tall matrix. `"r"` gives `r` alone. */
export type QrMode = "reduced" | "complete" | "r";

/**
 * `[q, r]` with `q · r = a`, for each matrix of `a[..., m, n]`: `q[m, k]` has orthonormal columns and `r[k, n]` is upper triangular, for the smaller
 * size `k`. The signs are NumPy's. The derivative needs the first `k` columns to be independent.
 */
export function qr(a: ArrayLike, mode: "r" | { mode: "r" }): NDArray;
export function qr(a: ArrayLike, mode?: QrMode | { mode?: QrMode }): [q: NDArray, r: NDArray];
export function qr(a: ArrayLike, given?: QrMode | { mode?: QrMode }): NDArray | NDArray[] {
  const options = typeof given === "string" ? { mode: given } : given;
  const { mode } = optionsOf("qr", arguments, options, { mode: is.oneOf("reduced", "complete", "r") });
  const stack = stackAnd("qr", [a], true);
  if (mode === "r") return onStacks(stack, (matrix) => [reducedQr(matrix)[1]])[0];
  return onStacks(stack, mode === "complete" ? completeQr : reducedQr);
}

function completeQr(matrix: NDArray): NDArray[] {
  const [m, n] = matrix.shape;
  if (m <= n) return reducedQr(matrix);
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
