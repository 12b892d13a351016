import * as Plot from "@observablehq/plot";
import { checkOptions, checkValue, is, type Rules } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { axis, figure, figureRules, INK, PAD, shorten, type FigureOptions } from "./figure.js";

/** What `confusionMatrix` returns. */
export interface Confusion {
  readonly classes: readonly (number | string)[];
  readonly counts: readonly (readonly number[])[];
}

export interface ConfusionOptions extends FigureOptions {
  /** Whether cells show percentages of their true class instead of counts. Default false. */
  normalize?: boolean;
}

const OWNER = "plotConfusion";
const rules: Rules<ConfusionOptions> = { ...figureRules, normalize: is.boolean };
const [RIGHT, WRONG] = ["#17508f", "#b3261e"];
/** The most pixels that a class's name takes. */
const NAME_WIDTH = 110;

const confusionRule = is.rule(
  "what confusionMatrix returns: { classes, counts }, with a row and a column for each class",
  (value) => {
    const { classes, counts } = Object(value) as Confusion;
    if (!Array.isArray(classes) || !is.listOf(is.listOf(is.nonNegative)).accepts(counts)) return false;
    return [counts, ...counts].every(({ length }) => length === classes.length) && counts.flat().some(Boolean);
  },
);

const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);

/** A confusion matrix, with right answers in blue and wrong ones in red. The default width is 520. Returns SVG. */
export function plotConfusion(confusion: Confusion, options?: ConfusionOptions): string {
  checkSurplus(OWNER, arguments, 2);
  const settings = checkOptions(OWNER, options, rules);
  checkValue(OWNER, "the first argument", confusion, confusionRule);
  const { title = "Confusion matrix", width = 520, normalize } = settings;
  const { classes, counts } = confusion;
  const cells = counts
    .flatMap((row, y, _, total = sum(row)) => row.map((count, x) => ({ x, y, count, share: count / total })))
    .filter(({ count }) => count > 0);
  const names = classes.map((name) => shorten(String(name), NAME_WIDTH));
  const longest = 6.8 * names.reduce((most, { length }) => Math.max(most, length), 0);
  const marginLeft = 36 + longest;
  const inner = width - 2 * PAD - marginLeft - 8;
  const slanted = longest > inner / classes.length - 4;
  const marginBottom = 40 + (slanted ? 0.7 * longest : 0);
  const { height = Math.round(inner + marginBottom + 8) } = settings;
  const side = Math.min(inner, height - marginBottom - 8) / classes.length;
  const domain = [...classes.keys()];
  const ticks = domain.filter((i) => i % Math.ceil(14 / Math.max(side, 0.1)) === 0);
  const scale = { ...axis, type: "band" as const, domain, ticks, padding: 0.04, tickFormat: (i: number) => names[i] };
  const text = ({ count, share }: (typeof cells)[number]): string =>
    !normalize ? String(count) : share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`;
  const chart = {
    ...{ width: width - 2 * PAD, height, marginLeft, marginBottom, marginTop: 8, marginRight: 8 },
    x: { ...scale, label: "predicted class", tickRotate: slanted ? -45 : 0 },
    y: { ...scale, label: "true class" },
    color: { type: "identity" as const },
    opacity: { type: "identity" as const },
    marks: [
      Plot.frame({ strokeOpacity: 0.3 }),
      // The floor keeps a single error visible in a large class.
      Plot.cell(cells, {
        x: "x",
        y: "y",
        fill: ({ x, y }) => (x === y ? RIGHT : WRONG),
        fillOpacity: ({ share }) => 0.18 + 0.82 * share,
      }),
      side < 20 ? null : Plot.text(cells, { x: "x", y: "y", text, fill: ({ share }) => (share > 0.55 ? "#fff" : INK) }),
    ],
  };
  const [right, total] = [sum(counts.map((row, i) => row[i])), sum(counts.map(sum))];
  const notes = [`${right} of ${total} right, ${((100 * right) / total).toFixed(1)}%`];
  return figure({ title, width, notes }, [{ x: PAD, chart }]);
}
