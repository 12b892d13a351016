// A linear recurrence on the latest values, or on their changes, and on those about one and two seasons before.
import { isKnown, least, range } from "../../io/steps.js";
import { np } from "../../trace/index.js";
import { changesOf, interpolate, mean } from "../statistics.js";
import { driftOf } from "../drift.js";
import type { Method } from "./member.js";

export interface AutoregressionSettings {
  /** On values the forecast returns to their mean, and on changes it follows their drift. */
  readonly on: "values" | "changes";
}

export interface AutoregressionParams extends AutoregressionSettings {
  readonly lags: readonly number[];
  readonly weights: Float64Array;
  /** The mean of what it works on. */
  readonly center: number;
}

const MOST_ROWS = 4000;
const MOST_RECENT = 16;

/** The lags to try, in the order in which they may join. */
function candidateLags(length: number, periods: readonly number[]): number[] {
  const around = (lag: number): number[] => [lag, lag + 1, lag - 1];
  const seasons = periods.map(Math.round).filter((period) => period < 200);
  const seasonal = [...seasons, ...seasons.map((period) => 2 * period)].flatMap(around);
  const lags = new Set([1, 2, ...seasonal, ...range(3, MOST_RECENT + 1)]);
  return [...lags].filter((lag) => lag >= 1 && lag <= length / 3).slice(0, Math.floor(length / 6));
}

/**
 * Regresses `z` on as many of `lags` as Akaike's criterion allows. The Cholesky factor of the Gram matrix, with the
 * target last, holds the residual sum of squares of every such model in its last row.
 */
function regress(z: Float64Array, rows: readonly number[], lags: readonly number[]): Float64Array {
  const columns = [...lags, 0].map((lag) => Float64Array.from(rows, (t) => z[t - lag]));
  const factor: Float64Array[] = [];
  columns.forEach((column, i) => {
    const row = (factor[i] = new Float64Array(i + 1));
    for (let j = 0; j <= i; j++) {
      let entry = 0;
      for (let t = 0; t < column.length; t++) entry += column[t] * columns[j][t];
      // The small ridge keeps the factor finite where the lags are collinear, as a sine's are.
      if (i === j) entry += 1e-10 * entry + 1e-20;
      for (let k = 0; k < j; k++) entry -= row[k] * factor[j][k];
      row[j] = i === j ? Math.sqrt(Math.max(entry, 1e-30)) : entry / factor[j][j];
    }
  });
  const target = factor[lags.length];
  const order = least(range(0, lags.length + 1), (size) => {
    const squares = target.subarray(size).reduce((total, part) => total + part * part, 0);
    return Math.log(squares) + (2 * (size + 1)) / Math.max(0.01, rows.length - size - 2);
  });
  const weights = target.slice(0, order);
  for (let i = order - 1; i >= 0; i--) {
    weights[i] /= factor[i][i];
    for (let j = 0; j < i; j++) weights[j] -= factor[i][j] * weights[i];
  }
  return weights;
}

/** What the recurrence works on, about its mean. The first change is taken to be the usual one. */
function centred(x: Float64Array, { on, center }: Pick<AutoregressionParams, "on" | "center">): Float64Array {
  return (on === "values" ? x : Float64Array.of(center, ...changesOf(x))).map((value) => value - center);
}

export const autoregression: Method<AutoregressionSettings, AutoregressionParams> = {
  fit({ on }, input, { periods }) {
    const x = input.x.subarray(-MOST_ROWS);
    const center = on === "values" ? mean(x.filter(isKnown)) : driftOf(x);
    const lags = candidateLags(x.length, periods);
    const rows = range(Math.max(0, ...lags) + 1, x.length).filter((t) => isKnown(x[t] - x[t - 1]));
    const weights = regress(centred(interpolate(x), { on, center }), rows, lags);
    return { on, center, lags: lags.slice(0, weights.length), weights };
  },

  forecast(params, { x }, origins, horizon) {
    const { on, center, lags, weights } = params;
    const filled = interpolate(x);
    const z = centred(filled, params);
    const memory = Math.max(0, ...lags);
    const table = new Float64Array(origins.length * horizon);
    origins.forEach((origin, i) => {
      const path = new Float64Array(memory + horizon);
      const past = z.subarray(Math.max(0, origin + 1 - memory), origin + 1);
      path.set(past, memory - past.length);
      const row = table.subarray(i * horizon, (i + 1) * horizon);
      for (let t = memory, value = filled[origin]; t < path.length; t++) {
        for (let k = 0; k < lags.length; k++) path[t] += weights[k] * path[t - lags[k]];
        row[t - memory] = value = center + path[t] + (on === "changes" ? value : 0);
      }
      // An unstable recurrence shows itself by terms far larger than any that it was given.
      const largest = z.subarray(0, origin + 1).reduce((most, value) => Math.max(most, Math.abs(value)), 1e-9);
      if (!path.every((value) => Math.abs(value) <= 2 * largest)) row.fill(NaN);
    });
    return table;
  },

  next({ on, center, lags, weights }, _, filled) {
    const z = (on === "values" ? filled : np.diff(filled)).sub(center);
    const start = on === "values" ? np.array(center) : filled.get(-1).add(center);
    return lags.reduce((total, lag, k) => (lag <= z.size ? total.add(z.get(-lag).mul(weights[k])) : total), start);
  },
};
