// The slow part of a series, which a reservoir's fading memory cannot hold: its scale, its seasons and its trend.
import { fitSeason, seasonalPart, type Cycle, type Season } from "./seasons.js";
import { fitLine, isKnown, rootMeanSquare, type Series } from "./statistics.js";

export interface OutlinePlan {
  /** Whether to work on logarithms, as growth by percentages needs. */
  readonly log: boolean;
  readonly cycles: readonly Cycle[];
  readonly trend: boolean;
}

/** With `y` a value or its logarithm: `y = center + scale · (seasons + height + slope · (step - origin) + rest)`. */
export interface Outline {
  readonly log: boolean;
  /** Whether the series rests on zero, as rainfall does, so that no forecast goes below it. */
  readonly floor: boolean;
  readonly center: number;
  readonly scale: number;
  readonly seasons: readonly Season[];
  readonly origin: number;
  readonly height: number;
  readonly slope: number;
}

/** A value on the scale on which it is modelled. What has no logarithm counts as missing. */
export function toModelScale(log: boolean, value: number): number {
  return !log ? value : value > 0 ? Math.log(value) : NaN;
}

export function fromModelScale({ log, floor }: Outline, y: number): number {
  return log ? Math.exp(y) : floor ? Math.max(0, y) : y;
}

export function fitOutline(plan: OutlinePlan, { values, first }: Series): Outline {
  const log = plan.log && !values.some((value) => value <= 0);
  const floor =
    !values.some((value) => value < 0) && values.filter((value) => value === 0).length > 1 + values.length / 100;
  const ys = values.map((value) => toModelScale(log, value));
  const center = ys.findLast(isKnown)!;
  const scale = rootMeanSquare(ys.filter(isKnown).map((y) => y - center)) || Math.abs(center) || 1;
  let rest = ys.map((y) => (y - center) / scale);
  const seasons = plan.cycles.map((cycle) => {
    const season = fitSeason(cycle, { values: rest, first });
    const part = seasonalPart([season], first, rest.length);
    rest = rest.map((value, t) => value - part[t]);
    return season;
  });
  return { log, floor, center, scale, seasons, origin: first, ...fitLine(rest, plan.trend) };
}

/** The outline that was fitted to `series` without a trend, as it would be with one. */
export function addTrend(outline: Outline, series: Series): Outline {
  const { height, slope } = fitLine(subtract(outline, series, 0).rest, true);
  return { ...outline, height: outline.height + height, slope };
}

/** What the outline leaves of `series`, and the way back to values for its steps and `horizon` more. */
export function subtract(
  outline: Outline,
  { values, first }: Series,
  horizon: number,
): { rest: Float64Array; restore(rest: number, step: number): number } {
  const { log, center, scale, seasons, origin, height, slope } = outline;
  const path = seasonalPart(seasons, first, values.length + horizon).map(
    (season, t) => season + height + slope * (first - origin + t),
  );
  return {
    rest: values.map((value, t) => (toModelScale(log, value) - center) / scale - path[t]),
    restore: (rest, step) => fromModelScale(outline, center + scale * (path[step] + rest)),
  };
}
