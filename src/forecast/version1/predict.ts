// Forecasts from a file of version 1: an outline, plus the smoothed level of what it leaves, plus a network's
// correction for each lead. Such files must go on giving the same numbers, so nothing here may be improved.
import { isKnown, range, type Series } from "../../io/steps.js";
import type { ESN } from "../../model/esn.js";
import type { Reservoir } from "../../nodes/reservoir.js";
import type { RidgeCV } from "../../nodes/ridge.js";
import { DataError } from "../../trace/errors.js";
import { jacobian, np, type NDArray } from "../../trace/index.js";
import type { Prediction } from "../combination.js";
import { seasonalPart, type Season } from "../patterns/seasons.js";
import { boolean, number, optional, positive, type Schema } from "../schema.js";
import { carryForward, sum } from "../statistics.js";
import { extrapolate, reach, smooth, startSmoother, type Smoothing, type Track } from "./smoother.js";

/** With `y` a value or its logarithm: `y = center + scale · (seasons + height + slope · (step - origin) + rest)`. */
interface Outline {
  readonly log: boolean;
  /** Whether the series rests on zero, as rainfall does, so that no forecast goes below it. */
  readonly floor: boolean;
  readonly center: number;
  readonly scale: number;
  readonly seasons: readonly Season[];
  readonly origin: number;
  readonly height: number;
  readonly slope: number;
}

interface Parts {
  readonly outline: Outline;
  readonly smoothing: Smoothing;
  /** How many steps it was fitted to. */
  readonly learned: number;
  /** The usual sizes of the network's two inputs: the change, and the gap from the level. */
  readonly inputSizes: readonly number[];
  /** Has one output for each of the first leads. */
  readonly network: ESN | null;
}

export interface Version1 {
  readonly forecaster: Parts;
  /** The interval's half-width at each lead, on the model's scale. Their number is the horizon. */
  readonly widths: readonly number[];
}

export function version1Schema(): Schema {
  const line = { center: number, scale: positive, origin: number, height: number, slope: number };
  return {
    forecaster: {
      outline: { log: boolean, floor: boolean, ...line, seasons: [{ period: positive, weights: [number] }] },
      smoothing: { alpha: number, beta: number, echo: optional({ period: positive, share: number }) },
      learned: positive,
      inputSizes: [positive],
    },
    widths: [number],
  };
}

const toModelScale = ({ log }: Outline, value: number): number => (log ? Math.log(value) : value);
const fromModelScale = ({ log, floor }: Outline, y: number): number => (log ? Math.exp(y) : floor ? Math.max(0, y) : y);

/** What the outline leaves of `series`, and the way back to values for its steps and `horizon` more. */
function subtract(
  outline: Outline,
  { values, first }: Series,
  horizon: number,
): { rest: Float64Array; restore(rest: number, step: number): number } {
  const { center, scale, seasons, origin, height, slope } = outline;
  const path = seasonalPart(seasons, first, values.length + horizon).map(
    (season, t) => season + height + slope * (first - origin + t),
  );
  return {
    rest: values.map((value, t) => (toModelScale(outline, value) - center) / scale - path[t]),
    restore: (rest, step) => fromModelScale(outline, center + scale * (path[step] + rest)),
  };
}

function networkInput({ change, gap }: Track, sizes: readonly number[]): NDArray {
  return np.stack([change.div(np.array(sizes[0])), gap.div(np.array(sizes[1]))], 1);
}

function forecastOf(parts: Parts, series: Series, horizon: number): number[] {
  const { outline, smoothing, learned, inputSizes, network } = parts;
  const { rest, restore } = subtract(outline, series, horizon);
  const [filled, origin] = [carryForward(rest), rest.length - 1];
  const [, track] = smooth(smoothing, startSmoother(smoothing, filled, learned), np.array(filled));
  const smoothed = extrapolate(smoothing, track, horizon);
  const corrections = network?.reset().run(networkInput(track, inputSizes)).get(-1).toTypedArray() ?? [0];
  const leads = corrections.length;
  return range(1, horizon + 1).map((lead) => {
    // Beyond the network's last lead, its last correction fades.
    const fade = lead > leads ? Math.exp(1 - lead / leads) : 1;
    return restore(smoothed(origin, lead) + fade * corrections[Math.min(lead, leads) - 1], origin + lead);
  });
}

