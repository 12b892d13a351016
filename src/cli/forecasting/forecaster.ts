// A forecast is the outline, plus the smoothed level of what it leaves, plus a reservoir's correction for each lead.
import { ESN, jacobian, np, Reservoir, RidgeCV, type NDArray } from "../../index.js";
import { fitOutline, subtract, type Outline, type OutlinePlan } from "./outline.js";
import { extrapolate, reach, smooth, startSmoother, type Smoothing, type Track } from "./smoother.js";
import { carryForward, isKnown, rootMeanSquare, type Series } from "./statistics.js";

export interface NetworkPlan {
  readonly units: number;
  readonly lr: number;
  readonly sr: number;
  readonly inputScaling: number;
  readonly seed: number;
}

/** The hyperparameters. */
export interface Plan extends OutlinePlan {
  readonly smoothing: Smoothing;
  readonly network: NetworkPlan | null;
}

export interface Forecaster {
  readonly outline: Outline;
  readonly smoothing: Smoothing;
  /** How many steps it was fitted to. */
  readonly learned: number;
  /** The usual sizes of the network's two inputs: the change, and the gap from the level. */
  readonly inputSizes: readonly number[];
  /** Has one output for each of the first leads. */
  readonly network: ESN | null;
}

/** The forecast of the value `lead` steps after `origin`, from the values up to and including `origin`. */
export type Predictor = (origin: number, lead: number) => number;

const MOST_LEADS = 200;
const MOST_ROWS = 6000;
const RIDGES = [1e-7, 1e-5, 1e-3, 0.1, 1, 10, 100, 1e3, 1e4, 1e6];

function networkInput({ change, gap }: Track, sizes: readonly number[]): NDArray {
  return np.stack([change.div(np.array(sizes[0])), gap.div(np.array(sizes[1]))], 1);
}

function follow({ smoothing, learned }: Pick<Forecaster, "smoothing" | "learned">, rest: Float64Array): Track {
  const filled = carryForward(rest);
  return smooth(smoothing, startSmoother(smoothing, filled, learned), np.array(filled))[1];
}

/** Trains a reservoir to predict, for every lead at once, by how much `smoothed` will miss. */
function fitNetwork(plan: NetworkPlan, input: NDArray, smoothed: Predictor, rest: Float64Array, horizon: number): ESN {
  const leads = Math.min(horizon, MOST_LEADS, Math.ceil(rest.length / 6));
  const end = rest.length - leads;
  const start = Math.max(0, end - MOST_ROWS);
  const misses = new Float64Array((end - start) * leads).map((_, i) => {
    const [origin, lead] = [start + Math.floor(i / leads), (i % leads) + 1];
    const miss = rest[origin + lead] - smoothed(origin, lead);
    // A NaN would cost the whole row, and so most rows of a series with scattered gaps.
    return isKnown(miss) ? miss : 0;
  });
  // The bias breaks the symmetry of tanh, without which a rise and a fall could only be mirror images.
  const bias = Array.from({ length: plan.units }, (_, unit) => unit / plan.units - 0.5);
  return new ESN({
    reservoir: new Reservoir({ ...plan, bias, inputConnectivity: 0.7, rcConnectivity: Math.min(1, 10 / plan.units) }),
    readout: new RidgeCV({ ridges: RIDGES, folds: 4 }),
    inputToReadout: true,
  }).fit(np.slice(input, [start, end]), np.array(misses, { shape: [end - start, leads] }), {
    warmup: Math.min(100, Math.floor(end / 10)),
  });
}

export function fitForecaster(plan: Plan, series: Series, horizon: number): Forecaster {
  const outline = fitOutline(plan, series);
  const { rest } = subtract(outline, series, 0);
  const base = { outline, smoothing: plan.smoothing, learned: rest.length };
  const track = follow(base, rest);
  // An input that is only rounding error must not be magnified.
  const inputSizes = [track.change, track.gap].map((x) =>
    Math.max(1e-6, rootMeanSquare(x.toTypedArray() as Float64Array)),
  );
  const smoothed = extrapolate(plan.smoothing, track, horizon);
  const network = plan.network && fitNetwork(plan.network, networkInput(track, inputSizes), smoothed, rest, horizon);
  return { ...base, inputSizes, network };
}

/** A predictor without a network for each of `smoothings`. They share the work of taking off the outline. */
export function smoothedPredictors(
  outline: Outline,
  series: Series,
  smoothings: readonly Smoothing[],
  horizon: number,
): Predictor[] {
  const { rest, restore } = subtract(outline, series, horizon);
  return smoothings.map((smoothing) => {
    const smoothed = extrapolate(smoothing, follow({ smoothing, learned: rest.length }, rest), horizon);
    return (origin, lead) => restore(smoothed(origin, lead), origin + lead);
  });
}

/** Runs `forecaster` along `series`, to forecast up to `horizon` steps ahead from any of its steps. */
export function predictor(forecaster: Forecaster, series: Series, horizon: number): Predictor {
  const { rest, restore } = subtract(forecaster.outline, series, horizon);
  const track = follow(forecaster, rest);
  const smoothed = extrapolate(forecaster.smoothing, track, horizon);
  const output = forecaster.network?.reset().run(networkInput(track, forecaster.inputSizes));
  if (!output) return (origin, lead) => restore(smoothed(origin, lead), origin + lead);

  const [corrections, leads] = [output.toTypedArray(), output.shape[1]];
  return (origin, lead) => {
    // Beyond the network's last lead, its last correction fades.
    const fade = lead > leads ? Math.exp(1 - lead / leads) : 1;
    const correction = fade * corrections[origin * leads + Math.min(lead, leads) - 1];
    return restore(smoothed(origin, lead) + correction, origin + lead);
  };
}

/** The derivative of the next step's forecast by each of the last `count` values, newest first, the weights held. */
export function sensitivity(forecaster: Forecaster, series: Series, count: number): number[] {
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
  const forecast = predictor(forecaster, series, 1)(rest.length - 1, 1);
  const result: number[] = [];
  for (let t = rest.length - 1, sum = 0; t >= split; t--) {
    sum += slopes[t - split];
    const known = isKnown(rest[t]);
    const factor = outline.log ? forecast / series.values[t] : outline.floor && forecast === 0 ? 0 : 1;
    result.push(known ? sum * factor : 0);
    if (known) sum = 0;
  }
  return result.slice(0, count);
}
