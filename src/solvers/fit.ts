import { NormalEquations } from "./cholesky.js";
import { IterativeSolver } from "./iterative.js";
import { LeastSquares } from "./leastSquares.js";
import { precisionFor, type CostedProblem, type RidgeOptions, type Solver } from "./plan.js";
import { refine } from "./refinement.js";
import type { Block } from "./rows.js";
import { toReadout, type FittedReadout, type Solution } from "./solution.js";
import { StreamingFit, type SolverCoroutine } from "./stream.js";
import { SufficientStatistics } from "./statistics.js";

export type { RidgeOptions, Solver } from "./plan.js";

interface RidgeResult extends FittedReadout {
  /** The solver that gave the answer, whichever was asked for. */
  readonly solver: Exclude<Solver, "auto">;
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
    const { space, buffer } = this;
    const options = { ...this.options, costs: this.costs };
    const result = (solver: RidgeResult["solver"], solution: Solution): RidgeResult => ({
      ...toReadout(options, buffer, solution),
      solver,
    });
    if (options.solver === "qr" || options.solver === "svd") return result(options.solver, yield* this.#leastSquares());

    const replayable = options.rowCost !== Infinity;
    const mark = space.mark();
    if (options.solver !== "cholesky" && replayable) {
      const solution = yield* new IterativeSolver(space, buffer, options).solve(first);
      if (solution) return result("iterative", solution);
      space.freeSince(mark);
    }
    const solution = yield* this.#cholesky(options, options.solver !== "auto" || !replayable);
    if (solution) return result("cholesky", solution);
    space.freeSince(mark);
    return result("qr", yield* this.#leastSquares());
  }

  *#leastSquares(): SolverCoroutine<Solution> {
    const leastSquares = new LeastSquares(this.space, this.options);
    yield (block) => leastSquares.add(block);
    return leastSquares.solve();
  }

  /** Solves the normal equations. Undefined if they need jitter and that is not allowed. */
  *#cholesky(options: CostedProblem, allowJitter: boolean): SolverCoroutine<Solution | undefined> {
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
    if (!refined) {
      const equations = new NormalEquations(space, statistics, options.fitBias);
      return allowJitter ? equations.solve(options.ridge, true) : equations.solveWithoutJitter(options.ridge);
    }
    const solution = yield* refine(space, buffer, options, statistics);
    if (solution) return solution;
    space.freeSince(mark);
    return yield* this.#cholesky({ ...options, solver: "cholesky" }, allowJitter);
  }
}
