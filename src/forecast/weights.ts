// How much each member counts at each lead: its prior, times a power of its validation error. The power grows with
// the evidence, so a short series gets nearly the plain average that does best in competitions, while a member that is
// many times better than the rest takes over.
import { isKnown, range } from "../io/steps.js";
import { clamp, isIntermittent, rootMeanSquare, sum } from "./statistics.js";
import type { Trial } from "./validation.js";

/** For each member, its weights at the leads 1, 2, 4 and so on. At each lead they sum to 1. */
export type Weights = readonly Float64Array[];

/** The share of the weight that does not count, on either side. */
const TRIM = 0.3;
/** The power is 1 for each so many independent errors, within these limits. */
const POWER = { errors: 8, least: 1, most: 40 };
/** The logarithm of a ratio between two members' errors that chance often gives. */
const CHANCE = 0.2;
/** A withdrawn forecast counts as this many times the mean error of the others. */
const WITHDRAWN = 1.25;

/** For each member its usual error at each lead, and how many forecasts of each lead could be scored. */
function errorsOf(
  trials: readonly Trial[],
  values: Float64Array,
  members: number,
): { counts: Float64Array; errors: Float64Array[] } {
  const longest = Math.max(0, ...trials.map(({ leads }) => leads));
  // Averaging the roots keeps one bad origin from deciding. Intermittent demand needs the squares, since lower powers
  // are least for a useless zero.
  const power = isIntermittent(values) ? 2 : 0.5;
  const size = rootMeanSquare(values.filter(isKnown)) || 1;
  const counts = new Float64Array(longest);
  const totals = range(0, members).map(() => new Float64Array(longest));
  const misses = new Float64Array(members);
  for (const { origins, leads, forecasts } of trials) {
    origins.forEach((origin, i) => {
      for (let lead = 0; lead < leads && origin + lead + 1 < values.length; lead++) {
        const truth = values[origin + lead + 1];
        if (!isKnown(truth)) continue;
        let [total, made] = [0, 0];
        for (let m = 0; m < members; m++) {
          misses[m] = Math.abs(forecasts[m][i * leads + lead] - truth) / size;
          if (Number.isFinite(misses[m])) [total, made] = [total + misses[m], made + 1];
        }
        for (let m = 0; m < members; m++)
          totals[m][lead] += (Number.isFinite(misses[m]) ? misses[m] : (WITHDRAWN * total) / made) ** power;
        counts[lead]++;
      }
    });
  }
  return { counts, errors: totals.map((row) => row.map((total, lead) => (total / counts[lead]) ** (1 / power))) };
}

/** The weights that the `trials` support, by the `values` given and no later ones. */
export function fitWeights(
  priors: readonly number[],
  trials: readonly Trial[],
  values: Float64Array,
  horizon: number,
): Weights {
  const { counts, errors } = errorsOf(trials, values, priors.length);
  const scored = range(0, counts.length).filter((lead) => counts[lead]);
  // Errors that differ only by rounding are equal.
  const logs = errors.map((row) => scored.map((lead) => Math.log(row[lead] + 1e-12)));
  const span = values.length - (trials[0]?.origins[0] ?? 0);
  const columns = range(0, Math.ceil(Math.log2(horizon)) + 1).map((knot) => {
    // Each lead borrows from its neighbours, on a scale on which doubling is one step.
    const shares = scored.map(
      (lead) =>
        (counts[lead] / (lead + 1)) *
        Math.exp(-((Math.log2(lead + 1) - Math.min(knot, Math.log2(scored.at(-1)! + 1))) ** 2) / 2),
    );
    // Forecasts that overlap share their errors.
    const independent = Math.min(counts[0] ?? 0, span / Math.sqrt(2 ** knot));
    const sharpness = clamp(independent / POWER.errors, POWER.least, POWER.most);
    const scores = logs.map((row) => (scored.length ? sum(row.map((log, i) => log * shares[i])) / sum(shares) : 0));
    const best = Math.min(...scores);
    // Given some evidence, an error of several times the best is no accident, and costs more than its power.
    const penalty = (gap: number): number =>
      sharpness * gap + 4 * Math.min(1, sharpness - 1) * Math.max(0, gap - CHANCE) ** 2;
    // The least weight lets any member stand in if all the better ones withdraw.
    const column = scores.map((score, m) => priors[m] * Math.max(1e-100, Math.exp(-penalty(score - best))));
    return column.map((weight) => weight / sum(column));
  });
  return priors.map((_, m) => Float64Array.from(columns, (column) => column[m]));
}

/**
 * Each member's share of the forecast `lead` steps ahead, given their own `forecasts`. The mean is trimmed: with the
 * members in the order of their forecasts, the outermost part of the weight on either side does not count. So a member
 * that strays does no harm, unless most of the weight is its own.
 */
export function sharesAt(weights: Weights, lead: number, forecasts: readonly number[]): number[] {
  const place = Math.log2(lead);
  const [below, above, part] = [Math.floor(place), Math.ceil(place), place % 1];
  const made = range(0, weights.length).filter((m) => Number.isFinite(forecasts[m]));
  const ordered = made.sort((a, b) => forecasts[a] - forecasts[b]);
  const sizes = ordered.map((m) => weights[m][below] * (1 - part) + weights[m][above] * part);
  const total = sum(sizes);
  const counted = (weight: number): number => clamp(weight / total, TRIM, 1 - TRIM) / (1 - 2 * TRIM);
  const shares = forecasts.map(() => 0);
  let passed = 0;
  ordered.forEach((m, i) => {
    shares[m] = counted(passed + sizes[i]) - counted(passed);
    passed += sizes[i];
  });
  return shares;
}

/** The ensemble's forecasts from those of its members, each `[origins, leads]`. */
export function combine(weights: Weights, tables: readonly Float64Array[], leads: number): Float64Array {
  return tables[0].map((_, i) => {
    const forecasts = tables.map((table) => table[i]);
    const shares = sharesAt(weights, (i % leads) + 1, forecasts);
    const anchor = forecasts[shares.findIndex((share) => share > 0)];
    // Summing the differences from one member keeps a forecast exact when all agree.
    return anchor + shares.reduce((total, share, m) => (share ? total + share * (forecasts[m] - anchor) : total), 0);
  });
}
