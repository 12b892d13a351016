import { NormalEquations } from "./direct.js";
import { IterativeSolver } from "./iterative.js";
import { precisionFor, type RidgeOptions } from "./plan.js";
import { refine } from "./refinement.js";
import type { Block } from "./rows.js";
import { toReadout, type Readout, type Solution } from "./solution.js";
import { StreamingFit, type Passes } from "./stream.js";
import { Sums } from "./sums.js";

export type { RidgeOptions, Solver } from "./plan.js";

export interface RidgeResult extends Readout {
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
  protected *solve(first: Block): Passes<RidgeResult> {
    const { buffer, options } = this;
    if (options.solver !== "cholesky" && options.rowCost !== Infinity) {
      const mark = this.space.mark();
      const solution = yield* new IterativeSolver(this.space, buffer, options).solve(first);
      if (solution) return { ...toReadout(options, buffer, solution), solver: "iterative" };
      this.space.freeSince(mark);
    }
    return { ...toReadout(options, buffer, yield* this.#direct(options)), solver: "cholesky" };
  }

  *#direct(options: RidgeOptions): Passes<Solution> {
    const { space, buffer } = this;
    const mark = space.mark();
    const sums = new Sums(space, options.features, options.outputs);
    const wide = options.dtype === "float64";
    // Refining takes a pass, so it is not begun where the first rows foretell that float32 products will not last.
    let narrow = !wide || precisionFor(options, buffer.squares, options.rows / buffer.count).direct === "float32";
    const refined = wide && narrow;
    yield (block) => {
      narrow &&= precisionFor(options, buffer.squares).direct === "float32";
      sums.add(block, narrow ? "float32" : "float64");
    };
    sums.settle();
    if (!refined) return new NormalEquations(space, sums, options.fitBias).solve(options.ridge, true);
    const solution = yield* refine(space, buffer, options, sums);
    if (solution) return solution;
    space.freeSince(mark);
    return yield* this.#direct({ ...options, solver: "cholesky" });
  }
}
