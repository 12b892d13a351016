// The commands `forecast` and `predict`.
import { forecastAsync, Forecaster, type Forecast, type Table } from "../forecast/index.js";
import { FormatError, np, OptionError } from "../index.js";
import { writeCsv } from "../io/index.js";
import { isStandardInput, readBytes, readColumn, readingOf, type Input, type ReadingFlags } from "./input.js";
import { checkOutputs, writeOutputs } from "./outputs.js";
import { formatReport } from "./report.js";
import type { Terminal } from "./terminal.js";
import { reason } from "./words.js";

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
}

/** The library speaks of its options, and the command of its flags. */
function inFlags(message: string): string {
  return message
    .replace("use the option min.", "use --min none.")
    .replace(/(?:[Tt]he option|forecastAsync:) (horizon|min|max|with|period)\b/g, "--$1");
}

async function withFlagsNamed(work: () => Forecast | Promise<Forecast>): Promise<Forecast> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof Error) error.message = inFlags(error.message);
    throw error;
  }
}

/** The column to forecast beside the `others`, which go by the names that come with them. */
function toTable({ name, values, time, notes }: Input, others: readonly Pick<Input, "name" | "values">[]): Table {
  const columns = [{ name, values }, ...others];
  const stacked = np.stack(
    columns.map((column) => np.array(column.values)),
    1,
  );
  return { values: stacked, columns: columns.map((column) => column.name), time, warnings: notes };
}

function toCsv({ forecast, interval: { low, high }, time }: Forecast): string {
  const rows = forecast.map((value, i) => [...(time ? [] : [i + 1]), value, low[i], high[i]]);
  const columns = [...(time ? [] : ["step"]), "forecast", "low", "high"];
  return writeCsv(rows, { columns, time: time?.map((instant) => new Date(instant)) });
}

/** Writes the files and prints. `files` has those that are ready. */
async function deliver(
  result: Forecast,
  flags: PredictFlags,
  { terminal, started, files }: { terminal: Terminal; started: number; files: Map<string, string | Uint8Array> },
): Promise<void> {
  const report = { ...result, notes: result.notes.map(inFlags) };
  if (flags.out) files.set(flags.out, toCsv(result));
  if (flags.plot) files.set(flags.plot, (await import("./chart.js")).drawChart(result));
  writeOutputs(files);
  // The time is left out of the JSON, so that the same run prints the same bytes.
  if (flags.json) return terminal.print(`${JSON.stringify(report, null, 2)}\n`);
  const wrote = files.size ? `Wrote ${[...files.keys()].join(", ")}. ` : "";
  const seconds = ((performance.now() - started) / 1000).toFixed(2);
  const text = formatReport(report, !result.history.backtest);
  terminal.print(`${text}\n${wrote}Took ${seconds} s on the ${report.backend} backend.\n`);
}

export async function forecast(path: string, flags: ForecastFlags, terminal: Terminal): Promise<void> {
  const started = performance.now();
  const { horizon, level, seed, period, reservoirs, min, max, sensitivity, out, plot, save } = flags;
  checkOutputs({ out, plot, save }, [path]);
  terminal.progress("Reading");
  const reading = readingOf(flags);
  const input = await readColumn(path, flags.column, reading);
  const others = (flags.with ?? []).map(input.other);
  const files = new Map<string, string | Uint8Array>();
  const result = await withFlagsNamed(async () => {
    const fitted = await forecastAsync(toTable(input, others), {
      ...{ horizon, level, seed, period, reservoirs, min, max, sensitivity },
      column: input.name,
      with: others.map(({ name }) => name),
      onProgress: ({ done, total }) =>
        terminal.progress(`Backtesting and fitting: ${Math.floor((100 * done) / total)}%`),
    });
    if (save) files.set(save, fitted.forecaster.serialize({ reading }));
    return fitted;
  });
  await deliver(result, flags, { terminal, started, files });
}

async function readForecaster(path: string): Promise<Forecaster> {
  const bytes = await readBytes(path);
  try {
    return Forecaster.deserialize(bytes);
  } catch (cause) {
    const why = reason(cause).replace("Cannot load this file: ", "");
    throw new FormatError(`Cannot load the model ${path}: ${why}`, { cause });
  }
}

export async function predict(model: string, path: string, flags: PredictFlags, terminal: Terminal): Promise<void> {
  const started = performance.now();
  if (isStandardInput(model) && isStandardInput(path))
    throw new OptionError("Standard input can give the model or the file, but not both.");
  checkOutputs({ out: flags.out, plot: flags.plot }, [model, path]);
  const forecaster = await readForecaster(model);
  const { horizon, min, max, sensitivity, column = forecaster.column } = flags;
  const given = readingOf(flags);
  const input = await readColumn(path, column, given, forecaster.reading);
  const inherited = Object.entries(forecaster.reading).filter(([name]) => !(name in given));
  if (inherited.length)
    input.notes.push(`The file was read as the model's was, with ${JSON.stringify(Object.fromEntries(inherited))}.`);
  const others = forecaster.with.map((name) => ({ ...input.other(name), name }));
  const options = { column: input.name, horizon, min, max, sensitivity };
  const result = await withFlagsNamed(() => forecaster.predict(toTable(input, others), options));
  await deliver(result, flags, { terminal, started, files: new Map() });
}
