import * as Plot from "@observablehq/plot";
import { checkOptions, is, type Rules } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import {
  axis,
  figure,
  figureRules,
  margins,
  MUTED,
  PAD,
  PALETTE,
  WIDTH,
  type FigureOptions,
  type Key,
} from "./figure.js";
import { thinnedLine, toGrid, type Plottable } from "./series.js";

export interface MorphPlotOptions extends FigureOptions {
  /** The first and the last share of the second pattern, as given to `morph`. Default `[0, 1]`. */
  range?: readonly [number, number];
}

const OWNER = "plotMorph";
const rules: Rules<MorphPlotOptions> = {
  ...figureRules,
  range: is.rule("two different numbers", (value) => {
    const pair = value as number[];
    return is.listOf(is.number).accepts(pair) && pair.length === 2 && pair[0] !== pair[1];
  }),
};

/** The `[steps, features]` output of a morph against its mixture, shaded between the two patterns. Returns SVG. */
export function plotMorph(output: Plottable, options?: MorphPlotOptions): string {
  checkSurplus(OWNER, arguments, 2);
  const { title = "Morph", width = WIDTH, height = 260, range = [0, 1] } = checkOptions(OWNER, options, rules);
  const grid = toGrid(OWNER, "the output", output);
  const xOf = (row: number): number => range[0] + ((range[1] - range[0]) * row) / Math.max(1, grid.rows - 1);
  const [x1, x2] = [Math.max(0, Math.min(...range)), Math.min(1, Math.max(...range))];
  const shaded = x1 < x2 && x2 - x1 < Math.abs(range[1] - range[0]);
  const colors = PALETTE.slice(0, grid.columns);
  const chart = {
    width: width - 2 * PAD,
    height,
    ...margins,
    x: { ...axis, domain: [...range], label: "share of the second pattern", labelAnchor: "center" as const },
    y: { ...axis, grid: true, nice: true, label: "output" },
    marks: [
      shaded ? Plot.rect([{ x1, x2 }], { x1: "x1", x2: "x2", fill: MUTED, fillOpacity: 0.2 }) : null,
      ...colors.map((stroke, column) => thinnedLine(grid, column, width, xOf, { stroke, strokeWidth: 1.4 })),
    ],
  };
  const keys = grid.columns > 1 ? colors.map((color, i): Key => ({ label: `feature ${i}`, color, shape: "line" })) : [];
  if (shaded) keys.push({ label: "between the two patterns", color: MUTED, shape: "band" });
  const notes = grid.columns > colors.length ? [`${colors.length} of ${grid.columns} features`] : [];
  return figure({ title, width, notes, keys }, [{ x: PAD, chart }]);
}
