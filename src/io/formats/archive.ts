// The field's archives, which have a line a series after `@data`: Monash's .tsf, and the .ts of aeon and sktime.
import type { NDArray } from "../../trace/array.js";
import { DataError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import { columnOf, stack, toLabels, uniqueNames, type NamedSeries, type SeriesFile } from "../series.js";
import { plural, range } from "../steps.js";
import { mention, type ReadOptions } from "../table.js";
import { DAY, HOUR } from "../times/dates.js";
import { missingTest } from "../values/numbers.js";

interface Line {
  readonly line: number;
  readonly text: string;
}

const MONTHS: Readonly<Record<string, number>> = { yearly: 12, quarterly: 3, monthly: 1 };
const MILLISECONDS: Readonly<Record<string, number>> = {
  ...{ weekly: 7 * DAY, daily: DAY, hourly: HOUR, half_hourly: HOUR / 2, minutely: 60_000 },
  ...{ days: DAY, hours: HOUR, minutes: 60_000, seconds: 1000 },
};

export function looksLikeArchive(text: string): boolean {
  return (
    /^[ \t]*@(?:relation|problemname|attribute|classlabel)\b/im.test(text.slice(0, 100_000)) && /^@data/im.test(text)
  );
}

/** The date of each step after `start`, if `frequency` is known: "monthly", "10_minutes". */
function stepper(frequency: string): ((start: Date, step: number) => Date) | undefined {
  const [, count = "1", unit] = /^(?:(\d+)_)?(.*)$/.exec(frequency)!;
  if (Object.hasOwn(MILLISECONDS, unit)) return (start, step) => new Date(+start + step * +count * MILLISECONDS[unit]);
  if (!Object.hasOwn(MONTHS, unit)) return undefined;
  return (start, step) => {
    const date = new Date(start);
    date.setUTCMonth(start.getUTCMonth() + step * MONTHS[unit] + 1, 0);
    date.setUTCDate(Math.min(date.getUTCDate(), start.getUTCDate()));
    return date;
  };
}

function valueReader({ missing = [] }: ReadOptions): (list: string, line: number) => number[] {
  const [isMissing, markers] = [missingTest(missing), new Set(missing.map(Number))];
  return (list, line) =>
    list.split(",").map((cell) => {
      const value = cell.trim() ? Number(cell) : NaN;
      if (Number.isFinite(value)) return markers.has(value) ? NaN : value;
      if (isMissing(cell.trim())) return NaN;
      throw new DataError(
        `Line ${line} has ${describe(cell)} among its values. If it marks a gap, list it in missing.`,
      );
    });
}

function toSeries(name: string, features: readonly number[][], time: Date[] | null): NamedSeries {
  const gaps = range(0, features[0].length).filter((t) => features.some((values) => Number.isNaN(values[t])));
  const steps = gaps.map((t) => t + 1);
  return {
    name,
    values: stack(features),
    columns: features.map((_, i) => (features.length > 1 ? `${name}.${i + 1}` : name)),
    time,
    warnings: gaps.length ? [`Values are missing at ${mention("step", steps)}.`] : [],
  };
}

/** `series` side by side from their first steps. Since the padding can be vast, `values` is made on first use. */
function sideBySide(series: NamedSeries[], warnings: string[]): SeriesFile {
  const longest = series.reduce((a, b) => (b.values.shape[0] > a.values.shape[0] ? b : a));
  const startTogether = series.every(({ time }) => time?.[0].getTime() === longest.time?.[0].getTime());
  const incomplete = series.filter((one) => one.warnings.length).length;
  if (incomplete) warnings.push(`Values are missing in ${incomplete} of the ${series.length} series.`);
  let values: NDArray | undefined;
  return {
    get values() {
      return (values ??= stack(series.flatMap((one) => one.columns.map((_, i) => columnOf(one.values, i)))));
    },
    columns: series.flatMap(({ columns }) => columns),
    time: startTogether ? longest.time : null,
    warnings,
    series,
  };
}

/** A line is the attributes and then the values, divided by colons. */
function readTsf(tags: Map<string, string[][]>, rows: Line[], options: ReadOptions, warnings: string[]): SeriesFile {
  const types = (tags.get("attribute") ?? []).map((words) => words.at(-1));
  const frequency = tags.get("frequency")?.[0][0] ?? "";
  const dated = options.time !== false && types.includes("date");
  const dateAt = dated ? stepper(frequency) : undefined;
  if (dated && !dateAt) warnings.push(`The @frequency ${describe(frequency)} is unknown, so the series have no dates.`);
  const [readValues, unique] = [valueReader(options), uniqueNames()];
  const series = rows.map(({ line, text }, i) => {
    const fields = text.split(":");
    if (fields.length !== types.length + 1) {
      throw new DataError(
        `Line ${line} should have ${plural(types.length, "attribute")} and then the values, divided by colons, but ` +
          `has ${plural(fields.length, "part")}. If the file is ARFF, save it as CSV.`,
      );
    }
    const values = readValues(fields.at(-1)!, line);
    const written = fields[types.indexOf("date")] ?? "";
    const start = new Date(written.replace(/ (\d\d)-(\d\d)-(\d\d)$/, "T$1:$2:$3Z"));
    if (dateAt && Number.isNaN(+start)) {
      throw new DataError(`Line ${line} starts at ${describe(written)}, which is not like 2024-01-31 00-00-00.`);
    }
    const time = dateAt ? values.map((_, step) => dateAt(start, step)) : null;
    return toSeries(unique(fields[types.indexOf("string")] || `series${i + 1}`), [values], time);
  });
  return sideBySide(series, warnings);
}

/** A line is the values of each dimension and then the label, divided by colons. */
function readTs(tags: Map<string, string[][]>, rows: Line[], options: ReadOptions, warnings: string[]): SeriesFile {
  const isSet = (tag: string): boolean => tags.get(tag)?.[0][0]?.toLowerCase() === "true";
  const [labelled, stamped] = [isSet("classlabel") || isSet("targetlabel"), isSet("timestamps")];
  if (stamped) warnings.push("The values' time stamps were left out, so each value counts as one step.");
  const classes = new Set(
    tags
      .get("classlabel")?.[0]
      .slice(1)
      .map((label) => label.toLowerCase()),
  );
  const readValues = valueReader(options);
  const labels: string[] = [];
  let dimensions: number | undefined;
  const series = rows.map(({ line, text }, i) => {
    const fields = (stamped ? text.replace(/\([^(),]*,([^(),]*)\)/g, "$1") : text).split(":");
    if (labelled) labels.push(fields.pop()!.trim());
    if (labelled && (!fields.length || (classes.size && !classes.has(labels[i].toLowerCase())))) {
      throw new DataError(`Line ${line} does not end in a colon and a label that @classLabel lists.`);
    }
    const features = fields.map((list) => readValues(list, line));
    if (features.length !== (dimensions ??= features.length)) {
      throw new DataError(`Line ${line} has ${plural(features.length, "dimension")}, but the first has ${dimensions}.`);
    }
    if (features.some(({ length }) => length !== features[0].length)) {
      throw new DataError(`The dimensions on line ${line} differ in length. Pad them with ?.`);
    }
    return toSeries(`series${i + 1}`, features, null);
  });
  return Object.assign(sideBySide(series, warnings), labelled && { labels: toLabels(labels) });
}

export function readArchive(source: string, options: ReadOptions, warnings: string[]): SeriesFile {
  const tags = new Map<string, string[][]>();
  const rows: Line[] = [];
  for (const [i, text] of source
    .split("\n")
    .map((line) => line.trim())
    .entries()) {
    if (!text || /^[#%]/.test(text)) continue;
    if (tags.has("data")) rows.push({ line: i + 1, text });
    else if (text.startsWith("@")) {
      const [tag, ...words] = text.slice(1).split(/\s+/);
      if (!tags.get(tag.toLowerCase())?.push(words)) tags.set(tag.toLowerCase(), [words]);
    }
  }
  if (!rows.length) throw new DataError("The file has no series after @data.");
  return (tags.has("attribute") ? readTsf : readTs)(tags, rows, options, warnings);
}
