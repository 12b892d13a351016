// The commands `forecast` and `predict`.
import { forecastAsync, forecastEach, Forecaster, ForecasterSet } from "../forecast/index.js";
import type { Forecast, Forecasts, Table } from "../forecast/index.js";
import { DataError, FormatError, np, OptionError, readMetadata, type Progress } from "../index.js";
import { writeCsv, type ReadOptions } from "../io/index.js";
import { isStandardInput, readBytes, readColumn, readingOf, readInputs } from "./input.js";
import type { Input, ReadingFlags, SeveralInputs } from "./input.js";
import { checkOutputs, writeOutputs } from "./outputs.js";
import { formatReport } from "./report.js";
import { bySentence, formatReports, toLongCsv } from "./severalReport.js";
import type { Terminal } from "./terminal.js";
import { reason, toJson } from "./words.js";

export interface PredictFlags extends ReadingFlags {
  readonly column?: string;
  readonly horizon?: number;
  readonly min?: number;
  readonly max?: number;
  readonly plot?: string;
  readonly out?: string;
  readonly json?: boolean;
  readonly sensitivity?: boolean;
}

export interface ForecastFlags extends PredictFlags {
  readonly level: number;
  readonly seed: number;
  readonly period?: number[];
  readonly with?: string[];
  readonly reservoirs: boolean;
  readonly save?: string;
  readonly threads?: number;
}

/** One run of a command. `files` has the outputs that are ready. */
interface Run {
  readonly terminal: Terminal;
  readonly started: number;
  readonly files: Map<string, string | Uint8Array>;
}

/** How many series `--plot` draws. */
const MOST_CHARTS = 50;

/** The library speaks of its options, and the command of its flags. */
function inFlags(message: string): string {
  return message
    .replace("use the option min.", "use --min none.")
    .replace(/(?:[Tt]he option|forecastAsync:|forecastEach:) (horizon|min|max|with|period)\b/g, "--$1");
}

async function withFlagsNamed<Result>(work: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof Error) error.message = inFlags(error.message);
    throw error;
  }
}

/** The column to forecast beside the `others`, which go by the names that come with them. */
function toTable(
  { name, values, time, utcOffset, notes }: Input,
  others: readonly Pick<Input, "name" | "values">[],
): Table {
  const columns = [{ name, values }, ...others];
  const stacked = np.stack(
    columns.map((column) => np.array(column.values)),
    1,
  );
  return { values: stacked, columns: columns.map((column) => column.name), time, utcOffset, warnings: notes };
}

function toCsv({ forecast, interval: { low, high }, time }: Forecast): string {
  const rows = forecast.map((value, i) => [...(time ? [] : [i + 1]), value, low[i], high[i]]);
  const columns = [...(time ? [] : ["step"]), "forecast", "low", "high"];
  // The same clock time in UTC is later by the offset.
  const utcOffset = time ? (Date.parse(time[0].replace(/[+-]\d\d:\d\d$/, "Z")) - Date.parse(time[0])) / 60_000 : 0;
  return writeCsv(rows, { columns, time: time?.map((instant) => new Date(instant)), utcOffset });
}

/** Writes the files, and prints `report` as JSON or else its `text`. */
function finish(report: object, text: () => string, backend: string, flags: PredictFlags, run: Run): void {
  const { terminal, started, files } = run;
  writeOutputs(files);
  // The time is left out of the JSON, so that the same run prints the same bytes.
  if (flags.json) return terminal.print(`${toJson(report)}\n`);
  const wrote = files.size ? `Wrote ${[...files.keys()].join(", ")}. ` : "";
  const seconds = ((performance.now() - started) / 1000).toFixed(2);
  terminal.print(`${text()}\n${wrote}Took ${seconds} s on the ${backend} backend.\n`);
}

async function deliver(result: Forecast, flags: PredictFlags, run: Run): Promise<void> {
  const report = { ...result, notes: result.notes.map(inFlags) };
  if (flags.out) run.files.set(flags.out, toCsv(result));
  if (flags.plot) run.files.set(flags.plot, (await import("./chart.js")).drawChart(result));
  finish(report, () => formatReport(report, !result.history.backtest), result.backend, flags, run);
}

async function deliverSeveral(result: Forecasts, flags: PredictFlags, run: Run): Promise<void> {
  const { series, skipped } = result;
  const report = {
    series: series.map((one) => ({ ...one, notes: one.notes.map(inFlags) })),
    skipped: skipped.map(({ name, reason }) => ({ name, reason: inFlags(reason) })),
    notes: [...result.notes],
  };
  if (flags.out) run.files.set(flags.out, toLongCsv(result));
  if (flags.plot) {
    const { drawCharts } = await import("./chart.js");
    run.files.set(flags.plot, drawCharts(series.slice(0, MOST_CHARTS), series.length));
    if (series.length > MOST_CHARTS) report.notes.push(`The chart shows the first ${MOST_CHARTS} series.`);
  }
  finish(report, () => formatReports(report, !series[0].history.backtest), series[0].backend, flags, run);
  // The text says this too. A script that reads only `series` should not lose one in silence.
  if (flags.json && skipped.length) {
    const lines = bySentence(report.skipped.map(({ name, reason }) => [name, reason]));
    run.terminal.warn(`warning: These series have no forecast:\n${lines.join("\n")}\n`);
  }
}

const countSeries =
  (terminal: Terminal) =>
  ({ done, total }: Progress): void =>
    terminal.longProgress(`Forecast ${done} of ${total} series`);

