import type { Progress } from "../../driver/task.js";
import { getThreads } from "../../kernels/runtime/threads/settings.js";
import { checkOptions, is } from "../../trace/options.js";
import { checkSurplus, warn } from "../../trace/warnings.js";
import { forecastAsync, type FittedForecast } from "../forecast.js";
import { asyncRules, type ForecastAsyncOptions } from "../options.js";
import { ForecasterSet } from "./forecasterSet.js";
import { gather, outcomeOf, readSeveral, type Forecasts, type Outcome, type SeveralSeries } from "./series.js";
import { forecastOnWorkers } from "./threads.js";

export interface ForecastEachOptions extends ForecastAsyncOptions {
  /** How many series are forecast at once, from 1 to 64. Default: `getThreads()`. Browsers use one. */
  readonly threads?: number;
  /** Called after each series, skipped or not. `total` is their number. */
  readonly onProgress?: (progress: Progress) => void;
}

/** The forecasts of several series, and the forecasters that made them. */
export interface FittedForecasts extends Forecasts<FittedForecast> {
  /** Predicts on new data, and can be saved as one file. Not enumerable. */
  readonly forecasters: ForecasterSet;
}

const MOST_THREADS = 64;

/**
 * Forecasts each of several series by itself, on worker threads in Node. Each result is what {@link forecast} gives
 * for that series with the same options, whatever the number of threads. A series that cannot be forecast, such as one
 * that is too short, is listed in `skipped`; if all are, the call rejects with a `DataError`.
 */
export async function forecastEach(series: SeveralSeries, options?: ForecastEachOptions): Promise<FittedForecasts> {
  checkSurplus("forecastEach", arguments, 2);
  const count = is.rule(
    `a whole number from 1 to ${MOST_THREADS}`,
    (value) => is.count().accepts(value) && Number(value) <= MOST_THREADS,
  );
  const given = checkOptions("forecastEach", options, { ...asyncRules, threads: count });
  const { threads = getThreads(), onProgress, signal, ...settings } = given;
  const { tables, notes } = readSeveral("forecastEach", series);
  signal?.throwIfAborted();

  const outcomes = new Array<Outcome<FittedForecast>>(tables.length);
  let done = 0;
  function record(index: number, outcome: Outcome<FittedForecast>): void {
    signal?.throwIfAborted();
    outcomes[index] = outcome;
    done++;
    onProgress?.({ done, total: tables.length });
  }
  const failure = await forecastOnWorkers(tables, settings, { threads, signal, record });
  // This thread does whatever no worker did. So an error that stopped a worker is raised here, with its own class.
  for (const [index, table] of tables.entries()) {
    if (!(index in outcomes)) record(index, await outcomeOf(() => forecastAsync(table, { ...settings, signal })));
  }
  if (failure) {
    const why = failure instanceof Error ? failure.message : String(failure);
    warn("environment", `forecastEach: a worker failed, and the calling thread did its series instead. ${why}`);
  }

  const result = gather(tables, outcomes, notes);
  const forecasters = new ForecasterSet(new Map(result.series.map(({ name, forecaster }) => [name, forecaster])));
  return Object.defineProperty(result, "forecasters", { value: forecasters }) as FittedForecasts;
}
