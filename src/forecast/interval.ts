// The interval, from the errors that the ensemble made in validation.
import { isKnown, range } from "../io/steps.js";
import type { Hindcast } from "./backtest.js";
import { clamp, mean, quantile, sum } from "./statistics.js";

export interface Spread {
  /** The half-width at each lead. Their number is the horizon. */
  readonly widths: Float64Array;
  /** Whether the widths are shares of the size of the forecast, rather than amounts. */
  readonly relative: boolean;
}

const RECENT_STEPS = 12;
/** Errors grow as this power of the lead: between that of a random walk and that of a wrong slope. */
const USUAL_EXPONENT = 0.7;

/** What a relative width is a share of. The recent values keep it up where the forecast falls to zero. */
function sizeAt(values: Float64Array, origin: number): (forecast: number) => number {
  const recent = values.subarray(Math.max(0, origin + 1 - RECENT_STEPS), origin + 1).filter(isKnown);
  const level = recent.length ? Math.abs(mean(recent)) : 0;
  return (forecast) => (level + 2 * Math.abs(forecast)) / 3;
}

/**
 * The usual error at each lead. A lead with many independent errors has its own. The others lean on a power law
 * through all the leads, whose exponent in turn leans on the usual one.
 */
function usualErrors(errors: readonly number[][], span: number, horizon: number): Float64Array {
  const measured = range(0, errors.length).filter((i) => errors[i].length);
  const floor = 1e-6 * mean(errors.flat()) + Number.MIN_VALUE;
  const independent = errors.map(({ length }, i) => Math.min(length, (span - i) / (i + 1)));
  const average = (of: (i: number) => number): number =>
    sum(measured.map((i) => independent[i] * of(i))) / sum(measured.map((i) => independent[i]));
  const logs = errors.map((some) => Math.log(mean(some) + floor));
  const [middle, height] = [average((i) => Math.log(i + 1)), average((i) => logs[i])];
  const doubt = 10 / span;
  const covariance = average((i) => (Math.log(i + 1) - middle) * (logs[i] - height));
  const exponent = (covariance + USUAL_EXPONENT * doubt) / (average((i) => (Math.log(i + 1) - middle) ** 2) + doubt);
  const last = measured.at(-1)!;
  let widest = 0;
  return new Float64Array(horizon).map((_, i) => {
    const at = Math.min(i, last);
    const law = height + exponent * (Math.log(at + 1) - middle);
    const trust = errors[at].length ? independent[at] / (independent[at] + 3) : 0;
    // A power law must not carry an error far beyond any that was seen, since errors level off.
    const own = trust ? logs[at] + Math.min((1 - trust) * (law - logs[at]), 1 / Math.sqrt(independent[at])) : law;
    const beyond = ((i + 1) / (at + 1)) ** clamp(exponent, 0.25, 1);
    // A later step is never better known than an earlier one, whatever a small sample says.
    return (widest = Math.max(widest, Math.exp(own) * beyond));
  });
}

/** The spread that holds `level` percent of the errors. `measured` is the last lead that had enough errors of its own. */
export function fitSpread(
  hindcasts: readonly Hindcast[],
  values: Float64Array,
  { horizon, level, positive }: { horizon: number; level: number; positive: boolean },
): Spread & { measured: number } {
  const longest = Math.max(...hindcasts.map((one) => one.values.length));
  const [amounts, sizes] = [0, 1].map(() => range(0, longest).map((): number[] => []));
  for (const { origin, values: forecasts } of hindcasts) {
    const sizeOf = sizeAt(values, origin);
    forecasts.forEach((forecast, i) => {
      if (!Number.isFinite(values[origin + i + 1])) return;
      amounts[i].push(Math.abs(values[origin + i + 1] - forecast));
      sizes[i].push(sizeOf(forecast));
    });
  }
  const shares = amounts.map((some, i) => some.map((amount, j) => amount / sizes[i][j]));
  // Whichever makes the errors likelier under a Laplace distribution.
  const typicalSize = Math.exp(mean(sizes.flat().map(Math.log)));
  const relative = positive && mean(shares.flat()) * typicalSize < 1.02 * mean(amounts.flat());
  const errors = relative ? shares : amounts;

  const span = values.length - 1 - hindcasts[0].origin;
  const usual = usualErrors(errors, span, horizon);
  const scores = errors.flatMap((some, i) => some.map((error) => error / usual[i]));
  // A few errors say little of their tail, so a Weibull tail is mixed in, between the normal's and Laplace's.
  const assumed = 1.11 * (-Math.log(1 - level / 100)) ** 0.8 * mean(scores);
  const trust = span / (span + 6 / (1 - level / 100));
  const factor = trust * quantile(scores, level / 100) + (1 - trust) * assumed;
  // The future holds what a short past did not show.
  const caution = 1 + 1.5 / span;
  const enough = Math.min(20, Math.ceil(Math.max(...errors.map(({ length }) => length)) / 2));
  const measured = errors.findLastIndex(({ length }) => length >= enough) + 1;
  return { widths: usual.map((error) => error * factor * caution), relative, measured };
}

/** The interval about a forecast from the end of `values`. */
export function intervalOf(
  { widths, relative }: Spread,
  forecast: readonly number[],
  values: Float64Array,
): [low: number[], high: number[]] {
  const sizeOf = relative ? sizeAt(values, values.length - 1) : () => 1;
  const side = (sign: number): number[] => forecast.map((value, i) => value + sign * widths[i] * sizeOf(value));
  return [side(-1), side(1)];
}
