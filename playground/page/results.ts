// The chart, the scores and the listings of the latest fit.
import { plotForecast } from "tracewell/plot";
import type { Fitted, Settings } from "../protocol.js";
import type { Series } from "./data.js";
import { byId, format, setText } from "./dom.js";

/** With more than this, the lines would merge. */
const STEPS_A_PIXEL = 0.4;

let shown: { result: Fitted; series: Series; settings: Settings } | undefined;

function verdict({ forecast, baseline }: Fitted["errors"]): string {
  const ratio = forecast / baseline;
  if (forecast === baseline) return "A tie";
  if (ratio > 1) return "The baseline wins";
  return ratio < 0.1 && ratio > 0
    ? `1/${Math.round(1 / ratio)} of the baseline`
    : `${format(100 * (1 - ratio))}% less error`;
}

function draw(): void {
  if (!shown) return;
  const { result, series, settings } = shown;
  const width = Math.max(280, byId("figure").clientWidth);
  const held = result.truth.length;
  const count = Math.min(held, Math.round(STEPS_A_PIXEL * width));
  const from = result.start + held - count;
  const title = `${settings.horizon} ${settings.horizon > 1 ? "steps" : "step"} ahead: ${series.title}`;
  const svg = plotForecast(result.truth.slice(-count), result.forecast.slice(-count), {
    title,
    width,
    height: width < 500 ? 200 : 290,
    columns: [series.column],
    time: series.time?.slice(from, from + count) ?? Array.from({ length: count }, (_, i) => from + i),
    others: byId<HTMLInputElement>("baseline").checked
      ? [{ name: "last value", values: result.baseline.slice(-count) }]
      : [],
  });
  const chart = byId<HTMLImageElement>("chart");
  chart.src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
  chart.alt = `Line chart of the forecast against the truth: ${series.column}, ${title}. The errors are above.`;
  setText("caption", `${count < held ? `The last ${count} of` : "All"} ${held} held-out steps.`);
}

export function showResult(result: Fitted, series: Series, settings: Settings): void {
  shown = { result, series, settings };
  const { errors, ran, milliseconds } = result;
  const texts = {
    "model-error": format(errors.forecast),
    "baseline-error": format(errors.baseline),
    verdict: verdict(errors),
    ran: ran.backend,
    "ran-detail": ran.detail,
    time: `${Math.ceil(milliseconds)} ms`,
    size: `${settings.units} units, ${series.values.length} steps`,
    ir: result.ir,
    code: result.source,
    "fit-error": "",
  };
  for (const [id, text] of Object.entries(texts)) setText(id, text);
  byId("verdict").className = errors.forecast < errors.baseline ? "good" : "bad";
  byId("results").dataset.state = "shown";
  draw();
}

/** Takes the last result away, so that it cannot pass for that of the present settings. */
export function clearResult(error = ""): void {
  shown = undefined;
  byId("results").dataset.state = "empty";
  setText("fit-error", error);
  setText("summary", "");
}

/** Tells a screen reader the outcome, once the fits have caught up with the sliders. */
export function announce(): void {
  if (!shown) return;
  const { errors, ran } = shown.result;
  const [model, baseline] = [errors.forecast, errors.baseline].map(format);
  setText("summary", `Error ${model}, last value ${baseline}. ${verdict(errors)}. Ran on ${ran.backend}.`);
}

export function mountResults(): void {
  new ResizeObserver(draw).observe(byId("figure"));
  byId("baseline").addEventListener("change", draw);
}
