import type { Progress } from "../driver/task.js";
import { is, type Rules } from "../trace/options.js";
import type { Bounds } from "./bounds.js";

/** The options of {@link Forecaster.predict}. Each defaults to what the forecaster was fitted with. */
export interface PredictOptions extends Bounds {
  /** How many steps to forecast, up to 10,000. Default 12. */
  readonly horizon?: number;
  /** The name of the column to forecast. Needed if there are several. */
  readonly column?: string;
  /** Whether to give the derivative of the first forecast by each of the last 8 values. Default false. */
  readonly sensitivity?: boolean;
}

export interface ForecastOptions extends PredictOptions {
  /** The percentage of future values that the interval should hold, from 1 to 99.9. Default 80. */
  readonly level?: number;
  /**
   * The length in steps of the season, or of each of several. No others are looked for, and 1 means none. Default: the
   * day, the week and the year of the dates, and any period that the series shows.
   */
  readonly period?: number | readonly number[];
  /** The names of other columns whose past helps to forecast this one. Default: none. */
  readonly with?: string | readonly string[];
  /** Whether the ensemble may have reservoirs. Default true. */
  readonly reservoirs?: boolean;
  /** The seed of the reservoirs' weights and training noise. Default 0, so the same call gives the same result. */
  readonly seed?: number;
}

export interface ForecastAsyncOptions extends ForecastOptions {
  /** Called after each member is fitted or tested. `done` ends at `total`. */
  readonly onProgress?: (progress: Progress) => void;
  /** Stops the call, which rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

const bound = is.rule("a number, which may be infinite", (value) => typeof value === "number" && !Number.isNaN(value));
const period = is.rule("a number of 2 or more, or 1", (value) => value === 1 || is.between(2, 1e9).accepts(value));

export const predictRules: Rules<PredictOptions> = {
  horizon: is.rule("a whole number from 1 to 10000", (value) => is.count().accepts(value) && Number(value) <= 10_000),
  column: is.string,
  sensitivity: is.boolean,
  min: bound,
  max: bound,
};

export const forecastRules: Rules<ForecastOptions> = {
  ...predictRules,
  level: is.between(1, 99.9),
  period: is.either(period, is.listOf(period)),
  with: is.either(is.string, is.listOf(is.string)),
  reservoirs: is.boolean,
  seed: is.integer,
};

export const asyncRules: Rules<ForecastAsyncOptions> = {
  ...forecastRules,
  onProgress: is.function,
  signal: is.rule("an AbortSignal", (value) => typeof (value as AbortSignal | null)?.throwIfAborted === "function"),
};
