// The commands `forecast` and `predict`.
import { DataError, OptionError } from "../index.js";
import { writeCsv, type ReadOptions } from "../io/index.js";
import { calendarPeriods, describeStep, regularize, type DatedSeries } from "../io/calendar.js";
import { backtest, backtestStart, intervalWidths, type Backtest } from "./forecasting/backtest.js";
import { choosePlan } from "./forecasting/choose.js";
import { fitForecaster } from "./forecasting/forecaster.js";
import { findPeriods } from "./forecasting/seasons.js";
import { before, isKnown } from "./forecasting/statistics.js";
import { isStandardInput, readColumn } from "./input.js";
import { checkOutputs, writeOutputs } from "./outputs.js";
import { formatReport, makeReport, type Report } from "./report.js";
import type { Terminal } from "./terminal.js";
import { encodeTrained, readTrained, type Trained } from "./trained.js";
import { plural } from "./words.js";

export interface PredictFlags extends ReadOptions {
  readonly monthFirst?: boolean;
  readonly column?: string;
  readonly horizon?: number;
  readonly plot?: string;
  readonly out?: string;
  readonly json?: boolean;
  readonly sensitivity?: boolean;
}

export interface ForecastFlags extends PredictFlags {
  readonly horizon: number;
  readonly level: number;
  readonly seed: number;
  readonly save?: string;
}

interface Data {
  readonly column: string;
  readonly series: DatedSeries;
  readonly notes: string[];
}

const LEAST_VALUES = 6;
/** A backtest on fewer values than this says little. */
const FEW_HELD_OUT = 20;

function readingOf({ decimal, delimiter, header, time, missing, encoding, ...flags }: PredictFlags): ReadOptions {
  const all = {
    decimal,
    delimiter,
    header,
    time,
    missing,
    encoding,
    dayFirst: flags.monthFirst ? false : flags.dayFirst,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}

async function readData(
  path: string,
  column: string | undefined,
  reading: ReadOptions,
  trained?: Trained,
): Promise<Data> {
  const input = await readColumn(path, column, reading, trained?.reading);
  const calendar = trained?.calendar;
  const { name, notes } = input;
  if (calendar && !input.time)
    throw new DataError(`The model has steps of ${describeStep(calendar)}, but ${path} has no dates.`);
  const series = input.values.some(isKnown) ? regularize(input.values, input.time, notes, calendar) : undefined;
  const count = series?.values.filter(isKnown).length ?? 0;
  if (!series || count < LEAST_VALUES) {
    throw new DataError(
      `Column ${JSON.stringify(name)} has a value at ${plural(count, "step")}, but a forecast needs ${LEAST_VALUES}.`,
    );
  }
  return { column: name, series, notes };
}

function toCsv({ forecast, interval: { low, high }, time }: Report): string {
  const rows = forecast.map((value, i) => [...(time ? [] : [i + 1]), value, low[i], high[i]]);
  const columns = [...(time ? [] : ["step"]), "forecast", "low", "high"];
  return writeCsv(rows, { columns, time: time?.map((instant) => new Date(instant)) });
}

/** Forecasts, writes the files and prints. `tested` is the backtest, if it was run just now. */
async function deliver(
  trained: Trained,
  { column, series, notes }: Data,
  flags: PredictFlags & { horizon: number; save?: string },
  { terminal, started, tested }: { terminal: Terminal; started: number; tested?: Backtest },
): Promise<void> {
  const report = makeReport(trained, series, { column, notes, horizon: flags.horizon, sensitivity: flags.sensitivity });
  const files = new Map<string, string | Uint8Array>();
  if (flags.out) files.set(flags.out, toCsv(report));
  if (flags.save) files.set(flags.save, encodeTrained(trained));
  if (flags.plot) files.set(flags.plot, (await import("./chart.js")).drawChart(report, series, tested));
  writeOutputs(files);
  // The time is left out of the JSON, so that the same run prints the same bytes.
  if (flags.json) return terminal.print(`${JSON.stringify(report, null, 2)}\n`);
  const wrote = files.size ? `Wrote ${[...files.keys()].join(", ")}. ` : "";
  const seconds = ((performance.now() - started) / 1000).toFixed(2);
  terminal.print(`${formatReport(report, !tested)}\n${wrote}Took ${seconds} s on the ${report.backend} backend.\n`);
}

export async function forecast(path: string, flags: ForecastFlags, terminal: Terminal): Promise<void> {
  const started = performance.now();
  const { horizon, level, seed, out, plot, save } = flags;
  checkOutputs({ out, plot, save }, [path]);
  terminal.progress("Reading");
  const reading = readingOf(flags);
  const data = await readData(path, flags.column, reading);
  const { column, series, notes } = data;

  const start = backtestStart(series.values, horizon);
  const past = before(series, start);
  const periods = findPeriods(past.values, calendarPeriods(series.calendar));
  const onProgress = (share: number): void => terminal.progress(`Choosing a model: ${Math.round(100 * share)}%`);
  onProgress(0);
  const plan = choosePlan(past, { periods, horizon, seed, onProgress });

  terminal.progress("Backtesting");
  const tested = backtest(plan, series, { start, horizon, periods });
  const { scores } = tested;
  if (!scores.leads)
    throw new DataError(
      `The latest values are over ${plural(horizon, "step")} apart, so no forecast can be tested. Raise --horizon.`,
    );
  terminal.progress("Forecasting");
  const forecaster = fitForecaster(plan, series, horizon);
  const { widths, measured } = intervalWidths(tested, series.values, { horizon, level, log: forecaster.outline.log });
  if (scores.heldOut < FEW_HELD_OUT) notes.push("The series is short, so the backtest and the interval are rough.");
  if (measured < horizon)
    notes.push(`The backtest has too few errors after step ${measured}; from there the interval is extrapolated.`);

  const trained = { column, reading, calendar: series.calendar, forecaster, level, widths, backtest: scores };
  await deliver(trained, data, flags, { terminal, started, tested });
}

export async function predict(model: string, path: string, flags: PredictFlags, terminal: Terminal): Promise<void> {
  const started = performance.now();
  if (isStandardInput(model) && isStandardInput(path))
    throw new OptionError("Standard input can give the model or the file, but not both.");
  checkOutputs({ out: flags.out, plot: flags.plot }, [model, path]);
  const trained = await readTrained(model);
  const { horizon = trained.widths.length, column = trained.column } = flags;
  if (horizon > trained.widths.length) {
    throw new OptionError(
      `--horizon is ${horizon}, but the model was trained for ${plural(trained.widths.length, "step")}. ` +
        `Run tracewell forecast with the longer horizon.`,
    );
  }
  const given = readingOf(flags);
  const data = await readData(path, column, given, trained);
  const inherited = Object.entries(trained.reading).filter(([name]) => !(name in given));
  if (inherited.length) {
    data.notes.push(`The file was read as the model's was, with ${JSON.stringify(Object.fromEntries(inherited))}.`);
  }
  const { log, seasons, slope } = trained.forecaster.outline;
  if (log && data.series.values.some((value) => value <= 0)) {
    throw new DataError(
      `The model works on logarithms, but ${path} has a value of 0 or less. Run tracewell forecast on it.`,
    );
  }
  if (!trained.calendar && (seasons.length || slope)) {
    data.notes.push("Without dates, the file is taken to start at the same step as the one the model learned from.");
  }
  await deliver(trained, data, { ...flags, horizon }, { terminal, started });
}
