// The result of `forecast` and `predict`, as data and as text.
import { getBackend, NumericalError, type Reservoir, type RidgeCV } from "../index.js";
import { describeStep, type DatedSeries } from "../io/calendar.js";
import type { Errors, Scores } from "./forecasting/backtest.js";
import { predictor, sensitivity, type Forecaster } from "./forecasting/forecaster.js";
import { fromModelScale, toModelScale } from "./forecasting/outline.js";
import type { Smoothing } from "./forecasting/smoother.js";
import { range } from "./forecasting/statistics.js";
import type { Trained } from "./trained.js";
import { plural } from "./words.js";

interface ModelSummary extends Smoothing {
  readonly log: boolean;
  readonly floor: boolean;
  readonly trend: boolean;
  readonly seasons: readonly number[];
  readonly reservoir: Readonly<Record<string, unknown>> | null;
}

/** What --json prints. */
export interface Report {
  readonly column: string;
  readonly steps: number;
  readonly step: string | null;
  readonly horizon: number;
  readonly forecast: readonly number[];
  readonly time: readonly string[] | null;
  readonly interval: { readonly level: number; readonly low: readonly number[]; readonly high: readonly number[] };
  readonly backtest: Scores;
  readonly model: ModelSummary;
  readonly sensitivity?: readonly number[];
  readonly notes: readonly string[];
  readonly backend: string;
}

const SENSITIVE_STEPS = 8;

function summarize({ outline: { log, floor, slope, seasons }, smoothing, network }: Forecaster): ModelSummary {
  const summary = { log, floor, trend: slope !== 0, seasons: seasons.map(({ period }) => period), ...smoothing };
  if (!network) return { ...summary, reservoir: null };
  const { units, lr, sr, inputScaling, seed } = (network.reservoir as Reservoir).options;
  const ridge = (network.readout as RidgeCV).report?.ridge;
  return { ...summary, reservoir: { units, lr, sr, inputScaling, ridge, seed } };
}

export function makeReport(
  { forecaster, level, widths, backtest }: Trained,
  series: DatedSeries,
  options: { column: string; horizon: number; notes: readonly string[]; sensitivity?: boolean },
): Report {
  const { column, horizon, notes } = options;
  const { outline } = forecaster;
  const { values, calendar, dateOf } = series;
  const leads = range(1, horizon + 1);
  const predict = predictor(forecaster, series, horizon);
  const forecast = leads.map((lead) => predict(values.length - 1, lead));
  const [low, high] = [-1, 1].map((side) =>
    forecast.map((value, i) => fromModelScale(outline, toModelScale(outline.log, value) + side * widths[i])),
  );
  const lost = high.findIndex((value) => !Number.isFinite(value));
  if (lost >= 0)
    throw new NumericalError(`The forecast leaves the range of numbers at step ${lost + 1}. Shorten --horizon.`);

  const instants = dateOf && leads.map((lead) => dateOf(values.length - 1 + lead).toISOString());
  const wholeDays = instants?.every((instant) => instant.endsWith("T00:00:00.000Z"));
  return {
    column,
    steps: values.length,
    step: calendar && describeStep(calendar),
    horizon,
    forecast,
    time: instants && instants.map((instant) => instant.replace(wholeDays ? /T.*/ : ".000", "")),
    interval: { level, low, high },
    backtest,
    model: summarize(forecaster),
    sensitivity: options.sensitivity ? sensitivity(forecaster, series, SENSITIVE_STEPS) : undefined,
    notes,
    backend: getBackend(),
  };
}

/** Columns of text: the first set to the left, and the others to the right. */
function table(rows: readonly (readonly string[])[]): string[] {
  const widths = rows[0].map((_, i) => Math.max(...rows.map((row) => row[i].length)));
  return rows.map(
    (row) => `  ${row.map((cell, i) => (i ? cell.padStart(widths[i]) : cell.padEnd(widths[i]))).join("   ")}`,
  );
}

/** Writes numbers of about `size` to the digits that an `error` leaves worth showing. */
function formatter(size: number, error: number): (value: number) => string {
  const magnitude = Math.floor(Math.log10(Math.max(error, size * 1e-5) || 1));
  if (magnitude < -7 || size >= 1e15) return (value) => value.toExponential(4);
  return (value) => value.toFixed(Math.max(0, 2 - magnitude)).replace(/^-(?=[0.]*$)/, "");
}

