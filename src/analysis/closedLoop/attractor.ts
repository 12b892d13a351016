// Whether a long closed-loop run keeps the statistics of the system, long after it has lost its trajectory.
import { allFinite, readSeries, type Series } from "../../driver/series.js";
import { dataOf, NDArray } from "../../trace/array.js";
import { DataError, ShapeError } from "../../trace/errors.js";
import { np } from "../../trace/index.js";
import { checkOptions, is } from "../../trace/options.js";
import { formatShape } from "../../trace/shape.js";
import { checkSurplus } from "../../trace/warnings.js";

export interface AttractorErrorOptions {
  /** The longest lag at which autocorrelations are compared. Default 100, or a quarter of the shorter series. */
  readonly lags?: number;
}

/** Each is 0 for equal statistics, and a root mean square over the features. The first three are in true deviations. */
export interface AttractorError {
  /** The difference of the means. */
  readonly mean: number;
  /** The difference of the standard deviations. */
  readonly std: number;
  /** The Wasserstein-1 distance between the distributions of the values. */
  readonly distribution: number;
  /** The difference of the autocorrelations, over the lags from 1 to `lags`. */
  readonly autocorrelation: number;
  /** The difference of the correlations between pairs of features; 0 if there is one feature. */
  readonly correlation: number;
}

const OWNER = "attractorError";

function readOne(name: string, given: Series): NDArray {
  const { form, series } = readSeries({ subject: `${OWNER}: ${name}`, dtype: "float64" }, given);
  if (form === "one") return series[0];
  throw new ShapeError(`${OWNER}: ${name} must be one series, [time, features], but is ${series.length} of them.`);
}

/** The area between the cumulative distributions of two sorted samples. */
function wasserstein(a: Float64Array, b: Float64Array): number {
  let [i, j, area, last] = [0, 0, 0, Math.min(a[0], b[0])];
  while (i < a.length || j < b.length) {
    const gap = Math.abs(i / a.length - j / b.length);
    const next = j === b.length || a[i] <= b[j] ? a[i++] : b[j++];
    area += gap * (next - last);
    last = next;
  }
  return area;
}

/** The autocorrelations of a standardized series at the lags from 1 to `lags`. */
function autocorrelations(z: Float64Array, lags: number): number[] {
  return Array.from({ length: lags }, (_, i) => {
    let sum = 0;
    for (let t = i + 1; t < z.length; t++) sum += z[t] * z[t - i - 1];
    return sum / (z.length - i - 1);
  });
}

function columnsOf(rows: NDArray): Float64Array[] {
  const [[length, width], data] = [rows.shape, dataOf(rows.T)];
  return Array.from({ length: width }, (_, j) => Float64Array.from(data.subarray(j * length, (j + 1) * length)));
}

function statisticsOf(rows: NDArray, lags: number) {
  const [mean, std] = [rows.mean(0), np.std(rows, 0)];
  // A run that came to rest has no correlations.
  const z = rows.sub(mean).div(np.where(np.greater(std, 0), std, 1));
  return {
    mean,
    std,
    sorted: columnsOf(rows).map((column) => column.sort()),
    autocorrelation: np.array(columnsOf(z).map((column) => autocorrelations(column, lags))),
    correlation: np.triu(z.T.matmul(z).div(rows.shape[0]), 1),
  };
}

const rms = (values: NDArray, count = values.size): number => Math.sqrt(Number(np.square(values).sum().item()) / count);

/**
 * Compares the long-run statistics of a `generated` series with those of the `truth`. Both are `[time, features]`, of
 * any lengths. Every error is infinite if `generated` is an array that diverged. Two true series show what is as good as 0.
 */
export function attractorError(truth: Series, generated: Series, options?: AttractorErrorOptions): AttractorError {
  checkSurplus(OWNER, arguments, 3);
  const given = checkOptions(OWNER, options, { lags: is.count() });
  const real = readOne("truth", truth);
  if (generated instanceof NDArray && !allFinite(dataOf(np.square(generated)))) {
    return { mean: Infinity, std: Infinity, distribution: Infinity, autocorrelation: Infinity, correlation: Infinity };
  }
  const made = readOne("generated", generated);
  const [shortest, features] = [Math.min(real.shape[0], made.shape[0]), real.shape[1]];
  const { lags = Math.min(100, Math.ceil(shortest / 4)) } = given;
  if (made.shape[1] !== features || lags >= shortest) {
    throw new ShapeError(
      `${OWNER} needs two series with the same features and more than lags = ${lags} rows, but got ` +
        `${formatShape(real.shape)} and ${formatShape(made.shape)}.`,
    );
  }
  const [a, b] = [real, made].map((rows) => statisticsOf(rows, lags));
  const constant = a.sorted.findIndex((column) => column[0] === column.at(-1));
  if (constant >= 0)
    throw new DataError(`${OWNER}: feature ${constant} of truth is constant, so it has no scale. Leave it out.`);
  return {
    mean: rms(b.mean.sub(a.mean).div(a.std)),
    std: rms(b.std.sub(a.std).div(a.std)),
    distribution: rms(np.array(a.sorted.map((column, j) => wasserstein(column, b.sorted[j]))).div(a.std)),
    autocorrelation: rms(b.autocorrelation.sub(a.autocorrelation)),
    correlation: rms(b.correlation.sub(a.correlation), Math.max(1, (features * (features - 1)) / 2)),
  };
}
