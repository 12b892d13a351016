// A readout with one output for each lead, so that no forecast is fed back. It sees how far the series is from its
// means over several spans, the latest values of the other columns, and the state of a reservoir if it has one.
import { isKnown, range } from "../../io/steps.js";
import { RidgeCV } from "../../nodes/ridge.js";
import { dataOf, wrap } from "../../trace/array.js";
import { np, scan, type NDArray } from "../../trace/index.js";
import { carryForward, interpolate, mean, rootMeanSquare } from "../statistics.js";
import { tabulate, type Input, type Method } from "./member.js";
import { gather, lastState, statesOf, toReadout, type Readout, type ReservoirSettings } from "./reservoirs.js";

export interface DirectSettings {
  readonly reservoir: ReservoirSettings | null;
}

export interface DirectParams extends DirectSettings, Readout {
  /** How many of each other column's latest values it sees. */
  readonly lags: number;
  /** The mean and the spread of each feature. */
  readonly centers: Float64Array;
  readonly scales: Float64Array;
}

/** The rates of the exponential means. The first gives the value before, and the last stays at zero, the series' mean. */
const RATES = [1, 1 / 2, 1 / 4, 1 / 12, 1 / 48, 0];
const MOST_LEADS = 200;
const MOST_ROWS = 4000;
const MOST_LAGS = 14;
/** For each row of standardized features. */
const RIDGES = [1e-7, 1e-5, 1e-3, 0.01, 0.1, 1, 10];

const widthOf = ({ covariates }: Input, lags: number): number => RATES.length + covariates.length * lags;

/** `[time, width]`: the gaps from the means before each step, and then the other columns. */
function featuresOf(input: Input, lags: number): Float64Array {
  const [x, width] = [interpolate(input.x), widthOf(input, lags)];
  const features = new Float64Array(x.length * width);
  RATES.forEach((rate, k) => {
    for (let t = 0, level = rate && x[0]; t < x.length; t++) level += rate * (features[t * width + k] = x[t] - level);
  });
  input.covariates.forEach((column, c) => {
    const held = carryForward(column, column.find(isKnown));
    for (let t = 0; t < x.length; t++) {
      for (let lag = 0; lag < lags; lag++)
        features[t * width + RATES.length + c * lags + lag] = held[Math.max(0, t - lag)];
    }
  });
  return features;
}

/** The standardized features and the reservoir's states, as parts for `gather`. */
function regressors(params: Omit<DirectParams, keyof Readout>, features: Float64Array): [Float64Array, number][] {
  const { reservoir, centers, scales } = params;
  const width = centers.length;
  const standard = features.map((value, i) => (value - centers[i % width]) / scales[i % width]);
  const parts: [Float64Array, number][] = [[standard, width]];
  return reservoir ? [...parts, [statesOf(reservoir, standard, width), reservoir.units]] : parts;
}

export const direct: Method<DirectSettings, DirectParams> = {
  fit({ reservoir }, input, { horizon }) {
    const { length } = input.x;
    const x = interpolate(input.x);
    const leads = Math.min(horizon, MOST_LEADS, Math.ceil(length / 4));
    const lags = Math.min(MOST_LAGS, Math.ceil(length / 6 / Math.max(1, input.covariates.length)));
    const [features, width] = [featuresOf(input, lags), widthOf(input, lags)];
    const columns = range(0, width).map((k) => x.map((_, t) => features[t * width + k]));
    const centers = Float64Array.from(columns, mean);
    const scales = centers.map((center, k) => {
      const spread = rootMeanSquare(columns[k].map((value) => value - center));
      // A feature that is only rounding error must not be magnified.
      return Math.max(spread, 1e-6 * (k < RATES.length ? 1 : Math.abs(center))) || 1;
    });
    const fixed = { reservoir, lags, centers, scales };

    const warmup = Math.max(Math.min(50, Math.floor(length / 10)), input.covariates.length ? lags : 0);
    const rows = range(warmup, length - leads).slice(-MOST_ROWS);
    const changes = tabulate(rows, leads, (t, lead) => x[t + lead] - x[t]);
    const readout = new RidgeCV({ ridges: RIDGES.map((ridge) => ridge * rows.length), folds: 4 });
    readout.fit(gather(rows, ...regressors(fixed, features)), wrap(changes, [rows.length, leads]));
    return { ...fixed, ...toReadout(readout.params, readout.report!.ridge) };
  },

  forecast(params, input, origins, horizon) {
    const { Wout, bias, lags } = params;
    const x = interpolate(input.x);
    const rows = dataOf(gather(origins, ...regressors(params, featuresOf(input, lags))));
    const [leads, width] = [bias.length, Wout.length / bias.length];
    const table = new Float64Array(origins.length * horizon);
    origins.forEach((origin, i) => {
      const row = bias.map((change) => x[origin] + change);
      for (let k = 0; k < width; k++) {
        for (let lead = 0; lead < leads; lead++) row[lead] += rows[i * width + k] * Wout[k * leads + lead];
      }
      // Beyond the readout's last lead, its last forecast holds.
      table.fill(row[leads - 1], i * horizon, (i + 1) * horizon).set(row.subarray(0, horizon), i * horizon);
    });
    return table;
  },

  next({ reservoir, lags, centers, scales, Wout, bias }, input, filled) {
    const rates = np.array(RATES);
    const step = (levels: NDArray, value: NDArray): [NDArray, NDArray] => {
      const gaps = value.sub(levels);
      return [levels.add(gaps.mul(rates)), gaps];
    };
    const [, gaps] = scan(step, np.sign(rates).mul(filled.get(0)), filled);
    const all = np.array(featuresOf(input, lags), { shape: [filled.size, centers.length] });
    const features = np.concatenate([gaps, all.slice(null, [RATES.length, null])], 1);
    const standard = features.sub(np.array(centers)).div(np.array(scales));
    const row = np.concatenate([standard.get(-1), ...(reservoir ? [lastState(reservoir, standard)] : [])]);
    const weights = np.array(Wout, { shape: [row.size, bias.length] }).slice(null, 0);
    return row.matmul(weights).add(filled.get(-1)).add(bias[0]);
  },
};