function describeModel({ log, floor, trend, seasons, alpha, beta, echo, reservoir }: ModelSummary): string[] {
  const periods = seasons.map((period) => Number(period.toFixed(2))).join(" and ");
  const level = alpha === 1 ? "follows the last value" : alpha ? `smoothed (alpha ${alpha})` : "fixed";
  const settings = Object.entries(reservoir ?? {}).flatMap(([name, value]) =>
    value === undefined ? [] : `${name} ${value}`,
  );
  return [
    `  scale      standardized${log ? " logarithms" : ""}${floor ? ", never below zero" : ""}`,
    `  seasons    ${periods ? `${periods} steps` : "none"}`,
    `  trend      ${[trend && "a straight line", beta && `a local slope (beta ${beta})`].filter(Boolean).join(" and ") || "none"}`,
    `  level      ${level}${echo ? `, plus ${echo.share} of the miss ${echo.period} steps before` : ""}`,
    `  reservoir  ${settings.join(", ") || "none: the data before the backtest gave no evidence that one helps"}`,
  ];
}

function verdict({ winner, model, lastValue, seasonal }: Scores): string {
  const less = (a: Errors, b: Errors): string => `${Math.floor(100 * (1 - a.rmse / b.rmse))}% less error`;
  if (winner === "tie") return "The model does no better than the best baseline: they tie.";
  if (winner === "model") {
    return `The model wins: ${less(model, lastValue)} than the last value${seasonal ? `, and ${less(model, seasonal)} than the seasonal baseline` : ""}.`;
  }
  const [name, errors] = winner === "seasonal" ? ["seasonal", seasonal!] : ["last-value", lastValue];
  return `The ${name} baseline wins, with ${less(errors, model)} than the model. Do not trust this forecast over it.`;
}

/** `saved` is whether the model and its backtest come from an earlier run. */
export function formatReport(report: Report, saved: boolean): string {
  const { column, steps, step, forecast, time, interval, backtest, notes } = report;
  const { heldOut, origins, leads, model, lastValue, seasonal } = backtest;
  const show = formatter(Math.max(...forecast.map(Math.abs)), model.rmse);
  const row = (name: string, { rmse, mae, rmseByLead }: Errors): string[] => [
    name,
    ...[rmse, mae, rmseByLead.at(-1)!].map(show),
  ];
  const sections = [
    [
      `${column}: ${plural(steps, "step")}${step ? ` of ${step}` : ", without dates"}`,
      ...notes.map((note) => `  ${note}`),
    ],
    ["Model", ...describeModel(report.model)],
    [
      `Backtest${saved ? " when the model was saved" : ""}: ${plural(heldOut, "value")} held out, ${plural(origins, "forecast")} of up to ${plural(leads, "step")}`,
      ...table([
        ["", "RMSE", "MAE", `RMSE at step ${leads}`],
        row("model", model),
        row("last value", lastValue),
        ...(seasonal ? [row(`seasonal (${seasonal.period} steps back)`, seasonal)] : []),
      ]),
      ...(seasonal ? [] : ["  There is no seasonal baseline: no season repeats in the data before the backtest."]),
      `  ${verdict(backtest)}`,
    ],
    [
      `Forecast, with an interval that held ${interval.level}% of the backtest's errors`,
      ...table([
        [time ? "time" : "step", "forecast", "low", "high"],
        ...forecast.map((value, i) => [
          time?.[i] ?? `+${i + 1}`,
          ...[value, interval.low[i], interval.high[i]].map(show),
        ]),
      ]),
    ],
  ];
  if (report.sensitivity) {
    sections.push([
      "Sensitivity (the Jacobian): how far the first forecast moves for each unit of a recent value",
      ...table([
        ["steps back", ...report.sensitivity.map((_, i) => String(i + 1))],
        ["derivative", ...report.sensitivity.map(formatter(1, 0.1))],
      ]),
    ]);
  }
  return sections.map((lines) => `${lines.join("\n")}\n`).join("\n");
}
