// Exponential smoothing with a damped slope, which follows a level that wanders.
import { np, scan, type NDArray } from "../../trace/index.js";
import { mean } from "../statistics.js";

export interface Smoothing {
  /** The share of each surprise that goes to the level: 0 keeps to the outline, and 1 follows the last value. */
  readonly alpha: number;
  /** The share of that which also goes to the slope. */
  readonly beta: number;
  /** A season whose shape drifts makes the same miss again: this share of the one made a period ago is expected. */
  readonly echo?: { readonly period: number; readonly share: number };
}

export type SmootherState = { level: NDArray; slope: NDArray; last: NDArray };

/** At each step: the level, its slope, the value's change, and its gap from the level. Each is `[time]`. */
export type Track = { level: NDArray; slope: NDArray; change: NDArray; gap: NDArray };

const DAMPING = 0.97;

/** The state before `rest`. The level starts at the mean of as many values as it remembers, but at most `learned`. */
export function startSmoother({ alpha }: Smoothing, rest: Float64Array, learned: number): SmootherState {
  const level = alpha ? mean(rest.subarray(0, Math.min(learned, Math.round(1 / alpha)))) : 0;
  return { level: np.array(level), slope: np.array(0), last: np.array(rest[0]) };
}

export function smooth(smoothing: Smoothing, state: SmootherState, rest: NDArray): [SmootherState, Track] {
  // As arrays these are operands, so one compiled loop serves every smoothing.
  const [alpha, beta] = [np.array(smoothing.alpha), np.array(smoothing.beta)];
  const step = (previous: SmootherState, value: NDArray): [SmootherState, Track] => {
    const rise = previous.slope.mul(DAMPING);
    const expected = previous.level.add(rise);
    const move = value.sub(expected).mul(alpha);
    const [level, slope] = [expected.add(move), rise.add(move.mul(beta))];
    return [
      { level, slope, last: value },
      { level, slope, change: value.sub(previous.last), gap: value.sub(level) },
    ];
  };
  return scan(step, state, rest);
}

/** How many times its slope the level moves in `lead` steps. */
export function reach(lead: number): number {
  return (DAMPING * (1 - DAMPING ** lead)) / (1 - DAMPING);
}

/** The smoother's forecast of the rest `lead` steps after `origin`, for leads up to `horizon`. */
export function extrapolate(
  { echo }: Smoothing,
  track: Track,
  horizon: number,
): (origin: number, lead: number) => number {
  const [level, slope] = [track.level.toTypedArray(), track.slope.toTypedArray()];
  const reaches = Float64Array.from({ length: horizon + 1 }, (_, lead) => reach(lead));
  const plain = (origin: number, lead: number): number => level[origin] + slope[origin] * reaches[lead];
  if (!echo) return plain;

  const gap = track.gap.toTypedArray();
  return (origin, lead) => {
    const then = origin - echo.period * Math.ceil(lead / echo.period);
    const miss = then < 1 ? 0 : level[then + lead] + gap[then + lead] - plain(then, lead);
    return plain(origin, lead) + echo.share * miss;
  };
}