/** The derivative of the next step's forecast by each of the last `count` values, newest first, the weights held. */
function sensitivity(forecaster: Parts, series: Series, count: number): number[] {
  const { outline, smoothing, learned, inputSizes, network } = forecaster;
  const { rest } = subtract(outline, series, 0);
  const filled = carryForward(rest);
  const { period = 0, share = 0 } = smoothing.echo ?? {};
  const split = Math.max(1, filled.length - count - period);
  const start = startSmoother(smoothing, filled, learned);
  const [state, earlier] = smooth(smoothing, start, np.array(filled.subarray(0, split)));
  network?.reset().run(networkInput(earlier, inputSizes));

  function next(recent: NDArray): NDArray {
    const [, track] = smooth(smoothing, state, recent);
    const ahead = track.level.add(track.slope.mul(reach(1)));
    const miss = period && period < recent.size ? recent.get(-period).sub(ahead.get(-period - 1)) : np.array(0);
    const smoothed = ahead.get(-1).add(miss.mul(share));
    if (!network) return smoothed;
    const [, activity] = network._run(network.state, networkInput(track, inputSizes));
    return smoothed.add(activity.get(network.readout)!.get(-1).get(0));
  }
  const slopes = jacobian(next)(np.array(filled.subarray(split))).toTypedArray();

  // The chain rule through the steps outside the trace: filling gaps, the logarithm and the floor.
  const forecast = forecastOf(forecaster, series, 1)[0];
  const result: number[] = [];
  for (let t = rest.length - 1, total = 0; t >= split; t--) {
    total += slopes[t - split];
    const known = isKnown(rest[t]);
    const factor = outline.log ? forecast / series.values[t] : outline.floor && forecast === 0 ? 0 : 1;
    result.push(known ? total * factor : 0);
    if (known) total = 0;
  }
  return result.slice(0, count);
}

/** The network only corrects, so its share is how far it moves the forecast, beside how far the rest does. */
function shareOfNetwork(parts: Parts, series: Series, forecast: readonly number[]): number {
  const without = forecastOf({ ...parts, network: null }, series, forecast.length);
  const own = sum(forecast.map((value, i) => Math.abs(value - without[i])));
  return own && own / (own + sum(without.map((value) => Math.abs(value - series.values.at(-1)!))));
}

function settingsOf({ reservoir, readout }: ESN): Record<string, number | undefined> {
  const { units, lr, sr, inputScaling, seed } = (reservoir as Reservoir).options as Record<string, number>;
  return { units, lr, sr, inputScaling, ridge: (readout as RidgeCV).report?.ridge, seed };
}

export function predictVersion1({ forecaster, widths }: Version1, series: Series, horizon: number): Prediction {
  const { outline, smoothing, network } = forecaster;
  if (outline.log && series.values.some((value) => value <= 0))
    throw new DataError("The model works on logarithms, but the series has a value of 0 or less. Fit a new forecast.");
  const forecast = forecastOf(forecaster, series, horizon);
  const [low, high] = [-1, 1].map((side) =>
    forecast.map((value, i) => fromModelScale(outline, toModelScale(outline, value) + side * widths[i])),
  );
  const reservoirShare = shareOfNetwork(forecaster, series, forecast);
  const model = {
    members: [
      { name: "smoothing", share: 1 - reservoirShare },
      ...(network ? [{ name: "direct reservoirs", share: reservoirShare }] : []),
    ].sort((a, b) => b.share - a.share),
    reservoirShare,
    reservoir: network && settingsOf(network),
    log: outline.log,
    trend: outline.slope !== 0,
    seasons: outline.seasons.map(({ period }) => period),
    peaks: [],
    ...smoothing,
  };
  return { forecast, low, high, model, sensitivity: (count) => sensitivity(forecaster, series, count) };
}
