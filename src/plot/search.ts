import { checkSurplus } from "../trace/warnings.js";
import * as Plot from "@observablehq/plot";
import { DataError } from "../trace/errors.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
import { axis, figure, figureRules, formatNumber, formatTick, MUTED, PAD, PALETTE, shorten, WIDTH } from "./figure.js";
import type { FigureOptions, Key } from "./figure.js";

/** What the report needs of a search's result. */
export interface SearchReport {
  readonly trials: readonly {
    readonly id: number;
    readonly params: Readonly<Record<string, unknown>>;
    /** `null` for a failed trial. */
    readonly loss: number | null;
  }[];
  readonly space: Readonly<Record<string, { kind: string; low?: number; high?: number; values?: readonly unknown[] }>>;
}

type Trial = SearchReport["trials"][number];

const OWNER = "plotSearch";
const LEAST_PANEL_WIDTH = 240;
const [BEST, TRIAL] = PALETTE;

const formatValue = (value: unknown): string => (typeof value === "number" ? formatNumber(value) : String(value));

/** A logarithmic scale with up to `count` ticks, on powers of ten if the domain is wide enough to hold two. */
function logScale([low, high]: readonly number[], count: number): Plot.ScaleOptions {
  const [first, last] = [Math.ceil(Math.log10(low) - 1e-9), Math.floor(Math.log10(high) + 1e-9)];
  const stride = Math.ceil((last - first + 1) / count);
  const powers = Array.from({ length: last - first + 1 }, (_, i) => Number(`1e${first + i}`));
  const between = [first - 1, first].flatMap((power) => [1, 2, 5].map((digit) => Number(`${digit}e${power}`)));
  const ticks =
    last > first ? powers.filter((_, i) => i % stride === 0) : between.filter((tick) => tick >= low && tick <= high);
  const tickFormat = last > first && first < -3 ? (tick: number) => tick.toExponential().replace("+", "") : formatTick;
  return { ...axis, tickFormat, type: "log", domain: [low, high], ticks: ticks.length > 1 ? ticks : [low, high] };
}

/** The least and the greatest value tried, for a parameter without bounds. They are moved apart if they are equal. */
function extentOf(name: string, trials: readonly Trial[]): { low: number; high: number } {
  const tried = trials.map(({ params }) => params[name] as number).sort((a, b) => a - b);
  const [low, high] = [tried[0], tried.at(-1)!];
  const margin = low < high ? 0 : Math.abs(low) / 2 || 1;
  return { low: low - margin, high: high + margin };
}

/** The horizontal scale of one parameter, and where a trial lies on it. */
function parameterAxis(
  name: string,
  { kind, low = 0, high = 1, values }: SearchReport["space"][string],
  pixels: number,
): [Plot.ScaleOptions, (trial: Trial) => unknown] {
  if (values) {
    const tickFormat = (i: number): string => shorten(formatValue(values[i]), Math.max(21, pixels / values.length));
    const ticks = values.map((_, i) => i);
    // Spreading a choice's trials a little keeps them from hiding one another.
    const xOf = ({ id, params }: Trial): number => values.indexOf(params[name]) + 0.4 * (((id * 0.618034) % 1) - 0.5);
    return [{ ...axis, domain: [-0.5, values.length - 0.5], ticks, tickFormat }, xOf];
  }
  const tickFormat = (x: number): string => (kind !== "integer" || Number.isInteger(x) ? formatTick(x) : "");
  const scale = kind.startsWith("log")
    ? logScale([low, high], 5)
    : { ...axis, domain: [low, high], ticks: 4, tickFormat };
  return [scale, ({ params }) => params[name]];
}

/** The result of `search` or `parseSearchLog`: the loss against each parameter, and trial by trial. Returns SVG. */
export function plotSearch(result: SearchReport, options?: FigureOptions): string {
  checkSurplus("plotSearch", arguments, 2);
  const isReport = is.rule("the result of a search", () => Array.isArray(result?.trials) && Boolean(result.space));
  checkValue(OWNER, "its first argument", result, isReport);
  const { title = "Search", width = WIDTH, height = 210 } = checkOptions(OWNER, options, figureRules);
  const scored = result.trials.filter((trial): trial is Trial & { loss: number } => Number.isFinite(trial.loss));
  const failed = result.trials.filter(({ loss }) => !Number.isFinite(loss));
  if (!scored.length) throw new DataError(`${OWNER}: no trial has a loss to draw.`);
  const best = scored.reduce((a, b) => (b.loss < a.loss ? b : a));
  const worst = scored.reduce((most, { loss }) => Math.max(most, loss), -Infinity);
  const varied = Object.entries(result.space).filter(([, { values }]) => values?.length !== 1);

  const room = width - 2 * PAD;
  const across = Math.min(varied.length + 1, Math.max(1, Math.floor(room / LEAST_PANEL_WIDTH)));
  const panelWidth = Math.floor(room / across);
  const isWide = best.loss > 0 && worst / best.loss > 30;
  const y = {
    ...(isWide ? logScale([10 ** Math.floor(Math.log10(best.loss)), worst], 5) : { ...axis, ticks: 5 }),
    grid: true,
    inset: 8,
    insetTop: failed.length ? 20 : 8,
  };
  const chartOf = (label: string, x: Plot.ScaleOptions, xOf: (trial: Trial) => unknown, under?: Plot.Markish) => ({
    width: panelWidth,
    height,
    marginLeft: 44,
    marginTop: 24,
    marginBottom: 36,
    marginRight: 12,
    x: { ...x, inset: 8, label: shorten(label, panelWidth - 56), labelAnchor: "center" as const },
    y: { ...y, label: "loss" },
    marks: [
      Plot.frame({ stroke: MUTED, strokeOpacity: 0.35 }),
      under,
      Plot.dot(failed, { x: xOf, frameAnchor: "top", dy: 8, symbol: "times", r: 2.5, stroke: MUTED, strokeWidth: 1.2 }),
      Plot.dot(scored, { x: xOf, y: "loss", r: 2.6, fill: TRIAL, fillOpacity: 0.55 }),
      Plot.dot([best], { x: xOf, y: "loss", r: 5, fill: BEST, stroke: "#fff" }),
    ],
  });

  let least = Infinity;
  const record = scored.map(({ id, loss }) => [id, (least = Math.min(least, loss))]);
  const [order] = parameterAxis("", { kind: "integer", high: result.trials.at(-1)!.id || 1 }, panelWidth);
  const charts = [
    ...varied.map(([name, dimension]) => {
      const bounded = dimension.values ? dimension : { ...extentOf(name, result.trials), ...dimension };
      return chartOf(name, ...parameterAxis(name, bounded, panelWidth - 72));
    }),
    chartOf("trial", order, ({ id }) => id, Plot.line(record, { curve: "step-after", stroke: BEST, strokeWidth: 1.4 })),
  ];
  const notes = [
    `Best loss ${formatNumber(best.loss)}:`,
    ...varied.map(([name]) => `${name} = ${formatValue(best.params[name])}`),
  ];
  const keys: Key[] = [
    { label: `${scored.length} scored`, color: TRIAL, shape: "dot" },
    { label: "best", color: BEST, shape: "dot" },
    { label: "best so far", color: BEST, shape: "line" },
  ];
  if (failed.length) keys.push({ label: `${failed.length} failed`, color: MUTED, shape: "cross" });
  const panels = charts.map((chart, i) => ({
    x: PAD + (i % across) * panelWidth,
    y: Math.floor(i / across) * height,
    chart,
  }));
  return figure({ title, width, notes, keys }, panels);
}