async function forecastOne(input: Input, flags: ForecastFlags, run: Run): Promise<void> {
  const { horizon, level, seed, period, reservoirs, min, max, sensitivity, save } = flags;
  const others = (flags.with ?? []).map(input.other);
  const result = await forecastAsync(toTable(input, others), {
    ...{ horizon, level, seed, period, reservoirs, min, max, sensitivity },
    column: input.name,
    with: others.map(({ name }) => name),
    onProgress: ({ done, total }) =>
      run.terminal.progress(`Backtesting and fitting: ${Math.floor((100 * done) / total)}%`),
  });
  if (save) run.files.set(save, result.forecaster.serialize({ reading: readingOf(flags) }));
  await deliver(result, flags, run);
}

async function forecastSeveral({ series, notes, group }: SeveralInputs, flags: ForecastFlags, run: Run): Promise<void> {
  const { horizon, level, seed, period, reservoirs, min, max, sensitivity, threads, save } = flags;
  const othersOf = (input: Input): ReturnType<Input["other"]>[] => (flags.with ?? []).map(input.other);
  const tables = series.map(({ name, input }) => ({ ...toTable(input, othersOf(input)), name }));
  const result = await forecastEach(
    { series: tables, warnings: notes },
    {
      ...{ horizon, level, seed, period, reservoirs, min, max, sensitivity, threads },
      // Series that stand side by side each have a column of their own name.
      column: group && series[0].input.name,
      with: othersOf(series[0].input).map(({ name }) => name),
      onProgress: countSeries(run.terminal),
    },
  );
  // A later file may hold only one of the series, and then nothing in it shows which columns name them.
  const reading = { ...readingOf(flags), ...(group && { group }) };
  if (save) run.files.set(save, result.forecasters.serialize({ reading }));
  await deliverSeveral(result, flags, run);
}

export async function forecast(path: string, flags: ForecastFlags, terminal: Terminal): Promise<void> {
  const run: Run = { terminal, started: performance.now(), files: new Map() };
  const { out, plot, save } = flags;
  checkOutputs({ out, plot, save }, [path]);
  terminal.progress("Reading");
  const input = await readInputs(path, flags.column, readingOf(flags));
  await withFlagsNamed(() => ("series" in input ? forecastSeveral(input, flags, run) : forecastOne(input, flags, run)));
}

async function readModel(path: string): Promise<Forecaster | ForecasterSet> {
  const bytes = await readBytes(path);
  try {
    const { format } = Object(readMetadata(bytes)) as { format?: unknown };
    return format === "tracewell forecaster set" ? ForecasterSet.deserialize(bytes) : Forecaster.deserialize(bytes);
  } catch (cause) {
    const why = reason(cause).replace("Cannot load this file: ", "");
    throw new FormatError(`Cannot load the model ${path}: ${why}`, { cause });
  }
}

/** A note on the reader's options that come from the model, if any do. */
function notesOnInherited(saved: ReadOptions, flags: PredictFlags): string[] {
  const given = readingOf(flags);
  const inherited = Object.entries(saved).filter(([name]) => !(name in given));
  if (!inherited.length) return [];
  return [`The file was read as the model's was, with ${JSON.stringify(Object.fromEntries(inherited))}.`];
}

/** The input beside the other columns that `forecaster` needs. */
function toTableFor(forecaster: Forecaster, input: Input): Table {
  return toTable(
    input,
    forecaster.with.map((name) => ({ ...input.other(name), name })),
  );
}

async function predictOne(forecaster: Forecaster, input: Input, flags: PredictFlags, run: Run): Promise<void> {
  const { horizon, min, max, sensitivity } = flags;
  input.notes.push(...notesOnInherited(forecaster.reading, flags));
  const options = { column: input.name, horizon, min, max, sensitivity };
  await deliver(forecaster.predict(toTableFor(forecaster, input), options), flags, run);
}

async function predictSeveral(set: ForecasterSet, path: string, flags: PredictFlags, run: Run): Promise<void> {
  const { names } = set;
  const first = set.get(names[0]);
  // Series that stand side by side are columns of their own names, and all are wanted.
  const sideBySide = !first.reading.group && first.column === names[0];
  const { horizon, min, max, sensitivity, column = sideBySide ? undefined : first.column } = flags;
  const inputs = await readInputs(path, column, readingOf(flags), first.reading);
  if (!("series" in inputs)) {
    if (names.includes(inputs.name)) return predictOne(set.get(inputs.name), inputs, flags, run);
    throw new DataError(
      `The model holds a forecaster for each of ${names.length} series, such as ${JSON.stringify(names[0])}, but ` +
        `${path} gives the one series ${JSON.stringify(inputs.name)}. Name the column of series with --group.`,
    );
  }
  const known = new Set(names);
  const series = inputs.series.map(({ name, input }) => ({
    ...(known.has(name) ? toTableFor(set.get(name), input) : toTable(input, [])),
    name,
  }));
  const warnings = [...inputs.notes, ...notesOnInherited(first.reading, flags)];
  const options = { horizon, min, max, sensitivity, onProgress: countSeries(run.terminal) };
  await deliverSeveral(await set.predict({ series, warnings }, options), flags, run);
}

export async function predict(model: string, path: string, flags: PredictFlags, terminal: Terminal): Promise<void> {
  const run: Run = { terminal, started: performance.now(), files: new Map() };
  if (isStandardInput(model) && isStandardInput(path))
    throw new OptionError("Standard input can give the model or the file, but not both.");
  checkOutputs({ out: flags.out, plot: flags.plot }, [model, path]);
  const saved = await readModel(model);
  await withFlagsNamed(async () => {
    if (saved instanceof ForecasterSet) return predictSeveral(saved, path, flags, run);
    const input = await readColumn(path, flags.column ?? saved.column, readingOf(flags), saved.reading);
    return predictOne(saved, input, flags, run);
  });
}
