import { NormalEquations } from "./cholesky.js";
import { GradientAccumulator } from "./gradient.js";
import { precisionFor, TOLERANCE, type CostedProblem } from "./plan.js";
import type { RowBuffer } from "./rows.js";
import { withIntercepts, type Solution } from "./solution.js";
import type { SolverCoroutine } from "./stream.js";
import type { SufficientStatistics } from "./statistics.js";
import { dot, MIN_BLOCKED_ROWS, type Workspace } from "./workspace.js";

/** A pass should gain two digits or more. If this many are not enough, the float32 products were too inaccurate. */
const MAX_PASSES = 3;

/**
 * A float64 solution from sums whose products were float32, by iterative refinement: each pass measures the true
 * gradient in float64, and the factor turns it into a correction. Undefined if the corrections do not die away.
 */
export function* refine(
  space: Workspace,
  buffer: RowBuffer,
  options: CostedProblem,
  statistics: SufficientStatistics,
): SolverCoroutine<Solution | undefined> {
  const { ridge, features, outputs, fitBias } = options;
  const float32Error = Math.min(1, precisionFor(options, buffer.squares).float32Error);
  const equations = new NormalEquations(space, statistics, fitBias);
  const [centre, targetStds] = [equations.means, statistics.moments.targetStds()];
  const { solve } = equations.factor(ridge, true);
  const weights = solve(equations.rhs);
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const gradient = new GradientAccumulator(space, weights, { ridge, centre, precision: "float64" });
    buffer.thinPass = outputs < MIN_BLOCKED_ROWS;
    yield (block) => gradient.add(block);
    const gradients = gradient.finish().data.slice();
    const correction = solve(gradients);
    correction.forEach((value, i) => (weights[i] -= value));
    // The energy norm of a correction bounds its change to any prediction. The error that remains is at most
    // `float32Error` times that.
    const size = (k: number): number =>
      Math.sqrt(dot(correction.subarray(k * features, (k + 1) * features), gradients, k * features));
    if (targetStds.every((std, k) => float32Error * size(k) <= TOLERANCE.float64 * std)) {
      return withIntercepts(weights, centre);
    }
  }
  return undefined;
}
