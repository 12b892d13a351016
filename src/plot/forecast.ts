import { checkSurplus } from "../trace/warnings.js";
import * as Plot from "@observablehq/plot";
import { ShapeError } from "../trace/errors.js";
import { checkOptions, checkValue, is, type Rules } from "../trace/options.js";
import {
  axis,
  figure,
  figureRules,
  INK,
  MUTED,
  PAD,
  PALETTE,
  shorten,
  WIDTH,
  type FigureOptions,
  type Key,
} from "./figure.js";
import {
  checkLength,
  extremes,
  runs,
  thinnedLine,
  timeAxis,
  timeRule,
  toGrid,
  type Grid,
  type Plottable,
} from "./series.js";

export interface ForecastOptions extends FigureOptions {
  /** The step of the forecast's first row; the truth starts at 0. For the future, give the truth's length. Default 0. */
  start?: number;
  /** A date or number for every step, up to the end of the truth or the forecasts, whichever is later. */
  time?: readonly Date[] | readonly number[] | null;
  /** A name for each feature. */
  columns?: readonly string[];
  /** A band around the forecast; `low` and `high` have its shape. */
  interval?: { low: Plottable; high: Plottable; name?: string };
  /** More lines, such as a backtest or a baseline. Each starts at its own `start`, by default the forecast's. */
  others?: readonly { name: string; values: Plottable; start?: number }[];
}

const OWNER = "plotForecast";
const MOST_PANELS = 16;
const COVERED_TRUTH = { color: "#9aa5b1", strokeWidth: 4 };
const rules: Rules<ForecastOptions> = {
  ...figureRules,
  start: is.count(0),
  time: timeRule,
  columns: is.listOf(is.string),
  interval: is.anything,
  others: is.listOf(is.anything),
};

/** The area between the minimum of `low` and the maximum of `high` in each column of pixels. */
function band(low: Grid, high: Grid, column: number, pixels: number, xOf: (row: number) => number): Plot.Markish {
  const points = runs(low.rows, pixels).flatMap((run) => {
    const y1 = low.at(extremes(low, column, run)[0], column);
    const y2 = high.at(extremes(high, column, run)[1], column);
    return [...new Set([run[0], run[1] - 1])].map((row) => ({ x: xOf(row), y1, y2 }));
  });
  const channels = { x: "x", y1: "y1", y2: "y2" };
  if (points.length === 1)
    return Plot.ruleX(points, { ...channels, stroke: PALETTE[0], strokeOpacity: 0.2, strokeWidth: 8 });
  return Plot.areaY(points, { ...channels, fill: PALETTE[0], fillOpacity: 0.2 });
}

/** A forecast against the truth, both `[time, features]`, with one panel a feature (at most 16). Returns SVG. */
export function plotForecast(truth: Plottable, forecast: Plottable, options?: ForecastOptions): string {
  checkSurplus("plotForecast", arguments, 3);
  const settings = checkOptions(OWNER, options, rules);
  const { title = "Forecast", width = WIDTH, start = 0, time, columns, others = [] } = settings;
  const lines = [
    { name: "truth", values: truth, start: 0 },
    { name: "forecast", values: forecast },
    ...others.map((other) =>
      checkOptions(`${OWNER}'s others`, other, { name: is.string, values: is.anything, start: is.count(0) }),
    ),
  ].map((line, i) => {
    checkValue(OWNER, "a line's name", line.name, is.string);
    const color = i ? PALETTE[(i - 1) % PALETTE.length] : INK;
    const grid = toGrid(OWNER, line.name, line.values);
    return { name: line.name, grid, start: line.start ?? start, color, strokeWidth: i ? 1.6 : 1 };
  });
  // Under another line the truth is wide and pale, so that it shows on both sides of a good forecast.
  if (lines.slice(1).some(({ start }) => start < lines[0].grid.rows)) Object.assign(lines[0], COVERED_TRUTH);
  const features = lines[0].grid.columns;
  if (features > MOST_PANELS) {
    throw new ShapeError(
      `${OWNER} draws up to ${MOST_PANELS} features but got ${features}. Time goes first; slice or transpose.`,
    );
  }
  const odd = lines.find(({ grid }) => grid.columns !== features);
  if (odd) throw new ShapeError(`${OWNER}: ${odd.name} has ${odd.grid.columns} features but truth has ${features}.`);
  const interval =
    settings.interval &&
    checkOptions(`${OWNER}'s interval`, settings.interval, { low: is.anything, high: is.anything, name: is.string });
  const [low, high]: Grid[] = interval
    ? [toGrid(OWNER, "low", interval.low), toGrid(OWNER, "high", interval.high)]
    : [];
  if (interval && [low, high].some(({ rows, columns }) => rows !== lines[1].grid.rows || columns !== features)) {
    throw new ShapeError(`${OWNER}: the interval's low and high must have the forecast's shape.`);
  }
  const steps = Math.max(...lines.map(({ start, grid }) => start + grid.rows));
  checkLength(OWNER, "time", time, steps, "step of the truth and the forecast");
  checkLength(OWNER, "columns", columns, features, "feature");

  const { scale, xOf } = timeAxis(time, steps);
  const { height = features > 1 ? 170 : 340 } = settings;
  const panels = Array.from({ length: features }, (_, column) => {
    const isLast = column === features - 1;
    const label = columns?.[column] ?? (features > 1 ? `feature ${column}` : "");
    const marks = [
      interval && band(low, high, column, width, (row) => xOf(start + row)),
      start > 0 ? Plot.ruleX([xOf(start)], { stroke: MUTED, strokeDasharray: "2,3" }) : null,
      // The forecast goes on last, so that nothing hides it.
      [lines[0], ...lines.slice(2), lines[1]].map(({ grid, start, color, strokeWidth }) =>
        thinnedLine(grid, column, width, (row) => xOf(start + row), { stroke: color, strokeWidth }),
      ),
    ];
    const chart = {
      width: width - 2 * PAD,
      height: height + (isLast ? 28 : 0),
      marginLeft: 48,
      marginTop: label ? 26 : 10,
      marginBottom: isLast ? 36 : 8,
      marginRight: 14,
      x: isLast ? scale : { ...scale, axis: null },
      y: { ...axis, grid: true, nice: true, label: label ? shorten(label, width - 2 * PAD) : null },
      marks,
    };
    return { x: PAD, y: column * height, chart };
  });
  const keys: Key[] = lines.map(({ name, color }) => ({ label: name, color, shape: "line" }));
  if (interval) keys.splice(2, 0, { label: interval.name ?? "interval", color: PALETTE[0], shape: "band" });
  return figure({ title, width, keys }, panels);
}
