import { NormalEquations } from "./direct.js";
import { IterativeSolver } from "./iterative.js";
import { precisionFor, type RidgeOptions } from "./plan.js";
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
    return { ...toReadout(options, buffer, yield* this.#direct()), solver: "cholesky" };
  }

  *#direct(): Passes<Solution> {
    const { space, buffer, options } = this;
    const sums = new Sums(space, options.features, options.outputs);
    // The squares only grow, so float32 products stop for good when their errors come near the ridge.
    yield (block) => sums.add(block, precisionFor(options, buffer.squares).direct);
    sums.settle();
    return new NormalEquations(space, sums, options.fitBias).solve(options.ridge, true);
  }
}
