// From a series to a fitted combination: validate the members, weigh them, test the result, and fit them to it all.
import { calendarPeriods } from "../io/calendar.js";
import { isKnown, plural } from "../io/steps.js";
import { DataError } from "../trace/errors.js";
import { backtestPath, hindcast, hindcastTrial, scoreBacktest } from "./backtest.js";
import { resolveBounds, type Bounds } from "./bounds.js";
import type { Combination } from "./combination.js";
import type { Data } from "./data.js";
import { fitEnsemble, type Plan, type Work } from "./ensemble.js";
import { fitSpread } from "./interval.js";
import { rosterFor, type Candidate } from "./members/roster.js";
import { withoutOutliers, type Exemptions } from "./outliers.js";
import type { Periods } from "./patterns/periods.js";
import { worthKeeping, worthValidating } from "./pruning.js";
import type { Backtest } from "./result.js";
import { isIntermittent } from "./statistics.js";
import { planFolds, validate, type Fold, type Trial } from "./validation.js";
import { fitWeights } from "./weights.js";

export interface Settings {
  readonly horizon: number;
  readonly level: number;
  readonly seed: number;
  readonly reservoirs: boolean;
  /** The user's periods, which are then the only ones. */
  readonly periods?: readonly number[];
  readonly bounds: Bounds;
}

export interface Fit {
  readonly combination: Combination;
  readonly backtest: Backtest;
  /** The backtest's forecast of each step. */
  readonly path: Float64Array;
  readonly notes: readonly string[];
}

/** A backtest on fewer values than this says little. */
const FEW_HELD_OUT = 20;
const MANY_HELD_OUT = 60;

const exemptionsOf = ({ expected }: Periods): Exemptions => ({ periods: expected, keepsLatestJump: true });

/** The trials of all `folds`, with the roster of the members that did well enough in the first to take part in the rest. */
function* screenAndValidate(plan: Plan, data: Data, folds: readonly Fold[]): Work<[Candidate[], Trial[]]> {
  const [first] = yield* validate(plan, data, folds.slice(0, 1));
  // The choice must not see the values that the backtest holds out.
  const places = worthValidating(plan.roster, first, data.values.subarray(0, (folds[1] ?? first).origins[0] + 1));
  const roster = places.map((m) => plan.roster[m]);
  const later = yield* validate({ ...plan, roster }, data, folds.slice(1));
  return [roster, [{ ...first, forecasts: places.map((m) => first.forecasts[m]) }, ...later]];
}

function* run(plan: Plan, data: Data, folds: readonly Fold[], heldOut: number, settings: Settings): Work<Fit> {
  const { positive, periods } = plan;
  const { horizon, level } = settings;
  const { values } = data;
  const [roster, trials] = yield* screenAndValidate(plan, data, folds);
  const priors = roster.map(({ prior }) => prior);
  const limits = resolveBounds(settings.bounds, values);
  const tested = hindcast(priors, trials, values, limits).filter(({ isHeldOut }) => isHeldOut);
  const repeating = periods.expected.filter((period) => period <= tested[0].origin + 1);
  const found = trials.find(({ isHeldOut }) => isHeldOut)!.periods;
  const backtest = { heldOut, ...scoreBacktest(tested, values, [...repeating, ...found]) };
  if (!backtest.leads) {
    throw new DataError(
      `The latest values are over ${plural(horizon, "step")} apart, so no forecast can be tested. ` +
        `Raise the option horizon.`,
    );
  }
  // Where the backtest has few errors, the first trial adds its own. It had no weights yet, so the others lend theirs.
  const [first, ...later] = trials;
  const addsFirst = heldOut < MANY_HELD_OUT && !first.isHeldOut;
  const earlier = addsFirst ? hindcastTrial(priors, first, later, values, limits) : [];
  const { measured, ...spread } = fitSpread([...earlier, ...tested], values, { horizon, level, positive });
  const weights = fitWeights(priors, trials, values, horizon);
  const kept = worthKeeping(roster, weights);
  const ensemble = yield* fitEnsemble({ ...plan, roster: kept.map((m) => roster[m]) }, data);

  const notes: string[] = [];
  if (data.covariates.length && !roster.some(({ kind }) => kind === "direct"))
    notes.push("The series is too short to learn from the other columns, so they have no effect.");
  if (isIntermittent(values))
    notes.push("The series is often zero, so the forecast is the mean to expect at a step, not its likeliest value.");
  for (const period of settings.periods?.filter((one) => values.length < 1.9 * one) ?? [])
    notes.push(`A season of ${period} steps needs two cycles to be fitted, and the series has fewer.`);
  if (heldOut < FEW_HELD_OUT) notes.push("The series is short, so the backtest and the interval are rough.");
  if (measured < horizon)
    notes.push(`The backtest has too few errors after step ${measured}; from there the interval is extrapolated.`);
  const combination = { ...ensemble, weights: kept.map((m) => weights[m]), spread, ...exemptionsOf(periods) };
  return { combination, backtest, path: backtestPath(tested, values.length), notes };
}

/** The work of a fit, and the most times that it pauses. */
export function startFit(given: Data, settings: Settings): { work: Work<Fit>; total: number } {
  const { horizon, seed, reservoirs } = settings;
  const periods = { expected: settings.periods ?? calendarPeriods(given.calendar), search: !settings.periods };
  // The forecast finds the same outliers again, and names them.
  const data = withoutOutliers(given, exemptionsOf(periods), []);
  const { values } = data;
  const { folds, heldOut } = planFolds(values, horizon);
  const positive = !values.some((value) => value <= 0);
  const roster = rosterFor({
    count: values.subarray(0, folds[0].origins[0] + 1).filter(isKnown).length,
    positive,
    intermittent: isIntermittent(values),
    hasCovariates: data.covariates.length > 0,
    reservoirs,
    seed,
  });
  const work = run({ roster, periods, positive, horizon }, data, folds, heldOut, settings);
  return { work, total: roster.length * (2 * folds.length + 1) };
}
