// How much each member counts at each lead: its prior, times a power of its validation error. The power grows with
// the evidence, so a short series gets nearly the plain average that does best in competitions, while a member that is
// many times better than the rest takes over.
import { isKnown, range } from "../io/steps.js";
import { isIntermittent, rootMeanSquare, sum } from "./statistics.js";
import type { Trial } from "./validation.js";

/** For each member, its weights at the leads 1, 2, 4 and so on. At each lead they sum to 1. */
export type Weights = readonly Float64Array[];

/** For each member its mean error at each lead, and how many forecasts of each lead could be scored. */
function errorsOf(trials: readonly Trial[], values: Float64Array, members: number) {
  const longest = Math.max(0, ...trials.map(({ leads }) => leads));
  // The absolute error is least for the median, which for intermittent demand is a useless zero.
  const power = isIntermittent(values) ? 2 : 1;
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
        // A withdrawn forecast counts as somewhat worse than the others.
        for (let m = 0; m < members; m++)
          totals[m][lead] += (Number.isFinite(misses[m]) ? misses[m] : (1.5 * total) / made) ** power;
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
      (lead) => (counts[lead] / (lead + 1)) * Math.exp(-((Math.log2(lead + 1) - knot) ** 2) / 4),
    );
    // Forecasts that overlap share their errors.
    const independent = Math.min(counts[0] ?? 0, span / 2 ** (knot * 0.5));
    const sharpness = Math.max(1, independent ** 0.5);
    const scores = logs.map((row) => (scored.length ? sum(row.map((log, i) => log * shares[i])) / sum(shares) : 0));
    const best = Math.min(...scores);
    // The least weight lets any member stand in if all the better ones withdraw.
    const column = scores.map((score, m) => priors[m] * Math.max(1e-100, Math.exp(sharpness * (best - score))));
    return column.map((weight) => weight / sum(column));
  });
  return priors.map((_, m) => Float64Array.from(columns, (column) => column[m]));
}

/** Each member's share of a forecast `lead` steps ahead, among those that `made` one. */
export function sharesAt(weights: Weights, lead: number, made: (member: number) => boolean): number[] {
  const place = Math.log2(lead);
  const [below, above, part] = [Math.floor(place), Math.ceil(place), place % 1];
  const shares = weights.map((row, m) => (made(m) ? row[below] * (1 - part) + row[above] * part : 0));
  const total = sum(shares);
  return shares.map((share) => share / total);
}

/** The weighted mean of the members' forecasts, each `[origins, leads]`. */
export function combine(weights: Weights, forecasts: readonly Float64Array[], leads: number): Float64Array {
  return forecasts[0].map((_, i) => {
    const shares = sharesAt(weights, (i % leads) + 1, (m) => Number.isFinite(forecasts[m][i]));
    return shares.reduce((total, share, m) => (share === 0 ? total : total + share * forecasts[m][i]), 0);
  });
}
