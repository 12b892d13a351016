// Covariance windup. Forgetting divides RLS's `P` by λ at every step, and only the directions that the input excites
// shrink again. The others grow until their rounding errors swamp the rest, and `P` is no longer positive definite.
import { cond, np, type NDArray } from "../trace/index.js";

/** The windup above which a feature is pinned, forgetting pauses, and the feature is scaled back at once. */
const [PIN, PAUSE, RESCALE] = [1, 10, 100];
/** The share of its variance that a pinned feature keeps. */
const KEPT = 1e-4;
/** One feature is pinned a step, which keeps up with a memory of this share of the number of features. */
const LEAST_MEMORY = 1 / 4;

/**
 * The most that `Pᵢᵢ·xᵢ²` may be; a feature's windup is its share of that. A step rounds `xᵀ·P·x` by about `ε·Pᵢᵢ·xᵢ²`,
 * whatever the features' units. Those errors add up as a random walk over the `1 / (1 - λ)` steps that are remembered,
 * and must stay near a hundredth of the true value, which is `1 - λ` or more.
 */
function limitOf(forgetting: NDArray): NDArray {
  const lost = np.clip(np.subtract(1, forgetting), Number.EPSILON, 0.01);
  return lost.mul(np.sqrt(lost)).mul(1e14);
}

/**
 * The windup from which a step takes care. A short memory needs it sooner: `P` then grows by much while the features
 * take their turns to be pinned, and the bias, which learns at the rate `1 - λ`, starts to swing against the weights.
 */
function onsetOf(forgetting: NDArray, features: number): NDArray {
  const steadiness = np.square(np.divide(1e-3, np.clip(np.subtract(1, forgetting), 1e-3, 0.01)));
  return np
    .power(forgetting, 2 * features)
    .mul(steadiness)
    .mul(PIN);
}

/**
 * `P` with less variance where it is wound up. The worst feature is pinned: `P` is updated as if its weight had been
 * observed at its present value. That moves no weight, and hardly touches the directions that the input excites, so
 * they go on forgetting. Scaling is for features that wake after a long silence, and cannot wait their turn.
 */
function unwind(P: NDArray, windup: NDArray): NDArray {
  const shrink = np.reciprocal(np.sqrt(np.maximum(windup.div(RESCALE), 1)));
  const scaled = P.mul(np.outer(shrink, shrink));
  const worst = np.argmax(windup);
  const column = np.take(scaled, worst, 0);
  return scaled.sub(np.outer(column, column).mul(np.divide(1 - KEPT, np.take(column, worst, 0))));
}

/** The `P` and the forgetting `lambda` that are safe for a step on `x`. `woundUp` tells that `x` meets a very large `P`. */
export function limitWindup(
  { P, S }: Readonly<Record<string, NDArray>>,
  x: NDArray,
  forgetting: NDArray,
  alpha: number,
): { P: NDArray; lambda: NDArray; woundUp: NDArray } {
  const given = forgetting.astype("float64");
  // `S·(1 - λ)` is the share of the start that has been forgotten. Before half, a large P is what alpha asked for.
  const settled = S.mul(np.subtract(1, given)).greater(0.5);
  const variances = np.where(settled, np.diag(P).div(limitOf(given)), 0);
  const active = variances.mul(np.square(x.astype("float64")));
  // A silent feature rounds nothing, but must not overflow. Only alpha says what scale it may come back at.
  const windup = active.add(variances.mul(Math.sqrt(Math.min(alpha, 1))));
  const peak = windup.max();
  const woundUp = active.max().greater(onsetOf(given, x.size));
  const slowed = np.where(woundUp, np.maximum(given, 1 - 1 / (LEAST_MEMORY * x.size)), given);
  return {
    P: cond(peak.greater(PIN), unwind, (...same) => same[0], P, windup),
    lambda: np.where(peak.greater(PAUSE), 1, slowed),
    woundUp,
  };
}
