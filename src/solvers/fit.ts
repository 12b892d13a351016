import { NormalEquations } from "./cholesky.js";
import { IterativeSolver } from "./iterative.js";
import { precisionFor, type CostedProblem, type RidgeOptions } from "./plan.js";
import { refine } from "./refinement.js";
import type { Block } from "./rows.js";
import { toReadout, type FittedReadout, type Solution } from "./solution.js";
import { StreamingFit, type SolverCoroutine } from "./stream.js";
import { SufficientStatistics } from "./statistics.js";

export type { RidgeOptions, Solver } from "./plan.js";

export interface RidgeResult extends FittedReadout {
  /** The solver that gave the answer, whichever was asked for. */
  readonly solver: "cholesky" | "iterative";
}

/**
 * Minimizes `‖X·weights + bias - Y‖² + ridge · ‖weights‖²` over rows that are streamed, in memory that does not depend
 * on their number.
 *
 * ```ts
 * try {
 *   do for (const { x, y, count } of chunks()) fit.add(x, y, count);
 *   while (!fit.endPass());
 *   return fit.result();
 * } finally {
 *   fit.release();
 * }
 * ```
 */
export class RidgeFit extends StreamingFit<RidgeOptions, RidgeResult> {
  protected *solve(first: Block): SolverCoroutine<RidgeResult> {
    const { buffer } = this;
    const options = { ...this.options, costs: this.costs };
    if (options.solver !== "cholesky" && options.rowCost !== Infinity) {
      const mark = this.space.mark();
      const solution = yield* new IterativeSolver(this.space, buffer, options).solve(first);
      if (solution) return { ...toReadout(options, buffer, solution), solver: "iterative" };
      this.space.freeSince(mark);
    }
    return { ...toReadout(options, buffer, yield* this.#cholesky(options)), solver: "cholesky" };
  }

  *#cholesky(options: CostedProblem): SolverCoroutine<Solution> {
    const { space, buffer } = this;
    const mark = space.mark();
    const statistics = new SufficientStatistics(space, options.features, options.outputs);
    const isFloat64 = options.dtype === "float64";
    // Iterative refinement costs a pass, so it is chosen only if the first rows suggest that float32 products will be
    // accurate enough for all the rows.
    let useFloat32 =
      !isFloat64 || precisionFor(options, buffer.squares, options.rows / buffer.count).direct === "float32";
    const refined = isFloat64 && useFloat32;
    yield (block) => {
      useFloat32 &&= precisionFor(options, buffer.squares).direct === "float32";
      statistics.add(block, useFloat32 ? "float32" : "float64");
    };
    statistics.flush();
    if (!refined) return new NormalEquations(space, statistics, options.fitBias).solve(options.ridge, true);
    const solution = yield* refine(space, buffer, options, statistics);
    if (solution) return solution;
    space.freeSince(mark);
    return yield* this.#cholesky({ ...options, solver: "cholesky" });
  }
}
