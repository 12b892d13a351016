// Cholesky factorization with jitter, for every ridge solve. `fit` and cross-validation factor a matrix in place on the
// heap, and `tune` needs the same steps as traced operations, so the rule has two forms that share its constants.
import { np, whileLoop, type NDArray } from "../trace/index.js";
import { cholesky } from "../trace/np/linalg/solve.js";
import { diagonal, type HeapMatrix, type Workspace } from "./workspace.js";

/**
 * The fractions of itself that are added to the diagonal, in turn, until a nearly singular Gram matrix factors. They are
 * the sizes of the rounding errors in float64 sums, so they damp only directions that the sums cannot resolve.
 */
export const JITTERS: readonly number[] = [0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10];

/** A constant feature has a row of zeros in the Gram matrix, so any positive pivot gives it the weight 0. */
export const CONSTANT_FEATURE_PIVOT = 1;

/**
 * Replaces `gram` by the Cholesky factor of `gram + ridge · I + jitter · diag(scale)`. Returns false if that fails, or
 * if a pivot is no larger than the rounding errors, whose size `scale` gives for each feature.
 */
export function tryCholesky(
  space: Workspace,
  gram: HeapMatrix,
  scale: Float64Array,
  ridge: number,
  jitter: number,
): boolean {
  const shift = (i: number): number => ridge + jitter * scale[i] || (scale[i] === 0 ? CONSTANT_FEATURE_PIVOT : 0);
  return space.cholesky(gram, shift) && !diagonal(gram).some((pivot, i) => pivot ** 2 < Number.EPSILON * scale[i]);
}

/** The traced form: the factor with the first of `JITTERS` that works, and what that added to the diagonal. */
export function tracedCholesky(gram: NDArray, ridge: NDArray): [factor: NDArray, added: NDArray] {
  const scale = np.diag(gram);
  const added = (attempt: NDArray): NDArray =>
    np.where(np.equal(scale, 0), CONSTANT_FEATURE_PIVOT, scale.mul(np.take(np.array([...JITTERS]), attempt, 0)));
  const factorAt = (attempt: NDArray): NDArray[] => [cholesky(gram.add(np.diag(added(attempt).add(ridge)))), attempt];
  const [factor, last] = whileLoop(
    ([tried, attempt]) => np.logicalAnd(np.isnan(np.diag(tried).sum()), np.less(attempt, JITTERS.length - 1)),
    ([, attempt]) => factorAt(attempt.add(1)),
    factorAt(np.array(0, { dtype: "int32" })),
  );
  return [factor, added(last)];
}
