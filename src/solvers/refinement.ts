import { NormalEquations } from "./direct.js";
import { Gradient } from "./gradient.js";
import { precisionFor, TOLERANCE, type RidgeOptions } from "./plan.js";
import type { RowBuffer } from "./rows.js";
import { throughMeans, type Solution } from "./solution.js";
import type { Passes } from "./stream.js";
import type { Sums } from "./sums.js";
import { dot, THIN, type Workspace } from "./workspace.js";

/** Each pass gains two digits or more, so sums that need more than this were not what they should be. */
const MOST_PASSES = 3;

/**
 * A float64 solution from sums whose products were float32, by iterative refinement: each pass measures the true
 * gradient in float64, and the factor turns it into a correction. Undefined if the corrections do not die away.
 */
export function* refine(
  space: Workspace,
  buffer: RowBuffer,
  options: RidgeOptions,
  sums: Sums,
): Passes<Solution | undefined> {
  const { ridge, features, outputs, fitBias } = options;
  const narrowError = Math.min(1, precisionFor(options, buffer.squares).narrowError);
  const equations = new NormalEquations(space, sums, fitBias);
  const [centre, spreads] = [equations.means, sums.totals.spreads()];
  const invert = equations.factor(ridge, true);
  const weights = invert(equations.right);
  for (let pass = 0; pass < MOST_PASSES; pass++) {
    const gradient = new Gradient(space, weights, { ridge, centre, precision: "float64" });
    buffer.light = outputs < THIN;
    yield (block) => gradient.add(block);
    const slopes = gradient.finish().data.slice();
    const excess = invert(slopes);
    excess.forEach((value, i) => (weights[i] -= value));
    // This norm of a correction bounds what it changed in any one prediction, and it leaves `narrowError` of that.
    const size = (k: number): number =>
      Math.sqrt(dot(excess.subarray(k * features, (k + 1) * features), slopes, k * features));
    if (spreads.every((spread, k) => narrowError * size(k) <= TOLERANCE.float64 * spread)) {
      return throughMeans(weights, centre);
    }
  }
  return undefined;
}
