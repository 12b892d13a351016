// A fitted ensemble with its weights and its spread, and the forecast that follows from them.
import { isKnown, least, range } from "../io/steps.js";
import { grad, np, type NDArray } from "../trace/index.js";
import type { Data } from "./data.js";
import { finish, forecastMembers, mainView, viewer, type Ensemble, type Member } from "./ensemble.js";
import { intervalOf, type Spread } from "./interval.js";
import type { ReservoirSettings } from "./members/reservoirs.js";
import { methodOf } from "./members/roster.js";
import { withoutOutliers, type Exemptions } from "./outliers.js";
import type { ModelSummary } from "./result.js";
import { interpolate, isIntermittent, mean, sum } from "./statistics.js";
import { combine, sharesAt, type Weights } from "./weights.js";

export interface Combination extends Ensemble, Exemptions {
  readonly weights: Weights;
  readonly spread: Spread;
}

/** A forecast before it is bounded and dated. */
export interface Prediction {
  readonly forecast: number[];
  readonly low: number[];
  readonly high: number[];
  readonly model: Omit<ModelSummary, "floor" | "with">;
  /** The derivative of the first forecast by each of the last `count` values, newest first, the weights held. */
  sensitivity(count: number): number[];
}

function reservoirOf({ kind, params }: Member): ReservoirSettings | null {
  // A chain has no cycles, takes its input as it is, and draws nothing.
  if (kind === "kernelLoop") return { ...params.reservoir, sr: 0, inputScaling: 1, seed: 0 };
  return "reservoir" in params ? params.reservoir : null;
}

function followsTrend({ kind, params }: Member): boolean {
  if (kind === "smoothing") return params.drift !== 0 || params.rates[1] > 0 || params.rates[5] !== 0;
  return kind === "autoregression" && params.on === "changes" && params.center !== 0;
}

function summarize({ views, members }: Ensemble, shares: readonly number[]): Prediction["model"] {
  const shareOf = (holds: (member: Member) => unknown): number =>
    Math.min(1, sum(shares.filter((_, m) => holds(members[m]))));
  const largest = <One extends Member>(some: readonly One[]): One | undefined =>
    least(some, (member) => -shares[members.indexOf(member)]);
  const { rates, period } = largest(members.filter((member) => member.kind === "smoothing"))!.params;
  const [alpha, beta, , gamma] = rates;
  const reservoirShare = shareOf(reservoirOf);
  const network = reservoirShare ? largest(members.filter(reservoirOf)) : undefined;
  const { ridge, noise = 0 } = Object(network?.params) as { ridge: number; noise?: number };
  const { seasons, peaks } = mainView(views).pattern;
  return {
    members: [...new Set(members.map(({ name }) => name))]
      .map((name) => ({ name, share: shareOf((member) => member.name === name) }))
      .sort((a, b) => b.share - a.share),
    reservoirShare,
    reservoir: network ? { ...reservoirOf(network), ridge, noise } : null,
    log: views.multiplies,
    trend: shareOf(followsTrend) > 0.5,
    seasons: seasons.map((season) => season.period),
    peaks: Object.keys(peaks),
    alpha,
    beta,
    ...(period > 1 && { echo: { period, share: gamma * (1 - alpha) } }),
  };
}

function sensitivity({ views, members }: Ensemble, shares: readonly number[], data: Data, count: number): number[] {
  const { length } = data.values;
  const inView = viewer(views, data, 1);
  const steps = range(Math.max(0, length - count), length).reverse();
  const slopes = steps.map(() => 0);
  members.forEach(({ kind, view, params }, m) => {
    if (!shares[m]) return;
    const seen = inView(view);
    const next = (filled: NDArray): NDArray => methodOf(kind).next(params, seen, filled);
    const gradient = grad(next)(np.array(interpolate(seen.x))).toTypedArray();
    const outer = shares[m] * seen.slope(methodOf(kind).forecast(params, seen, [length - 1], 1)[0], length);
    steps.forEach((step, i) => {
      if (!isKnown(seen.x[step])) return;
      // The chain rule through the steps outside the trace: the view, and the bridging of gaps.
      const reach = interpolate(seen.x.map((x, t) => (isKnown(x) ? Number(t === step) : NaN)));
      slopes[i] += (outer * sum(reach.map((part, t) => part * gradient[t]))) / seen.slope(seen.x[step], step);
    });
  });
  return slopes;
}

/** The combination without the members that `data` rules out: a logarithm needs values above zero. */
function usableOn(combination: Combination, { values }: Data, notes: string[]): Combination {
  const { members, weights, views } = combination;
  if (!views.byName.log || !values.some((value) => value <= 0)) return combination;
  notes.push("The series has a value of 0 or less, so the members that work in percentages were left out.");
  const isUsable = (_: unknown, m: number): boolean => !["log", "ratio"].includes(members[m].view);
  return { ...combination, members: members.filter(isUsable), weights: weights.filter(isUsable) };
}

export function predictCombination(fitted: Combination, given: Data, horizon: number, notes: string[]): Prediction {
  const data = withoutOutliers(given, fitted, notes);
  const combination = usableOn(fitted, data, notes);
  const { weights, spread } = combination;
  // If the latest value was wild, the forecast starts before it.
  const origin = data.values.findLastIndex(isKnown);
  const skipped = data.values.length - 1 - origin;
  const tables = finish(forecastMembers(combination, data, [origin], horizon + skipped));
  const forecasts = tables.map((table) => table.subarray(skipped));
  const forecast = [...combine(weights, forecasts, horizon)];
  const shares = range(0, horizon).map((i) =>
    sharesAt(
      weights,
      i + 1,
      forecasts.map((one) => one[i]),
    ),
  );
  const [low, high] = intervalOf(spread, forecast, data.values);
  const averaged = weights.map((_, m) => mean(shares.map((atLead) => atLead[m])));
  return {
    forecast,
    low: isIntermittent(data.values) ? low.map((value) => Math.min(value, 0)) : low,
    high,
    model: summarize(combination, averaged),
    sensitivity: (count) => sensitivity(combination, shares[0], data, count),
  };
}
