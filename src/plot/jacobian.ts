import { checkSurplus } from "../trace/warnings.js";
import * as Plot from "@observablehq/plot";
import { checkOptions, is, type Rules } from "../trace/options.js";
import { SparseMatrix } from "../trace/sparse.js";
import { axis, figure, figureRules, formatNumber, MUTED, PAD, shorten, type FigureOptions } from "./figure.js";
import { runs, toGrid, type Grid, type Plottable } from "./series.js";

export interface JacobianOptions extends FigureOptions {
  /** What the rows are. Default `"output"`. */
  rows?: string;
  /** What the columns are. Default `"input"`. */
  columns?: string;
  /** The magnitude at which the colors saturate. Default: the largest in the matrix. */
  limit?: number;
}

const OWNER = "plotJacobian";
const MOST_CELLS = 128;
const RAMP = { width: 84, steps: 64 };
const rules: Rules<JacobianOptions> = { ...figureRules, rows: is.string, columns: is.string, limit: is.positive };

/** The entry of greatest magnitude in a block, so that pooling hides no strong coupling; NaN if there is one. */
function strongest(grid: Grid, [top, bottom]: number[], [left, right]: number[]): number {
  let best = 0;
  for (let row = top; row < bottom; row++) {
    for (let column = left; column < right; column++) {
      const value = grid.at(row, column);
      if (Number.isNaN(value)) return NaN;
      if (Math.abs(value) > Math.abs(best)) best = value;
    }
  }
  return best;
}

/** Any matrix, `[outputs, inputs]`, as a heat map that is white at zero. The default width is 600. Returns SVG. */
export function plotJacobian(matrix: Plottable | SparseMatrix, options?: JacobianOptions): string {
  checkSurplus("plotJacobian", arguments, 2);
  const settings = checkOptions(OWNER, options, rules);
  const { title = "Jacobian", width = 600, rows = "output", columns = "input" } = settings;
  const grid = toGrid(OWNER, "the matrix", matrix instanceof SparseMatrix ? matrix.toDense() : matrix);
  const [down, across] = [runs(grid.rows, MOST_CELLS), runs(grid.columns, MOST_CELLS)];
  const cells = down.flatMap((ys) =>
    across.map((xs) => ({
      x1: xs[0] - 0.5,
      x2: xs[1] - 0.5,
      y1: ys[0] - 0.5,
      y2: ys[1] - 0.5,
      value: strongest(grid, ys, xs),
    })),
  );
  const broken = cells.filter(({ value }) => Number.isNaN(value));
  const limit = settings.limit ?? (cells.reduce((most, { value }) => Math.max(most, Math.abs(value) || 0), 0) || 1);

  const margins = { marginTop: 8, marginBottom: 38, marginLeft: 48, marginRight: 8 };
  const inner = width - 2 * PAD - RAMP.width - 56;
  const { height = Math.round(inner * Math.min(1, Math.max(0.3, grid.rows / grid.columns))) + 46 } = settings;
  const color = {
    type: "linear" as const,
    domain: [-limit, 0, limit],
    range: ["#17508f", "#fff", "#b3261e"],
    clamp: true,
  };
  // Neighbors overlap by a hair, or rounded coordinates would leave seams between them.
  const strip = { y1: "y1", y2: "y2", inset: -0.02, shapeRendering: "crispEdges" };
  const box = { ...strip, x1: "x1", x2: "x2" };
  const index = (length: number, label: string): Plot.ScaleOptions => ({
    ...axis,
    domain: [-0.5, length - 0.5],
    ticks: length <= 10 ? Array.from({ length }, (_, i) => i) : 6,
    label,
    labelAnchor: "center",
  });
  const map = {
    ...margins,
    width: inner + 56,
    height,
    color,
    x: index(grid.columns, shorten(columns, inner)),
    y: { ...index(grid.rows, shorten(rows, height)), reverse: true },
    marks: [
      Plot.rect(
        cells.filter(({ value }) => value),
        { ...box, fill: "value" },
      ),
      Plot.rect(broken, { ...box, fill: MUTED }),
      Plot.frame({ stroke: MUTED }),
    ],
  };
  const level = (step: number): number => limit * ((2 * step) / RAMP.steps - 1);
  const levels = Array.from({ length: RAMP.steps }, (_, i) => ({
    y1: level(i),
    y2: level(i + 1),
    value: level(i + 0.5),
  }));
  const ramp = {
    ...margins,
    marginLeft: 10,
    marginRight: RAMP.width - 24,
    width: RAMP.width,
    height,
    color,
    y: { ...axis, axis: "right" as const, label: null, tickFormat: (value: number) => formatNumber(value, 3) },
    marks: [Plot.rect(levels, { ...strip, fill: "value" }), Plot.frame({ stroke: MUTED })],
  };

  const notes = [`${grid.rows} × ${grid.columns}`];
  if (cells.length < grid.rows * grid.columns)
    notes.push(`each cell is the strongest of ${down[0][1]} × ${across[0][1]} entries`);
  const keys = broken.length ? [{ label: "not finite", color: MUTED, shape: "dot" as const }] : [];
  return figure({ title, width, notes, keys }, [
    { x: PAD, chart: map },
    { x: PAD + map.width, chart: ramp },
  ]);
}
