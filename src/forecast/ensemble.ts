// The members fitted to one stretch of data, and their forecasts on the scale of the data.
import type { Data } from "./data.js";
import type { Input } from "./members/member.js";
import { methodOf, type Candidate, type Kind, type ParamsOf } from "./members/roster.js";
import type { Periods } from "./patterns/periods.js";
import { fitViews, see, type Seen, type View, type ViewName, type Views } from "./patterns/views.js";
import { interpolate, runningMedian } from "./statistics.js";

export type Member = {
  [K in Kind]: { readonly name: string; readonly kind: K; readonly view: ViewName; readonly params: ParamsOf<K> };
}[Kind];

export interface Ensemble {
  readonly views: Views;
  readonly members: readonly Member[];
}

export interface Plan {
  readonly roster: readonly Candidate[];
  readonly periods: Periods;
  readonly positive: boolean;
  readonly horizon: number;
}

/** Work that pauses after each member, so that the asynchronous form can report progress and be aborted. */
export type Work<Result> = Generator<void, Result, void>;

/** The view that most members use. */
export const mainView = ({ byName, multiplies }: Views): View => (multiplies ? byName.ratio! : byName.additive!);

/** A function that gives `data` in a view. Each view is computed once. */
export function viewer({ byName }: Views, data: Data, horizon: number): (name: ViewName) => Seen & Input {
  const seen = new Map<ViewName, Seen & Input>();
  const { first, covariates } = data;
  return (name) => {
    if (!seen.has(name)) seen.set(name, { ...see(byName[name]!, data, horizon), first, covariates });
    return seen.get(name)!;
  };
}

/** The inverse of the level at each step, as a multiple of the mean level. */
function precisionOf({ center, scale }: View, x: Float64Array): Float64Array {
  return runningMedian(interpolate(x), 2).map((value) => center / Math.max(center + scale * value, center / 20));
}

export function* fitEnsemble({ roster, periods, positive, horizon }: Plan, data: Data): Work<Ensemble> {
  const views = fitViews(data, periods, positive);
  const inView = viewer(views, data, 0);
  const found = mainView(views).pattern.seasons.map(({ period }) => period);
  const precision = views.multiplies ? precisionOf(mainView(views), inView("ratio").x) : undefined;
  const members: Member[] = [];
  for (const { name, kind, settings, view: wanted } of roster) {
    const view = wanted === "adjusted" ? mainView(views).name : wanted;
    const params = methodOf(kind).fit(settings, inView(view), {
      horizon,
      periods: found,
      precision: view === "ratio" ? precision : undefined,
    });
    members.push({ name, kind, view, params } as Member);
    yield;
  }
  return { views, members };
}

/** For each member, its forecasts from `origins` as `[origins, horizon]`. NaN is a forecast that it withdrew. */
export function* forecastMembers(
  { views, members }: Ensemble,
  data: Data,
  origins: readonly number[],
  horizon: number,
): Work<Float64Array[]> {
  const inView = viewer(views, data, horizon);
  const tables: Float64Array[] = [];
  for (const { kind, view, params } of members) {
    const seen = inView(view);
    const table = methodOf(kind).forecast(params, seen, origins, horizon);
    tables.push(table.map((x, i) => seen.restore(x, origins[Math.floor(i / horizon)] + (i % horizon) + 1)));
    yield;
  }
  return tables;
}

export function finish<Result>(work: Generator<unknown, Result, void>): Result {
  for (;;) {
    const next = work.next();
    if (next.done) return next.value;
  }
}
