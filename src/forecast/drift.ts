// The trend of a series, told apart from its changes of level.
import { median } from "../io/steps.js";
import { changesOf, interpolate, rootMeanSquare, sum } from "./statistics.js";

/** A change of this many usual ones is a change of level, which says nothing of the trend. */
const JUMP = 6;

/** For each step of `x` after the first, the size of its jump, or 0. */
export function jumpsOf(x: Float64Array): Float64Array {
  const changes = changesOf(interpolate(x));
  const usual = median(changes);
  const sizes = changes.map((change) => Math.abs(change - usual)).sort();
  const limit = JUMP * rootMeanSquare(sizes.subarray(0, -Math.ceil(sizes.length / 20))) + 1e-9;
  return changes.map((change) => (Math.abs(change - usual) > limit ? change - usual : 0));
}

/** `x` with its few jumps closed, so that a slope fitted to it is the trend alone. */
export function withoutJumps(x: Float64Array): Float64Array {
  const jumps = jumpsOf(x);
  let total = 0;
  return x.map((value, t) => value - (total += t && jumps[t - 1]));
}

/** The mean change of `x` from step to step, apart from jumps. The latest counts three times as much as the first. */
export function driftOf(x: Float64Array): number {
  const changes = changesOf(interpolate(withoutJumps(x)));
  const weights = changes.map((_, t) => 1 + (2 * t) / changes.length);
  return sum(changes.map((change, t) => change * weights[t])) / sum(weights);
}
