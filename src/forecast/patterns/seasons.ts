// The shape of a season, as a sum of harmonics. Each is shrunk by how much it varies from one cycle to the next.
import { isKnown, range, type Series } from "../../io/steps.js";
import { interpolate, mean, sum } from "../statistics.js";

export interface Season {
  /** In steps; not always a whole number. */
  readonly period: number;
  /** The weights of the cosine and the sine of each harmonic in turn. */
  readonly weights: readonly number[];
}

/** Shapes change slowly, so only the latest cycles are fitted, and each counts for this share of the next. */
const CYCLES_FITTED = 30;
const DISCOUNT = 0.9;
const MOST_HARMONICS = 170;

/** The sum of `seasons` over `length` steps of the calendar, from `first`. */
export function seasonalPart(seasons: readonly Season[], first: number, length: number): Float64Array {
  const part = new Float64Array(length);
  for (const { period, weights } of seasons) {
    forEachHarmonic(period, weights.length / 2, first, length, (k, cos, sin) => {
      for (let t = 0; t < length; t++) part[t] += cos[t] * weights[2 * k] + sin[t] * weights[2 * k + 1];
    });
  }
  return part;
}

/** Calls `visit` with the waves of the first `count` harmonics, each made by rotating the one before. */
function forEachHarmonic(
  period: number,
  count: number,
  first: number,
  length: number,
  visit: (k: number, cos: Float64Array, sin: Float64Array) => void,
): void {
  const angles = new Float64Array(length).map((_, t) => (2 * Math.PI * ((first + t) % period)) / period);
  const [cos1, sin1] = [angles.map(Math.cos), angles.map(Math.sin)];
  const [cos, sin] = [cos1.slice(), sin1.slice()];
  for (let k = 0; k < count; k++) {
    visit(k, cos, sin);
    for (let t = 0; t < length; t++) {
      const c = cos[t];
      cos[t] = c * cos1[t] - sin[t] * sin1[t];
      sin[t] = sin[t] * cos1[t] + c * sin1[t];
    }
  }
}

/** `values` less their centred moving average over one period, which goes on in a straight line at the ends. */
function detrend(values: Float64Array, period: number): Float64Array {
  const filled = interpolate(values);
  const totals = new Float64Array(values.length + 1);
  filled.forEach((value, t) => (totals[t + 1] = totals[t] + value));
  const radius = Math.ceil((period - 1) / 2);
  // What the window has beyond one period comes off its two outermost values.
  const excess = (2 * radius + 1 - period) / 2;
  const average = (t: number): number =>
    (totals[t + radius + 1] - totals[t - radius] - excess * (filled[t - radius] + filled[t + radius])) / period;
  const [low, high] = [radius, values.length - 1 - radius];
  const span = Math.max(1, Math.min(Math.round(period), high - low));
  return values.map((value, t) => {
    if (t < low) return value - average(low) - ((t - low) * (average(low + span) - average(low))) / span;
    if (t > high) return value - average(high) - ((t - high) * (average(high) - average(high - span))) / span;
    return value - average(t);
  });
}

/** The weight of each value: none if it is missing, less if it is old, and the same in all for each phase. */
function weigh(values: Float64Array, period: number, cycleOf: (t: number) => number): Float64Array {
  // Noise needs many values to average out, so short cycles are discounted a few at a time.
  const discount = DISCOUNT ** Math.min(1, period / 4);
  const weights = values.map((value, t) => (isKnown(value) ? discount ** cycleOf(t) : 0));
  const phaseOf = (t: number): number => Math.floor(t % period);
  const totals = new Float64Array(Math.ceil(period));
  weights.forEach((weight, t) => (totals[phaseOf(t)] += weight));
  return Number.isInteger(period) ? weights.map((weight, t) => weight && weight / totals[phaseOf(t)]) : weights;
}

/**
 * The season of `period` in a series, without the harmonics that it shares with the `shorter` periods. `evidence` is
 * the number of standard deviations by which it exceeds what noise would give.
 */
export function fitSeason(period: number, series: Series, shorter: readonly number[]): Season & { evidence: number } {
  const start = Math.max(0, series.values.length - Math.ceil(CYCLES_FITTED * period));
  const [first, length] = [series.first + start, series.values.length - start];
  const cycleOf = (t: number): number => Math.floor((length - 1 - t) / period);
  const detrended = detrend(series.values.subarray(start), period);
  const weights = weigh(detrended, period, cycleOf);
  const residual = detrended.map((value) => (isKnown(value) ? value : 0));
  const count = Math.min(Math.floor(period / 2), MOST_HARMONICS);
  const isShared = (k: number): boolean => shorter.some((other) => ((k + 1) * other) % period === 0);

  // The waves are orthogonal, or nearly, so they can be fitted one after another.
  const [amplitudes, norms] = [0, 1].map(() => new Float64Array(2 * count));
  const negligible = 1e-9 * sum(weights);
  forEachHarmonic(period, count, first, length, (k, ...waves) =>
    waves.forEach((wave, i) => {
      let [product, norm] = [0, 0];
      for (let t = 0; t < length; t++) {
        product += weights[t] * wave[t] * residual[t];
        norm += weights[t] * wave[t] * wave[t];
      }
      if (norm <= negligible) return;
      [amplitudes[2 * k + i], norms[2 * k + i]] = [product / norm, norm];
      for (let t = 0; t < length; t++) residual[t] -= (product / norm) * wave[t];
    }),
  );

  // The sandwich estimate of each harmonic's variance, with a cycle as a cluster.
  const cycles = Int32Array.from(residual, (_, t) => cycleOf(t));
  const repeats = Math.max(2, sum(weights) ** 2 / sum(weights.map((weight) => weight * weight)) / period);
  const variances = new Float64Array(count);
  forEachHarmonic(period, count, first, length, (k, ...waves) =>
    waves.forEach((wave, i) => {
      if (!norms[2 * k + i]) return;
      const scores = new Float64Array(cycles[0] + 1);
      for (let t = 0; t < length; t++) scores[cycles[t]] += (weights[t] * wave[t] * residual[t]) / norms[2 * k + i];
      variances[k] += (sum(scores.map((score) => score * score)) * repeats) / (repeats - 1);
    }),
  );
  // A few cycles give a rough variance, so neighbouring harmonics lend theirs.
  const radius = Math.ceil(6 / repeats);
  const ratios = range(0, count).map((k) => {
    const variance = (variances[k] + 2 * mean(variances.subarray(Math.max(0, k - radius), k + radius + 1))) / 3;
    const power = amplitudes[2 * k] ** 2 + amplitudes[2 * k + 1] ** 2;
    return isShared(k) || power < 1e-20 ? 0 : power / (variance + 1e-24);
  });
  // Among many harmonics some look strong by chance, so the higher ones must show more.
  const kept = ratios.map((ratio, k) => Math.max(0, 1 - Math.max(1, Math.log(k + 1) / 2) / ratio));
  const used = 2 * (kept.findLastIndex((share) => share > 0) + 1);
  let excess = 0;
  return {
    period,
    weights: Array.from(amplitudes.subarray(0, used), (amplitude, i) => amplitude * kept[i >> 1]),
    evidence: Math.max(...ratios.map((ratio, k) => (excess += ratio - 1) / Math.sqrt(k + 1))),
  };
}
