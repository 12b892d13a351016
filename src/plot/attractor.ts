import { checkSurplus, warnOfNoEffect } from "../trace/warnings.js";
import * as Plot from "@observablehq/plot";
import { OptionError, ShapeError } from "../trace/errors.js";
import { checkOptions, checkValue, is, type Rules } from "../trace/options.js";
import { axis, figure, figureRules, margins, PAD, PALETTE, shorten, type FigureOptions, type Key } from "./figure.js";
import { checkLength, extremes, toGrid, type Grid, type Plottable } from "./series.js";

export interface AttractorOptions extends FigureOptions {
  /** The features to draw across and up. Default: the first and the last. */
  axes?: readonly [number, number];
  /** Draws the first of `axes` against itself this many steps later. Default for a single feature: 1. */
  delay?: number;
  /** A name for each feature. */
  columns?: readonly string[];
  /** `"line"` (the default) for a flow, `"dots"` for a map. */
  style?: "line" | "dots";
  /** A second trajectory with the same features, drawn over the first: what a model generated. */
  forecast?: Plottable;
}

const OWNER = "plotAttractor";
/** A trajectory with more points than this is thinned. */
const MOST_POINTS = 20_000;
/** Thinning looks at a grid of this many cells each way. */
const CELLS = 250;
const rules: Rules<AttractorOptions> = {
  ...figureRules,
  axes: is.rule(
    "two feature indices",
    (value) => is.listOf(is.count(0)).accepts(value) && (value as number[]).length === 2,
  ),
  delay: is.count(1),
  columns: is.listOf(is.string),
  style: is.oneOf("line", "dots"),
  forecast: is.anything,
};

/**
 * The points of a two-column `path`, where NaN breaks the line. Skipping steps would cut corners and could miss a rare
 * excursion, so a long path instead loses the segments that cross only cells it has already visited.
 */
function pointsOf(path: Grid, joined: boolean): number[][] {
  const point = (row: number): number[] => [path.at(row, 0), path.at(row, 1)];
  if (path.rows <= MOST_POINTS) return Array.from({ length: path.rows }, (_, row) => point(row));
  const peaks = [0, 1].map((column) => extremes(path, column, [0, path.rows]));
  const [across, up] = peaks.map((rows, column) => {
    const [low, high] = rows.map((row) => path.at(row, column));
    return (row: number) => Math.floor(((path.at(row, column) - low) / (high - low || 1)) * (CELLS - 1));
  });
  const [covered, isPeak] = [new Set<number>(), new Set(peaks.flat())];
  const points: number[][] = [];
  let last = -1;
  for (let row = 0; row < path.rows; row++) {
    const cell = across(row) * CELLS + up(row);
    if (covered.has(cell) && !isPeak.has(row)) continue;
    covered.add(cell);
    if (joined && last < row - 1) points.push([NaN, NaN], point(row - 1));
    points.push(point((last = row)));
  }
  return points;
}

/** A trajectory, `[time, features]`, in the plane of two features or of a delay. The default width is 600. Returns SVG. */
export function plotAttractor(series: Plottable, options?: AttractorOptions): string {
  checkSurplus("plotAttractor", arguments, 2);
  const settings = checkOptions(OWNER, options, rules);
  const {
    title = "Attractor",
    width = 600,
    height = Math.round(0.85 * width),
    style = "line",
    columns,
    forecast,
  } = settings;
  const grids = [toGrid(OWNER, "the series", series), ...(forecast ? [toGrid(OWNER, "forecast", forecast)] : [])];
  const features = grids[0].columns;
  if (grids.some((grid) => grid.columns !== features)) {
    throw new ShapeError(`${OWNER}: forecast has ${grids[1].columns} features but the series has ${features}.`);
  }
  checkLength(OWNER, "columns", columns, features, "feature");
  const { axes = [0, features - 1], delay = features === 1 ? 1 : 0 } = settings;
  for (const index of axes) checkValue(OWNER, "each of axes", index, is.between(0, features - 1));
  if (grids.some(({ rows }) => rows <= delay))
    throw new OptionError(`${OWNER}: a delay of ${delay} needs a longer series.`);

  if (delay && settings.axes && axes[0] !== axes[1]) warnOfNoEffect(OWNER, "the second of axes", "with a delay");
  const [x, y] = [axes[0], delay ? axes[0] : axes[1]];
  const colors = [PALETTE[1], PALETTE[0]];
  const marks = grids.map((grid, i) => {
    const at = (row: number, column: number): number => (column ? grid.at(row + delay, y) : grid.at(row, x));
    const points = pointsOf({ rows: grid.rows - delay, columns: 2, at }, style === "line");
    if (style === "line") return Plot.line(points, { stroke: colors[i], strokeWidth: 0.6, strokeOpacity: 0.75 });
    // Round-capped strokes of no length are dots, at a fraction of the size of circles.
    const apart = points.flatMap((point) => [point, [NaN, NaN]]);
    return Plot.line(apart, { stroke: colors[i], strokeWidth: points.length > 500 ? 1.6 : 4, strokeLinecap: "round" });
  });
  const nameOf = (feature: number): string =>
    shorten(columns?.[feature] ?? (features > 1 ? `feature ${feature}` : "x"), width / 2);
  const scale = { ...axis, grid: true, inset: 8 };
  const chart = {
    width: width - 2 * PAD,
    height,
    ...margins,
    marginBottom: 38,
    x: { ...scale, label: nameOf(x) + (delay ? "(t)" : ""), labelAnchor: "center" as const },
    y: { ...scale, ticks: 8, label: nameOf(y) + (delay ? `(t + ${delay})` : "") },
    marks,
  };
  const shape = style === "line" ? "line" : "dot";
  const keys = forecast ? ["truth", "forecast"].map((label, i): Key => ({ label, color: colors[i], shape })) : [];
  return figure({ title, width, keys }, [{ x: PAD, chart }]);
}
