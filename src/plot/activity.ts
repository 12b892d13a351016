import { checkOptions, checkValue, is, type Rules } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { axis, figure, figureRules, margins, PAD, PALETTE, WIDTH, type FigureOptions, type Key } from "./figure.js";
import { checkLength, thinnedLine, timeAxis, timeRule, toGrid, type Plottable } from "./series.js";

export interface ActivityOptions extends FigureOptions {
  /** How many units to draw, spread evenly over them all, or a list of their indices. Default 8. */
  units?: number | readonly number[];
  /** A date or number for every step. */
  time?: readonly Date[] | readonly number[] | null;
}

const OWNER = "plotActivity";
const rules: Rules<ActivityOptions> = {
  ...figureRules,
  units: is.either(is.count(1), is.listOf(is.count(0))),
  time: timeRule,
};

/** Some units of `states`, `[time, units]`, against time. Returns SVG. */
export function plotActivity(states: Plottable, options?: ActivityOptions): string {
  checkSurplus("plotActivity", arguments, 2);
  const { title = "Unit activity", width = WIDTH, height = 360, units = 8, time } = checkOptions(OWNER, options, rules);
  const grid = toGrid(OWNER, "states", states);
  checkLength(OWNER, "time", time, grid.rows, "step");
  const spread = (count: number): number[] =>
    Array.from({ length: count }, (_, i) => Math.floor((i * grid.columns) / count));
  const shown = typeof units === "number" ? spread(Math.min(units, grid.columns)) : units;
  for (const unit of shown) checkValue(OWNER, "a unit's index", unit, is.between(0, grid.columns - 1));

  const { scale, xOf } = timeAxis(time, grid.rows);
  const colorOf = (i: number): string => PALETTE[i % PALETTE.length];
  const chart = {
    width: width - 2 * PAD,
    height,
    ...margins,
    x: scale,
    y: { ...axis, grid: true, nice: true, label: "activation" },
    marks: shown.map((unit, i) => thinnedLine(grid, unit, width, xOf, { stroke: colorOf(i), strokeWidth: 1.2 })),
  };
  // Once colors repeat, a legend would mislead.
  const keys =
    shown.length > PALETTE.length
      ? []
      : shown.map((unit, i): Key => ({ label: `unit ${unit}`, color: colorOf(i), shape: "line" }));
  return figure({ title, width, notes: [`${shown.length} of ${grid.columns} units`], keys }, [{ x: PAD, chart }]);
}
