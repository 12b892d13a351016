// The ensemble's forecasts of the held-out values, beside forecasts that need no model.
import { isKnown, least, range } from "../io/steps.js";
import type { Backtest, Errors } from "./result.js";
import { clamp, mean, rootMeanSquare } from "./statistics.js";
import type { Trial } from "./validation.js";
import { combine, fitWeights } from "./weights.js";

/** A forecast that was made in validation, of the steps after `origin`. */
export interface Hindcast {
  readonly origin: number;
  readonly values: Float64Array;
  readonly isHeldOut: boolean;
}

type Predictor = (hindcast: Hindcast, lead: number) => number;

/** Errors within this share of each other are a tie. */
const TIE = 0.01;

type Limits = readonly [min: number, max: number];

/** The ensemble's forecasts in one trial, with the weights that `others` support by the `values` given. */
export function hindcastTrial(
  priors: readonly number[],
  { origins, leads, forecasts, isHeldOut }: Trial,
  others: readonly Trial[],
  values: Float64Array,
  [min, max]: Limits,
): Hindcast[] {
  const table = combine(fitWeights(priors, others, values, leads), forecasts, leads).map((value) =>
    clamp(value, min, max),
  );
  return origins.map((origin, j) => ({ origin, values: table.subarray(j * leads, (j + 1) * leads), isHeldOut }));
}

/** The ensemble's forecasts in each trial, with the weights that it would have had then. */
export function hindcast(
  priors: readonly number[],
  trials: readonly Trial[],
  values: Float64Array,
  limits: Limits,
): Hindcast[] {
  return trials.flatMap((trial, i) =>
    hindcastTrial(priors, trial, trials.slice(0, i), values.subarray(0, trial.origins[0] + 1), limits),
  );
}

/** The latest known value a whole number of periods before the one to forecast. A period of 1 gives the last value. */
function repeating(values: Float64Array, period: number): Predictor {
  const latest = values.slice();
  for (let t = period; t < latest.length; t++) if (!isKnown(latest[t])) latest[t] = latest[t - period];
  return ({ origin }, lead) => {
    const value = latest[origin + lead - period * Math.ceil(lead / period)];
    return Number.isFinite(value) ? value : values[origin];
  };
}

/** Scores `hindcasts` on the known values, against the last value and the best seasonal baseline among `periods`. */
export function scoreBacktest(
  hindcasts: readonly Hindcast[],
  values: Float64Array,
  periods: readonly number[],
): Omit<Backtest, "heldOut"> {
  const longest = Math.max(...hindcasts.map((one) => one.values.length));
  const byLead = range(1, longest + 1).map((lead) =>
    hindcasts.filter(({ origin }) => Number.isFinite(values[origin + lead])),
  );
  while (byLead.at(-1)?.length === 0) byLead.pop();

  function measure(predict: Predictor): Errors {
    const misses = byLead.map((some, i) =>
      some.map((one) => Math.abs(values[one.origin + i + 1] - predict(one, i + 1))),
    );
    const rmseByLead = misses.map((some) => (some.length ? rootMeanSquare(some) : null));
    return { rmse: rootMeanSquare(misses.flat()), mae: mean(misses.flat()), rmseByLead };
  }
  const model = measure((one, lead) => one.values[lead - 1]);
  const lastValue = measure(repeating(values, 1));
  const seasonals = [...new Set(periods.map(Math.round))].map((period) => ({
    period,
    ...measure(repeating(values, period)),
  }));
  const seasonal = seasonals.length ? least(seasonals, ({ rmse }) => rmse) : null;

  const rival = seasonal && seasonal.rmse < lastValue.rmse ? "seasonal" : "lastValue";
  const rivalError = Math.min(lastValue.rmse, seasonal?.rmse ?? Infinity);
  const rounding = 1e-9 * rootMeanSquare(values.filter(isKnown));
  const tied = Math.abs(model.rmse - rivalError) <= TIE * rivalError + rounding;
  const winner = tied ? "tie" : model.rmse < rivalError ? "model" : rival;
  return { origins: hindcasts.length, leads: byLead.length, model, lastValue, seasonal, winner };
}

/** For each step, the forecast of it from the earliest of `hindcasts` that reaches it, or NaN. */
export function backtestPath(hindcasts: readonly Hindcast[], length: number): Float64Array {
  const path = new Float64Array(length).fill(NaN);
  for (const { origin, values } of [...hindcasts].reverse())
    path.set(values.subarray(0, length - origin - 1), origin + 1);
  return path;
}
