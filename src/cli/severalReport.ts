// The forecasts of several series as text and as CSV. Their names come from a file, and must stay mere text.
import type { Forecasts } from "../forecast/index.js";
import { np } from "../index.js";
import { writeCsv } from "../io/index.js";
import { formatReport, formatter, table } from "./report.js";
import { plural, printable } from "./words.js";

type Named = Forecasts["series"][number];

/** Up to so many series get the full report each, and more get a line each. */
const MOST_IN_FULL = 4;
const MOST_NOTES = 20;
const MOST_NAMES = 5;
/** A longer name would widen every line of the summary. */
const NAME_WIDTH = 60;
const WINNERS = { model: "model", tie: "tie", lastValue: "last value", seasonal: "seasonal" };

/** A name that can neither start a line of its own nor reverse the text after it. */
const oneLine = (name: string): string => name.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, "\uFFFD");

/** What was forecast: the series, and the column if that has another name. */
export const labelOf = ({ name, column }: Named): string => oneLine(name === column ? name : `${name}, ${column}`);

/** A line for each distinct sentence, with the series that it is about. */
export function bySentence(items: readonly (readonly [name: string, sentence: string])[]): string[] {
  const groups = new Map<string, string[]>();
  for (const [name, sentence] of items) {
    if (!groups.has(sentence)) groups.set(sentence, []);
    groups.get(sentence)!.push(name);
  }
  const lines = [...groups].slice(0, MOST_NOTES).map(([sentence, names]) => {
    const shown = names.slice(0, MOST_NAMES).map((name) => JSON.stringify(name));
    const more = names.length > MOST_NAMES ? ` and ${names.length - MOST_NAMES} more` : "";
    return `  ${oneLine(`${shown.join(", ")}${more}: ${sentence}`)}`;
  });
  return groups.size > MOST_NOTES ? [...lines, `  and ${groups.size - MOST_NOTES} more, which --json gives`] : lines;
}

function summaryRow({ name, steps, time, forecast, interval, backtest }: Named): string[] {
  const show = formatter(Math.max(...forecast.map(Math.abs)), backtest.model.rmse);
  const letters = [...oneLine(name)];
  return [
    letters.length > NAME_WIDTH ? `${letters.slice(0, NAME_WIDTH - 1).join("")}…` : letters.join(""),
    String(steps),
    time?.[0] ?? "+1",
    ...[forecast[0], interval.low[0], interval.high[0], backtest.model.rmse].map(show),
    WINNERS[backtest.winner],
  ];
}

function summary(series: Forecasts["series"]): string[][] {
  const notes = bySentence(series.flatMap(({ name, notes }) => notes.map((note) => [name, note] as const)));
  const heading = ["series", "steps", "next", "forecast", "low", "high", "backtest RMSE", "winner"];
  return [
    [
      `The next step of each series, with an interval for ${series[0].interval.level}% of the values`,
      ...table([heading, ...series.map(summaryRow)]),
      `  --out and --json give all ${plural(series[0].horizon, "step")}.`,
    ],
    ...(notes.length ? [["Notes", ...notes]] : []),
  ];
}

/** `saved` is whether the models and their backtests come from an earlier run. */
export function formatReports({ series, skipped, notes }: Forecasts, saved: boolean): string {
  const inFull = (one: Named): string[] => [formatReport({ ...one, column: labelOf(one) }, saved).trimEnd()];
  const count = `${series.length.toLocaleString("en-US")} series forecast`;
  const sections = [
    [skipped.length ? `${count}, and ${skipped.length} skipped` : count, ...notes.map((note) => `  ${note}`)],
    ...(series.length > MOST_IN_FULL ? summary(series) : series.map(inFull)),
    ...(skipped.length ? [["Skipped", ...bySentence(skipped.map(({ name, reason }) => [name, reason]))]] : []),
  ];
  return sections.map((lines) => `${lines.join("\n")}\n`).join("\n");
}

/** Whether a spreadsheet would take `name` for a number and show other digits, as for 007, 1.10, 12E3 or a bar code. */
function losesDigits(name: string): boolean {
  return /^(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i.test(name) && (String(Number(name)) !== name || name.length > 11);
}

/** A name as a cell of CSV, quoted and kept from running as a formula in the way that `writeCsv` does for a heading. */
function textCell(name: string): string {
  const text = losesDigits(name) ? `'${name}` : printable(name);
  return writeCsv(np.zeros([0, 1]), { columns: [text] }).slice(0, -1);
}

/** A row for each series and step. Where only some series have dates, there is both a `time` and a `step`. */
export function toLongCsv({ series }: Forecasts): string {
  const [dated, undated] = [series.some(({ time }) => time), series.some(({ time }) => !time)];
  const line = (name: string, time: string, step: string | number, rest: readonly (string | number)[]): string =>
    `${[name, ...(dated ? [time] : []), ...(undated ? [step] : []), ...rest].join(",")}\n`;
  const rows = series.flatMap(({ name, time, forecast, interval: { low, high } }) => {
    const cell = textCell(name);
    return forecast.map((value, i) => line(cell, time?.[i] ?? "", i + 1, [value, low[i], high[i]]));
  });
  return line("series", "time", "step", ["forecast", "low", "high"]) + rows.join("");
}
