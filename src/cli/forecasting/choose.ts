// Choosing the hyperparameters. Each part has to earn its place, so that noise gets a simple model.
import { fitForecaster, predictor, smoothedPredictors, type Plan, type Predictor } from "./forecaster.js";
import { addTrend, fitOutline, type OutlinePlan } from "./outline.js";
import { CYCLES_FITTED, cyclesOf } from "./seasons.js";
import type { Smoothing } from "./smoother.js";
import { before, isKnown, knownSteps, least, mean, range, rootMeanSquare, thin, type Series } from "./statistics.js";

const STILL: Smoothing = { alpha: 0, beta: 0 };
const SMOOTHINGS: readonly Smoothing[] = [
  ...[1, 0.7, 0.4, 0.2, 0.08, 0.02].map((alpha) => ({ alpha, beta: 0 })),
  ...[1, 0.5, 0.2].flatMap((alpha) => [0.03, 0.2].map((beta) => ({ alpha, beta }))),
  STILL,
];
const RESERVOIRS = [
  { lr: 1, sr: 0.9, inputScaling: 0.1 },
  { lr: 0.6, sr: 0.8, inputScaling: 0.6 },
  { lr: 0.25, sr: 1, inputScaling: 0.3 },
];
const MOST_SEASONS = 3;
const LONGEST_ECHO = 2016;
/** With fewer values than this, there is too little both to train a reservoir and to check it. */
const LEAST_FOR_NETWORK = 60;

/**
 * A function that scores a predictor on a sample of the steps after `start`: the mean over leads of the logarithm of the
 * squared error, so that the large errors of far leads do not drown the near ones.
 */
function scorer({ values }: Series, start: number, horizon: number): (predict: Predictor) => number {
  const leads = thin(range(1, Math.min(horizon, Math.ceil((values.length - start) / 2)) + 1), 12);
  const origins = thin(knownSteps(values, start), 800);
  // Errors that differ only by rounding are equal.
  const floor = 1e-7 * rootMeanSquare(values.filter(isKnown).map((value) => value - values[0])) + Number.MIN_VALUE;
  const samples = leads
    .map((lead) => ({ lead, from: origins.filter((t) => Number.isFinite(values[t + lead])) }))
    .filter(({ from }) => from.length);
  return (predict) =>
    mean(
      samples.map(
        ({ lead, from }) => 2 * Math.log(rootMeanSquare(from.map((t) => values[t + lead] - predict(t, lead))) + floor),
      ),
    );
}

/**
 * What a plan would gain by chance on the data that it was fitted to, as in Akaike's criterion. A slow part gains more
 * than its number of weights says, because forecasts that overlap share their errors.
 */
function penalty({ log, cycles, trend, smoothing }: Plan, count: number, horizon: number): number {
  const overlap = Math.min((horizon + 1) / 2, count / 8);
  const cost = (weights: number, values: number): number => (2.5 * weights) / Math.max(1, values - weights / 2);
  const seasonal = cycles.map(({ period, harmonics }) => {
    const shared = Math.max(1, Math.min(overlap, period / (4 * harmonics)));
    return cost(Math.min(2 * harmonics, period - 1) * shared, count);
  });
  const slow =
    Number(trend) * 1.5 + Number(smoothing.beta > 0) + Number(!!smoothing.echo) + Number(smoothing.alpha < 1) / 2;
  // A level that never moves is a bold claim, which a wandering series often seems to bear out.
  const still = Number(smoothing.alpha === 0 && trend);
  return seasonal.reduce((a, b) => a + b, cost((slow + still) * Math.max(1, overlap), count) + (log ? 0.02 : 0));
}

/** The outline and the smoothing, with seasons added one at a time for as long as they help. */
function chooseBase(series: Series, periods: readonly number[], horizon: number): Plan {
  const { values } = series;
  const known = values.filter(isKnown).sort();
  const scored = knownSteps(values).slice(-Math.ceil(CYCLES_FITTED * Math.max(50, ...periods)));
  const score = scorer(series, scored[0], horizon);

  function complete(base: Omit<OutlinePlan, "trend">, smoothings = SMOOTHINGS): { plan: Plan; cost: number } {
    const flat = fitOutline({ ...base, trend: false }, series);
    const trials = [false, true].flatMap((trend) => {
      const predictors = smoothedPredictors(trend ? addTrend(flat, series) : flat, series, smoothings, horizon);
      return smoothings.map((smoothing, i) => {
        const plan = { ...base, trend, smoothing, network: null };
        return { plan, cost: score(predictors[i]) + penalty(plan, scored.length, horizon) };
      });
    });
    return least(trials, ({ cost }) => cost);
  }

  function grow(log: boolean): { plan: Plan; cost: number } {
    let best = complete({ log, cycles: [] });
    for (let size = 0; size < MOST_SEASONS && best.plan.cycles.length === size; size++) {
      const { cycles } = best.plan;
      const unused = periods.filter((period) => cycles.every((cycle) => Math.abs(cycle.period / period - 1) > 0.15));
      const larger = unused
        .flatMap(cyclesOf)
        .map((cycle) => complete({ log, cycles: [...cycles, cycle].sort((a, b) => a.period - b.period) }));
      best = least([best, ...larger], ({ cost }) => cost);
    }
    return best;
  }

  const mayMultiply = known[0] > 0 && known.at(-1)! > 1.5 * known[0];
  const best = least((mayMultiply ? [false, true] : [false]).map(grow), ({ cost }) => cost);
  const echoes = periods
    .filter((period) => Number.isInteger(period) && period <= LONGEST_ECHO)
    .flatMap((period) => [0.3, 0.6, 1].map((share) => ({ period, share })));
  if (!echoes.length) return best.plan;
  const echoing = [best.plan.smoothing, { alpha: 1, beta: 0 }, STILL].flatMap((one) =>
    echoes.map((echo) => ({ ...one, echo })),
  );
  return least([best, complete(best.plan, echoing)], ({ cost }) => cost).plan;
}

/** The best plan for forecasting `horizon` steps, by `series` alone. `onProgress` gets the share that is done. */
export function choosePlan(
  series: Series,
  options: { periods: readonly number[]; horizon: number; seed: number; onProgress(share: number): void },
): Plan {
  const { periods, horizon, seed, onProgress } = options;
  const base = chooseBase(series, periods, horizon);
  const steps = knownSteps(series.values);
  if (steps.length < LEAST_FOR_NETWORK) return base;

  // A reservoir has too many weights to be judged on what it learned from, so the last third is held out.
  const held = Math.min(Math.floor(steps.length / 3), 3000);
  const split = steps[steps.length - held];
  const score = scorer(series, split - 1, horizon);
  const units = Math.min(150, Math.ceil(steps.length / 8));
  // It may do better left to itself, above all on a deterministic system.
  const bare = { log: false, cycles: [], trend: false, smoothing: STILL, network: null };
  const bases = [base, { ...base, smoothing: STILL }, bare];
  const distinct = [...new Map(bases.map((plan) => [JSON.stringify(plan), plan])).values()];
  const plans = distinct.flatMap((plan) => RESERVOIRS.map((one) => ({ ...plan, network: { ...one, units, seed } })));
  const luck = Math.min(horizon + 1, held / 2) / held;
  return least<Plan>([base, ...plans], (plan) => {
    onProgress((plans.findIndex((one) => one === plan) + 1) / (plans.length + 1));
    const forecaster = fitForecaster(plan, before(series, split), horizon);
    const handicap = !plan.network ? 0 : plan.smoothing === base.smoothing ? luck / 2 : 2 * luck;
    return score(predictor(forecaster, series, horizon)) + handicap;
  });
}
