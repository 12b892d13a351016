import { resolveBackend } from "../kernels/backends/select.js";
import { NormalEquations } from "./cholesky.js";
import type { Problem } from "./rows.js";
import { toReadout, type FittedReadout } from "./solution.js";
import { SufficientStatistics } from "./statistics.js";
import { transpose, Workspace } from "./workspace.js";

/** Sums over `count` rows of `x = row - shift` and `y = target - targetShift`. Without a bias the shifts must be 0. */
export interface ExternalStatistics {
  readonly count: number;
  /** `[features]`. */
  readonly shift: ArrayLike<number>;
  /** `[outputs]`. */
  readonly targetShift: ArrayLike<number>;
  /** `Σ x`, `[features]`. */
  readonly sum: ArrayLike<number>;
  /** `Σ y`, `[outputs]`. */
  readonly targetSum: ArrayLike<number>;
  /** `Σ xᵀx`, `[features, features]`. Only the lower triangle is read. */
  readonly gram: ArrayLike<number>;
  /** `Σ xᵀy`, `[features, outputs]`. */
  readonly cross: ArrayLike<number>;
}

/** The float64 direct solve from sums that were made elsewhere, as on a GPU. */
export function solveFromStatistics(
  problem: Omit<Problem, "rows"> & { readonly ridge: number },
  given: ExternalStatistics,
): FittedReadout {
  const { owner, features, outputs } = problem;
  const space = new Workspace(resolveBackend().machine(), owner);
  try {
    const statistics = new SufficientStatistics(space, features, outputs);
    statistics.gram.data.set(given.gram);
    statistics.cross.data.set(transpose(given.cross, outputs));
    statistics.moments.sum.data.set(given.sum);
    statistics.moments.targetSum.data.set(given.targetSum);
    statistics.moments.count = given.count;
    const origin = { shift: Float64Array.from(given.shift), targetShift: Float64Array.from(given.targetShift) };
    return toReadout(
      problem,
      origin,
      new NormalEquations(space, statistics, problem.fitBias).solve(problem.ridge, true),
    );
  } finally {
    space.release();
  }
}
