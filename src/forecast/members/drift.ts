import { isKnown, median, range } from "../../io/steps.js";
import { changesOf, interpolate, rootMeanSquare } from "../statistics.js";

/** A change of this many usual ones is a change of level, which says nothing of the trend. */
const JUMP = 6;

/** `x` with its gaps bridged and its few jumps closed, so that a slope fitted to it is the trend alone. */
export function withoutJumps(x: Float64Array): Float64Array {
  const changes = changesOf(interpolate(x));
  const usual = median(changes);
  const sizes = changes.map((change) => Math.abs(change - usual)).sort();
  const limit = JUMP * rootMeanSquare(sizes.subarray(0, -Math.ceil(sizes.length / 20))) + 1e-9;
  const closed = new Float64Array(x.length);
  for (const t of range(0, changes.length))
    closed[t + 1] = closed[t] + (Math.abs(changes[t] - usual) > limit ? usual : changes[t]);
  return closed.map((value, t) => (isKnown(x[t]) ? value : NaN));
}

/** The mean change of `x` from step to step, apart from jumps. */
export function driftOf(x: Float64Array): number {
  const closed = withoutJumps(x);
  const [first, last] = [closed.findIndex(isKnown), closed.findLastIndex(isKnown)];
  return last > first ? (closed[last] - closed[first]) / (last - first) : 0;
}
