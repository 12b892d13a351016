import * as Plot from "@observablehq/plot";
import { dataOf, NDArray } from "../trace/array.js";
import { ShapeError } from "../trace/errors.js";
import { np } from "../trace/index.js";
import { checkOptions, describe, is, type Rules } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { axis, figure, figureRules, formatTick, margins, MUTED, PAD, PALETTE, WIDTH } from "./figure.js";
import type { FigureOptions, Key } from "./figure.js";
import { runs, type Plottable } from "./series.js";

export interface LeadPlotOptions extends FigureOptions {
  /** An error to mark with a line, such as the threshold of `validTime`. */
  threshold?: number;
  /** The time between rows. By default leads are in steps. */
  dt?: number;
  /** The largest Lyapunov exponent, per unit of time. With it, leads are in Lyapunov times. */
  lyapunovExponent?: number;
  /** Whether the error's axis is logarithmic, on which exponential growth is straight. Default true. */
  log?: boolean;
}

const OWNER = "plotErrorByLead";
const rules: Rules<LeadPlotOptions> = {
  ...figureRules,
  threshold: is.positive,
  dt: is.positive,
  lyapunovExponent: is.positive,
  log: is.boolean,
};

/** The axis ends here, so that a forecast that diverges does not flatten the rest. Errors are in standard deviations. */
const CEILING = 100;

function quantile(sorted: Float64Array, share: number): number {
  const place = share * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (place % 1) * (above - below);
}

/**
 * What `errorByLead` returns, against the lead: a line for `[horizon]`, and for `[starts, horizon]` the median within a
 * band from the 10th to the 90th percentile. Errors above 100, and those that are not finite, are drawn as 100. Returns SVG.
 */
export function plotErrorByLead(errors: Plottable, options?: LeadPlotOptions): string {
  checkSurplus(OWNER, arguments, 2);
  const given = checkOptions(OWNER, options, rules);
  const { title = "Error by lead", width = WIDTH, height = 340, threshold, dt, lyapunovExponent, log = true } = given;
  const array = errors instanceof NDArray ? errors : np.array(errors);
  if (array.ndim < 1 || array.ndim > 2 || !array.size) {
    throw new ShapeError(`${OWNER}: errors must be [horizon] or [starts, horizon] but is ${describe(array)}.`);
  }
  const [horizon, data] = [array.shape.at(-1)!, dataOf(array)];
  const starts = array.size / horizon;
  const unit = (dt ?? 1) * (lyapunovExponent ?? 1);
  const points = runs(horizon, width).map(([lead]) => {
    const column = new Float64Array(starts).map((_, i) => data[i * horizon + lead]);
    const sorted = column.map((error) => (error < CEILING ? error : CEILING)).sort();
    const [low, median, high] = [0.1, 0.5, 0.9]
      .map((share) => quantile(sorted, share))
      .map((y) => (log && y <= 0 ? NaN : y));
    return { x: (lead + 1) * unit, low, median, high };
  });
  const color = PALETTE[1];
  const decades = (y: number): string =>
    Math.abs(Math.log10(y) - Math.round(Math.log10(y))) < 1e-9 ? formatTick(y) : "";
  const shown = points
    .flatMap(({ low, high }) => [low, high])
    .concat(threshold ?? [])
    .filter((y) => y > 0);
  const domain = shown.length ? [Math.min(...shown), Math.max(...shown)] : [0.1, 1];
  const label = lyapunovExponent ? "lead, in Lyapunov times" : dt ? "lead time" : "lead, in steps";
  const chart = {
    ...{ width: width - 2 * PAD, height, ...margins, marginLeft: 52 },
    x: { ...axis, domain: [0, horizon * unit], label, labelAnchor: "center" as const },
    y: {
      ...{ ...axis, grid: true, nice: true, label: "normalized error" },
      ...(log ? { type: "log" as const, domain, tickFormat: decades } : { zero: true }),
    },
    marks: [
      starts > 1 ? Plot.areaY(points, { x: "x", y1: "low", y2: "high", fill: color, fillOpacity: 0.2 }) : null,
      (horizon > 1 ? Plot.line : Plot.dot)(points, { x: "x", y: "median", stroke: color, strokeWidth: 1.8 }),
      threshold ? Plot.ruleY([threshold], { stroke: MUTED, strokeWidth: 1.5 }) : null,
    ],
  };
  const keys: Key[] = [];
  if (starts > 1) {
    keys.push({ label: `median of ${starts} forecasts`, color, shape: "line" });
    keys.push({ label: "10th to 90th percentile", color, shape: "band" });
  }
  if (threshold) keys.push({ label: `threshold ${formatTick(threshold)}`, color: MUTED, shape: "line" });
  return figure({ title, width, keys }, [{ x: PAD, chart }]);
}
