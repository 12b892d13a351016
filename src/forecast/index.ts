/** `tracewell/forecast`: from a series to a tested forecast. */
import "../trace/index.js";
import "../kernels/index.js";

export type { Bounds } from "./bounds.js";
export type { Table, Values } from "./data.js";
export { forecast, forecastAsync, type FittedForecast } from "./forecast.js";
export { Forecaster } from "./forecaster.js";
export type { ForecastAsyncOptions, ForecastOptions, PredictOptions } from "./options.js";
export type { Backtest, Errors, Forecast, History, ModelSummary } from "./result.js";
export { forecastEach, type FittedForecasts, type ForecastEachOptions } from "./several/forecastEach.js";
export { ForecasterSet, type PredictEachOptions } from "./several/forecasterSet.js";
export type { Forecasts, NamedTable, SeveralSeries, SkippedSeries } from "./several/series.js";
