// Rolling validation: the members are fitted several times along the series, and forecast what follows each fit.
import { knownSteps } from "../io/steps.js";
import { before, type Data } from "./data.js";
import { fitEnsemble, forecastMembers, mainView, type Plan, type Work } from "./ensemble.js";
import { clamp, thin } from "./statistics.js";

/** One fit, and the steps from which it forecasts. It learns from the values up to the first of them. */
export interface Fold {
  readonly origins: readonly number[];
  readonly leads: number;
  /** Whether it belongs to the backtest. Those before serve only to weigh the members. */
  readonly isHeldOut: boolean;
}

export interface Trial extends Fold {
  /** For each member, `[origins, leads]`. */
  readonly forecasts: readonly Float64Array[];
  /** The periods of the seasons that the fit found. */
  readonly periods: readonly number[];
}

const MOST_HELD_OUT = 4000;
/** A fold makes about this many forecasts, counting each lead. */
const FORECASTS_A_FOLD = 3200;
const LEAST_FITTED = 4;

/**
 * The backtest holds out the last fifth of the values, or up to a third if the horizon is long, in two folds. One
 * more fold comes before it. `heldOut` is the number of values.
 */
export function planFolds(values: Float64Array, horizon: number): { folds: Fold[]; heldOut: number } {
  const steps = knownSteps(values);
  const count = steps.length;
  const heldOut = Math.round(Math.min(Math.max(Math.min(count / 5, MOST_HELD_OUT), 2 * horizon, 8), count / 3));
  const start = count - heldOut;
  const earlier = Math.max(Math.min(LEAST_FITTED, start), start - Math.min(heldOut, Math.floor(start / 4)));
  const cuts = [earlier, start, start + Math.ceil(heldOut / 2), count];
  const folds = cuts.slice(1).flatMap((end, i) => {
    const origins = steps.slice(cuts[i] - 1, end - 1);
    if (!origins.length) return [];
    const leads = Math.min(horizon, steps[count - 1] - origins[0]);
    return { origins: thin(origins, clamp(Math.floor(FORECASTS_A_FOLD / leads), 8, 400)), leads, isHeldOut: i > 0 };
  });
  return { folds, heldOut };
}

export function* validate(plan: Plan, data: Data, folds: readonly Fold[]): Work<Trial[]> {
  const trials: Trial[] = [];
  for (const fold of folds) {
    const { origins, leads } = fold;
    const ensemble = yield* fitEnsemble(plan, before(data, origins[0] + 1));
    const forecasts = yield* forecastMembers(ensemble, before(data, origins.at(-1)! + 1), origins, leads);
    trials.push({ ...fold, forecasts, periods: mainView(ensemble.views).pattern.seasons.map(({ period }) => period) });
  }
  return trials;
}
