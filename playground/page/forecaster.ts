// The card that offers `tracewell/forecast` on a user's file.
import type { Backtest, ForecastOptions } from "tracewell/forecast";
import { plotForecast } from "tracewell/plot";
import { messageOf, onLocalClock, type Outlook } from "../protocol.js";
import type { Series } from "./data.js";
import { byId, count, create, download, format, setChart, setList, setText } from "./dom.js";
import { callOnce } from "./workers.js";

const form = byId<HTMLFormElement>("outlook-options");
let series: Series | null = null;
/** What the options were set for. It outlasts `series`, which is null while a file is read again. */
let subject: readonly unknown[] = [];
let running: AbortController | undefined;
let shown: { outlook: Outlook; title: string } | undefined;

const percent = (share: number): string => `${Math.round(100 * share)}%`;

function getOptions(): ForecastOptions {
  const fields = [...new FormData(form)].filter(([, text]) => text);
  return Object.fromEntries(fields.map(([name, text]) => [name, name === "with" ? text : Number(text)]));
}

/** The latest values with the backtest over them, and then the forecast. */
function plot({ outlook, title }: NonNullable<typeof shown>, width: number): string {
  const { column, horizon, forecast, interval, time, history, utcOffset } = outlook;
  const start = Math.max(0, history.values.length - Math.max(4 * horizon, Math.round(width / 8)));
  const past = history.values.slice(start);
  return plotForecast(past, forecast, {
    title: `${count(horizon, "step")} after ${title}`,
    width,
    height: width < 500 ? 180 : 250,
    columns: [column],
    start: past.length,
    time:
      history.time && time
        ? [...history.time.slice(start), ...time].map((instant) => onLocalClock(instant, utcOffset))
        : Array.from({ length: past.length + horizon }, (_, t) => history.start + start + t),
    interval: { low: interval.low, high: interval.high, name: `${interval.level}% interval` },
    others: history.backtest ? [{ name: "backtest", values: history.backtest.slice(start), start: 0 }] : [],
  });
}

function draw(): void {
  if (!shown) return;
  const svg = plot(shown, Math.max(280, byId("outlook-figure").clientWidth));
  setChart("outlook-chart", svg, `Line chart of ${shown.outlook.column} and its forecast. The numbers are below.`);
}

function verdict({ winner, model, lastValue, seasonal, heldOut }: Backtest): { text: string; tone: string } {
  const [name, best] =
    seasonal && seasonal.rmse < lastValue.rmse
      ? [`the value ${count(seasonal.period, "step")} before`, seasonal]
      : ["the last value", lastValue];
  const figures = `RMSE ${format(model.rmse)} against ${format(best.rmse)} for ${name}, on the last ${count(heldOut, "value")}.`;
  if (winner === "model") return { text: `It beat the baselines: ${figures}`, tone: "good" };
  if (winner === "tie") return { text: `It did no better than the best baseline: ${figures}`, tone: "" };
  return { text: `A baseline did better: ${figures}`, tone: "bad" };
}

function describeModel({ members, reservoirShare, seasons, peaks }: Outlook["model"]): string {
  const parts = members.filter(({ share }) => share >= 0.005).map(({ name, share }) => `${name} ${percent(share)}`);
  const sentences = [
    `${percent(reservoirShare)} of the forecast comes from reservoirs`,
    `Members: ${parts.join("; ")}`,
    seasons.length && `Seasons of ${seasons.map((period) => Number(period.toFixed(2))).join(" and ")} steps`,
    peaks.length && `Peaks: ${peaks.join(", ")}`,
  ];
  return `${sentences.filter(Boolean).join(". ")}.`;
}

function tableRows({ forecast, interval, time, backtest }: Outlook): HTMLTableRowElement[] {
  // Three digits of the error are all that a forecast can mean.
  const decimals = 2 - Math.floor(Math.log10(backtest.model.rmse || 1));
  const show = (value: number): string => value.toFixed(Math.min(12, Math.max(0, decimals)));
  return forecast.map((value, i) => {
    const cells = [time?.[i] ?? `+${i + 1}`, ...[value, interval.low[i], interval.high[i]].map(show)];
    const row = create("tr", {});
    row.append(...cells.map((textContent) => create("td", { textContent })));
    return row;
  });
}

function show(outlook: Outlook, title: string, warnings: readonly string[]): void {
  shown = { outlook, title };
  const { text, tone } = verdict(outlook.backtest);
  setText("outlook-status", text);
  byId("outlook-status").className = tone;
  setText("outlook-model", describeModel(outlook.model));
  setList("outlook-notes", [...outlook.notes, ...warnings]);
  byId("outlook-rows").replaceChildren(...tableRows(outlook));
  byId("outlook-result").hidden = false;
  draw();
}

function setRunning(controller: typeof running): void {
  running = controller;
  setText("outlook-run", controller ? "Stop" : "Forecast");
  byId("outlook").ariaBusy = String(Boolean(controller));
}

/** Ends a run and takes its result away, so that it cannot pass for that of other data or options. */
function clear(): void {
  running?.abort();
  setRunning(undefined);
  shown = undefined;
  byId("outlook-result").hidden = true;
  setText("outlook-status", "");
  setText("outlook-error", "");
}

async function run({ source, member, column, title }: Series): Promise<void> {
  if (typeof source === "string") return;
  clear();
  const controller = new AbortController();
  setRunning(controller);
  const progress = byId<HTMLProgressElement>("outlook-progress");
  progress.removeAttribute("value");
  const warnings: string[] = [];
  try {
    const outlook = await callOnce(
      "forecast",
      { source, member, options: { ...getOptions(), column } },
      {
        signal: controller.signal,
        onProgress: (share) => (progress.value = share),
        onWarning: (warning) => warnings.push(warning),
      },
    );
    if (!outlook) return;
    show(outlook, title, warnings);
  } catch (error) {
    setText("outlook-error", messageOf(error));
  }
  setRunning(undefined);
}

export function offerForecaster(next: Series | null): void {
  series = next;
  clear();
  byId("outlook").hidden = !series || typeof series.source === "string";
  if (!series || typeof series.source === "string") return;
  // A bound or a period that suited other data would bend this forecast unseen, from behind a closed panel.
  const previous = subject;
  subject = [series.source.file, series.member, series.column];
  if (subject.some((part, i) => part !== previous[i])) {
    for (const name of ["period", "min", "max", "with"]) (form.elements.namedItem(name) as HTMLInputElement).value = "";
  }
  const others = byId<HTMLSelectElement>("outlook-with");
  const options = series.others.map((name) => new Option(name, name, false, name === others.value));
  others.replaceChildren(new Option("no other column", ""), ...options);
}

export function mountForecaster(): void {
  form.addEventListener("input", clear);
  // A field that the browser refuses must be in view, or its complaint cannot be shown.
  form.addEventListener("invalid", () => (form.querySelector("details")!.open = true), { capture: true });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (running) clear();
    else if (series) void run(series);
  });
  byId("save-csv").addEventListener("click", () => download("forecast.csv", shown!.outlook.csv));
  byId("save-svg").addEventListener("click", () => download("forecast.svg", plot(shown!, 800)));
  byId("save-forecaster").addEventListener("click", () => download("forecaster.safetensors", shown!.outlook.saved));
  new ResizeObserver(draw).observe(byId("outlook-figure"));
}
