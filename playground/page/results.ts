// The chart, the scores and the listings of the latest fit.
import { plotForecast } from "tracewell/plot";
import type { Fitted, Settings } from "../protocol.js";
import type { Series } from "./data.js";
import { byId, count, format, setChart, setList, setText } from "./dom.js";

/** With more than this, the lines would merge. */
const STEPS_A_PIXEL = 0.4;

/** A model counts as better than the baseline below this share of its error. */
const CLEAR_GAIN = 0.9;
/** The layout in which the chart shares a phone's screen with the sliders; see style.css. */
const oneColumn = matchMedia("(max-width: 640px)");

let shown: { result: Fitted; series: Series; settings: Settings } | undefined;

function verdict({ model, baselines: [best] }: Fitted): { text: string; tone: string } {
  const ratio = model.error / best.error;
  if (model.error === best.error || Math.abs(ratio - 1) < 0.01)
    return { text: "No better than the baseline", tone: "" };
  if (!(ratio < 1)) return { text: "The baseline wins", tone: "bad" };
  const percent = Math.round(100 * (1 - ratio));
  if (ratio > CLEAR_GAIN) return { text: `Only ${percent}% less error`, tone: "" };
  const text =
    ratio < 0.1 && ratio > 0 ? `1/${format(Math.round(1 / ratio))} of the baseline` : `${percent}% less error`;
  return { text, tone: "good" };
}

function draw(): void {
  if (!shown) return;
  const { result, series, settings } = shown;
  const [best] = result.baselines;
  const width = Math.max(280, byId("figure").clientWidth);
  const held = result.truth.length;
  const drawn = Math.min(held, Math.round(STEPS_A_PIXEL * width));
  const from = result.start + held - drawn;
  const title = `${count(settings.horizon, "step")} ahead: ${series.title}`;
  const svg = plotForecast(result.truth.slice(-drawn), result.model.values.slice(-drawn), {
    title,
    width,
    height: oneColumn.matches || innerHeight < 520 ? 120 : 290,
    columns: oneColumn.matches ? undefined : [series.column],
    time: series.time
      ? Array.from(series.time.subarray(from, from + drawn), (time) => new Date(time))
      : Array.from({ length: drawn }, (_, i) => from + i),
    others: byId<HTMLInputElement>("baseline").checked ? [{ name: "baseline", values: best.values.slice(-drawn) }] : [],
  });
  const alt = `Line chart of the forecast against the truth: ${series.column}, ${title}. The errors are above.`;
  setChart("chart", svg, alt);
  setText("caption", `${drawn < held ? `The last ${drawn} of` : "All"} ${held} held-out steps.`);
}

export function showResult(result: Fitted, series: Series, settings: Settings, warnings: readonly string[]): void {
  shown = { result, series, settings };
  const { model, baselines, ran, milliseconds } = result;
  const { text, tone } = verdict(result);
  const texts = {
    "model-error": format(model.error),
    "baseline-error": format(baselines[0].error),
    "baseline-name": baselines[0].name,
    verdict: text,
    ran: ran.backend,
    "ran-detail": ran.detail,
    time: `${Math.ceil(milliseconds)} ms`,
    size: `${settings.units} units, ${series.values.length} steps`,
    ir: result.ir,
    code: result.source,
    "fit-error": "",
  };
  for (const [id, text] of Object.entries(texts)) setText(id, text);
  setList(
    "other-baselines",
    baselines.slice(1).map(({ name, error }) => `${format(error)} ${name}`),
  );
  setList("fit-warnings", warnings);
  byId("verdict").className = tone;
  document.body.dataset.state = "shown";
  draw();
}

export const shownError = (): number | undefined => shown?.result.model.error;

/** Takes the last result away, so that it cannot pass for that of the present settings. */
export function clearResult(error = ""): void {
  shown = undefined;
  document.body.dataset.state = "empty";
  setList("fit-warnings", []);
  setText("fit-error", error);
  setText("summary", "");
}

/** Tells a screen reader the outcome, once the fits have caught up with the sliders. */
export function announce(): void {
  if (!shown) return;
  const { model, baselines, ran } = shown.result;
  const errors = `Error ${format(model.error)}, ${baselines[0].name} ${format(baselines[0].error)}`;
  setText("summary", `${errors}. ${verdict(shown.result).text}. Ran on ${ran.backend}.`);
}

export function mountResults(): void {
  new ResizeObserver(draw).observe(byId("figure"));
  byId("baseline").addEventListener("change", draw);
}
