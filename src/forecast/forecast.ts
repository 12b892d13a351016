import type { Progress } from "../driver/task.js";
import { checkOptions } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { readData, type Table, type Values } from "./data.js";
import { finish } from "./ensemble.js";
import { startFit } from "./fit.js";
import { Forecaster, forecastFrom } from "./forecaster.js";
import { asyncRules, forecastRules, type ForecastAsyncOptions, type ForecastOptions } from "./options.js";
import type { Forecast } from "./result.js";

/** A forecast, and the forecaster that made it. */
export interface FittedForecast extends Forecast {
  /** Predicts on new data, and can be saved. Not enumerable. */
  readonly forecaster: Forecaster;
}

/** How long work goes on before the event loop gets a turn, in milliseconds. */
const TIME_SLICE = 12;

function* steps(owner: string, series: unknown, options: ForecastOptions): Generator<Progress, FittedForecast, void> {
  const { horizon = 12, level = 80, seed = 0, reservoirs = true, period, min, max, sensitivity } = options;
  const others = [...new Set([options.with ?? []].flat())];
  const { column, data, notes } = readData(owner, series, { column: options.column, with: others });
  const periods = period === undefined ? undefined : [...new Set([period].flat())].filter((one) => one > 1);
  const bounds = { min, max };
  const { work, total } = startFit(data, { horizon, level, seed, reservoirs, periods, bounds });
  let next = work.next();
  for (let done = 1; !next.done; done++, next = work.next()) if (done < total) yield { done, total };

  const { combination, backtest, path } = next.value;
  const { calendar } = data;
  const saved = {
    version: 3,
    column,
    with: others,
    reading: {},
    calendar,
    level,
    bounds,
    backtest,
    combination,
  } as const;
  const result = forecastFrom(
    saved,
    { column, data, notes },
    { horizon, sensitivity },
    { path, notes: next.value.notes },
  );
  yield { done: total, total };
  return Object.defineProperty(result, "forecaster", { value: Forecaster._from(saved) }) as FittedForecast;
}

/**
 * Forecasts a series with an ensemble of exponential smoothers, autoregressions and reservoirs, weighted by rolling
 * validation, and tests that on the end of the series. `series` is numbers, or what `readSeries` returns. It needs 6
 * values, and uses the latest 20,000.
 */
export function forecast(series: Values | Table, options?: ForecastOptions): FittedForecast {
  checkSurplus("forecast", arguments, 2);
  return finish(steps("forecast", series, checkOptions("forecast", options, forecastRules)));
}

/** {@link forecast}, with progress and abort. It gives the event loop turns as it goes, and has the same result. */
export async function forecastAsync(series: Values | Table, options?: ForecastAsyncOptions): Promise<FittedForecast> {
  checkSurplus("forecastAsync", arguments, 2);
  const { onProgress, signal, ...rest } = checkOptions("forecastAsync", options, asyncRules);
  const work = steps("forecastAsync", series, rest);
  for (let lastTurn = -Infinity; ;) {
    signal?.throwIfAborted();
    const next = work.next();
    if (next.done) return next.value;
    onProgress?.(next.value);
    if (performance.now() - lastTurn <= TIME_SLICE) continue;
    await new Promise((resume) => setTimeout(resume));
    lastTurn = performance.now();
  }
}
