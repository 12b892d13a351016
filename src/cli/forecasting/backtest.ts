// Forecasting the end of a series from its past, beside forecasts that need no model.
import { fitForecaster, predictor, type Plan, type Predictor } from "./forecaster.js";
import { toModelScale } from "./outline.js";
import { before, isKnown, knownSteps, least, mean, range, rootMeanSquare, thin, type Series } from "./statistics.js";

export interface Errors {
  /** Over all leads. */
  readonly rmse: number;
  readonly mae: number;
  /** From lead 1 on; null where no forecast could be scored. */
  readonly rmseByLead: readonly (number | null)[];
}

export interface Scores {
  /** How many values were held out, and from how many steps a forecast was made. */
  readonly heldOut: number;
  readonly origins: number;
  /** The longest lead that was scored. */
  readonly leads: number;
  readonly model: Errors;
  readonly lastValue: Errors;
  /** For the period that did best. */
  readonly seasonal: (Errors & { readonly period: number }) | null;
  readonly winner: "model" | "lastValue" | "seasonal" | "tie";
}

export interface Backtest {
  readonly scores: Scores;
  /** The forecasts that were scored. */
  readonly predict: Predictor;
  /** For each lead, the steps from which a forecast was scored. */
  readonly originsByLead: readonly (readonly number[])[];
}

const FITS = 3;
const MOST_FORECASTS = 400_000;
/** Errors within this share of each other are a tie. */
const TIE = 0.01;

/** The first step to hold out: the last fifth of the values, or up to a third if the horizon is long. */
export function backtestStart(values: Float64Array, horizon: number): number {
  const steps = knownSteps(values);
  const wanted = Math.max(Math.min(steps.length / 5, 4000), 2 * horizon, 8);
  return steps[steps.length - Math.round(Math.min(wanted, steps.length / 3))];
}

/** The latest known value a whole number of periods before the one to forecast. A period of 1 gives the last value. */
function repeating(values: Float64Array, period: number): Predictor {
  const latest = values.slice();
  for (let t = period; t < latest.length; t++) if (!isKnown(latest[t])) latest[t] = latest[t - period];
  return (origin, lead) => {
    const value = latest[origin + lead - period * Math.ceil(lead / period)];
    return Number.isFinite(value) ? value : values[origin];
  };
}

/** Forecasts from each step from `start - 1` on, with weights that were fitted before it. Only real values count. */
export function backtest(
  plan: Plan,
  series: Series,
  options: { start: number; horizon: number; periods: readonly number[] },
): Backtest {
  const { start, horizon, periods } = options;
  const { values } = series;
  const all = knownSteps(values, values.subarray(0, start).findLastIndex(isKnown)).slice(0, -1);
  const longest = Math.min(horizon, values.length - 1 - all[0]);
  const origins = thin(all, Math.ceil(MOST_FORECASTS / longest));
  const fits = [...new Set(range(0, FITS).map((i) => all[Math.floor((i * all.length) / FITS)]))].map((origin) => ({
    origin,
    predict: predictor(fitForecaster(plan, before(series, origin + 1), horizon), series, horizon),
  }));
  const predict: Predictor = (origin, lead) => fits.findLast((fit) => fit.origin <= origin)!.predict(origin, lead);
  const originsByLead = range(1, longest + 1).map((lead) => origins.filter((t) => Number.isFinite(values[t + lead])));
  while (originsByLead.at(-1)?.length === 0) originsByLead.pop();

  function measure(forecast: Predictor): Errors {
    const byLead = originsByLead.map((steps, i) => steps.map((t) => Math.abs(values[t + i + 1] - forecast(t, i + 1))));
    const errors = byLead.flat();
    const rmseByLead = byLead.map((some) => (some.length ? rootMeanSquare(some) : null));
    return { rmse: rootMeanSquare(errors), mae: mean(errors), rmseByLead };
  }
  const [model, lastValue] = [predict, repeating(values, 1)].map(measure);
  const seasonals = [...new Set(periods.map(Math.round))].map((period) => ({
    period,
    ...measure(repeating(values, period)),
  }));
  const seasonal = seasonals.length ? least(seasonals, ({ rmse }) => rmse) : null;

  const rival = seasonal && seasonal.rmse < lastValue.rmse ? "seasonal" : "lastValue";
  const rivalError = Math.min(lastValue.rmse, seasonal?.rmse ?? Infinity);
  const rounding = 1e-12 * rootMeanSquare(values.filter(isKnown));
  const tied = Math.abs(model.rmse - rivalError) <= TIE * rivalError + rounding;
  const winner = tied ? "tie" : model.rmse < rivalError ? "model" : rival;
  const sizes = { heldOut: all.length, origins: origins.length, leads: originsByLead.length };
  return { scores: { ...sizes, model, lastValue, seasonal, winner }, predict, originsByLead };
}

/**
 * For each lead, the half-width on the model's scale that held `level` percent of the backtest's errors. The leads
 * after the first `measured` had too few errors, and widen as a random walk does.
 */
export function intervalWidths(
  { predict, originsByLead }: Backtest,
  values: Float64Array,
  { horizon, level, log }: { horizon: number; level: number; log: boolean },
): { widths: number[]; measured: number } {
  const enough = Math.min(20, Math.ceil(Math.max(...originsByLead.map(({ length }) => length)) / 2));
  const widths: number[] = [];
  let [measured, widest] = [0, 0];
  for (let lead = 1; lead <= horizon; lead++) {
    const errors = Float64Array.from(originsByLead[lead - 1] ?? [], (t) =>
      Math.abs(toModelScale(log, values[t + lead]) - toModelScale(log, predict(t, lead))),
    ).filter(isKnown);
    if (errors.length >= enough) {
      const rank = Math.min(errors.length, Math.ceil(((errors.length + 1) * level) / 100));
      // A later step is never better known than an earlier one, whatever a small sample says.
      [measured, widest] = [lead, Math.max(widest, errors.sort()[rank - 1])];
    }
    widths.push(measured ? widest * Math.sqrt(lead / measured) : NaN);
  }
  const first = widths.find(isKnown)!;
  return { widths: widths.map((width) => (isKnown(width) ? width : first)), measured };
}
