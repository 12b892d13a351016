// The result of `forecast` and `predict` as text.
import type { Backtest, Errors, Forecast, ModelSummary } from "../forecast/index.js";
import { plural } from "./words.js";

/** Columns of text: the first set to the left, and the others to the right. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const widths = rows[0].map((_, i) => rows.reduce((most, row) => Math.max(most, row[i].length), 0));
  return rows.map(
    (row) => `  ${row.map((cell, i) => (i ? cell.padStart(widths[i]) : cell.padEnd(widths[i]))).join("   ")}`,
  );
}

/** Writes numbers of about `size` to the digits that an `error` leaves worth showing. */
export function formatter(size: number, error: number): (value: number) => string {
  const magnitude = Math.floor(Math.log10(Math.max(error, size * 1e-5) || 1));
  if (magnitude < -7 || size >= 1e15) return (value) => value.toExponential(4);
  return (value) => value.toFixed(Math.max(0, 2 - magnitude)).replace(/^-(?=[0.]*$)/, "");
}

function describeModel(model: ModelSummary): string[] {
  const { members, reservoirShare, log, floor, seasons, peaks } = model;
  const percent = (share: number): string => `${Math.round(100 * share)}%`;
  const periods = seasons.map((period) => Number(period.toFixed(2))).join(" and ");
  const shown = members.filter(({ share }) => share >= 0.005).map(({ name, share }) => [name, percent(share)]);
  return [
    `  scale       ${log ? "percentages" : "amounts"}${floor ? ", never below zero" : ""}`,
    `  seasons     ${periods ? `${periods} steps` : "none"}`,
    ...(peaks.length ? [`  peaks       ${peaks.join(", ")}`] : []),
    ...(model.with.length ? [`  with        ${model.with.join(", ")}`] : []),
    ...table(shown).map((line, i) => `  ${i ? "       " : "members"}   ${line}`),
    `  reservoirs  ${percent(reservoirShare)} of the forecast`,
  ];
}

function verdict({ winner, model, lastValue, seasonal }: Backtest): string {
  const less = (a: Errors, b: Errors): string => `${Math.floor(100 * (1 - a.rmse / b.rmse))}% less error`;
  if (winner === "tie") return "The model does no better than the best baseline: they tie.";
  if (winner === "model") {
    return `The model wins: ${less(model, lastValue)} than the last value${seasonal ? `, and ${less(model, seasonal)} than the seasonal baseline` : ""}.`;
  }
  const [name, errors] = winner === "seasonal" ? ["seasonal", seasonal!] : ["last-value", lastValue];
  return `The ${name} baseline wins, with ${less(errors, model)} than the model. Do not trust this forecast over it.`;
}

/** `saved` is whether the model and its backtest come from an earlier run. */
export function formatReport(report: Forecast, saved: boolean): string {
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
      `Forecast, with an interval for ${interval.level}% of the values`,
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
