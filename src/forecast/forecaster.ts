import { describeStep } from "../io/calendar.js";
import { plural, range } from "../io/steps.js";
import type { ReadOptions } from "../io/table.js";
import { formatDates } from "../io/times/dates.js";
import { getBackend } from "../kernels/backends/select.js";
import { NumericalError, OptionError } from "../trace/errors.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
import { asBytes } from "../trace/realm.js";
import { checkSurplus } from "../trace/warnings.js";
import { applyBounds, resolveBounds } from "./bounds.js";
import { predictCombination } from "./combination.js";
import { readData, type Table, type Values } from "./data.js";
import { decode, encode, type Saved } from "./file.js";
import { predictRules, type PredictOptions } from "./options.js";
import type { Forecast, History } from "./result.js";
import { predictVersion1 } from "./version1/predict.js";

const SENSITIVE_STEPS = 8;

const horizonOf = (saved: Saved): number =>
  (saved.version === 1 ? saved.widths : saved.combination.spread.widths).length;

/** @internal The forecast from the end of a series. `fit` is given if the forecaster was fitted to it just now. */
export function forecastFrom(
  saved: Saved,
  { column, data, notes }: ReturnType<typeof readData>,
  options: PredictOptions & { horizon: number },
  fit?: { path: Float64Array; notes: readonly string[] },
): Forecast {
  const { horizon, min = saved.bounds.min, max = saved.bounds.max } = options;
  const { values, first, calendar, dateOf } = data;
  const prediction =
    saved.version === 1
      ? predictVersion1(saved, data, horizon)
      : predictCombination(saved.combination, data, horizon, notes);
  const { model } = prediction;
  const [forecast, low, high] = applyBounds(
    [prediction.forecast, prediction.low, prediction.high],
    { min, max },
    values,
    notes,
  );
  const lost = high.findIndex((value, i) => !Number.isFinite(value - low[i]));
  if (lost >= 0)
    throw new NumericalError(
      `The forecast leaves the range of numbers at step ${lost + 1}. Shorten the option horizon.`,
    );
  if (!fit && !calendar && (model.seasons.length || (saved.version === 1 && model.trend)))
    notes.push("Without dates, the series is taken to start at the same step as the one the model learned from.");

  const floor = resolveBounds({ min, max }, values)[0] === 0 || (saved.version === 1 && saved.forecaster.outline.floor);
  // A forecast that a bound holds does not move with the data.
  const moves = forecast[0] === prediction.forecast[0];
  const slopes = options.sensitivity && prediction.sensitivity(SENSITIVE_STEPS).map((slope) => (moves ? slope : 0));
  const result: Omit<Forecast, "history"> = {
    column,
    steps: values.length,
    step: calendar && describeStep(calendar),
    horizon,
    forecast,
    time: dateOf && formatDates(range(values.length, values.length + horizon).map(dateOf), data.utcOffset),
    interval: { level: saved.level, low, high },
    backtest: structuredClone(saved.backtest),
    model: { ...model, floor, with: [...saved.with] },
    ...(slopes && { sensitivity: slopes }),
    notes: [...notes, ...(fit?.notes ?? [])],
    backend: getBackend(),
  };
  const time = dateOf && range(0, values.length).map(dateOf);
  const history: History = { values, time, start: calendar ? 0 : first, backtest: fit?.path ?? null };
  return Object.defineProperty(result, "history", { value: history }) as Forecast;
}

/** A fitted forecaster, from {@link forecast} or {@link Forecaster.deserialize}. It never changes. */
export class Forecaster {
  #saved!: Saved;

  /** @internal */
  static _from(saved: Saved): Forecaster {
    const forecaster = new Forecaster();
    forecaster.#saved = saved;
    return forecaster;
  }

  /** @internal */
  static _savedOf(forecaster: Forecaster): Saved {
    return forecaster.#saved;
  }

  /**
   * The forecaster in the bytes that `serialize` or `tracewell forecast --save` wrote, in this release or an earlier
   * one. Any other file, and a damaged one, gets a `FormatError`.
   */
  static deserialize(bytes: Uint8Array | ArrayBuffer): Forecaster {
    checkSurplus("Forecaster.deserialize", arguments, 1);
    const binary = is.rule("a Uint8Array or an ArrayBuffer", (value) => asBytes(value) !== undefined);
    checkValue("Forecaster.deserialize", "bytes", bytes, binary);
    return Forecaster._from(decode(asBytes(bytes)!));
  }

  /** The name of the column that it was fitted to. */
  get column(): string {
    return this.#saved.column;
  }

  /** The names of the other columns that it needs. */
  get with(): readonly string[] {
    return [...this.#saved.with];
  }

  /** The most steps that it can forecast. */
  get horizon(): number {
    return horizonOf(this.#saved);
  }

  /** The options for `readSeries` that were saved with it. */
  get reading(): ReadOptions {
    return structuredClone(this.#saved.reading);
  }

  /**
   * Forecasts from the end of `series`. Nothing is fitted, and the interval and the backtest are the saved ones. A
   * dated series must have the same step, and may start anywhere. One without dates must start at the same point of
   * the season.
   */
  predict(series: Values | Table, options?: PredictOptions): Forecast {
    checkSurplus("Forecaster: predict", arguments, 2);
    const given = checkOptions("Forecaster: predict", options, predictRules);
    const saved = this.#saved;
    const { horizon = this.horizon } = given;
    if (horizon > this.horizon) {
      throw new OptionError(
        `The option horizon is ${horizon}, but the model was trained for ${plural(this.horizon, "step")}. ` +
          `Fit a forecast with the longer horizon.`,
      );
    }
    const selection = { column: given.column, usual: saved.column, with: saved.with, calendar: saved.calendar };
    return forecastFrom(saved, readData("Forecaster: predict", series, selection), { ...given, horizon });
  }

  /**
   * The bytes of a safetensors file, which `tracewell predict` opens too. `reading` is how the data was read, which that
   * command then takes as its default.
   */
  serialize(options?: { readonly reading?: ReadOptions }): Uint8Array<ArrayBuffer> {
    checkSurplus("Forecaster: serialize", arguments, 1);
    const record = is.rule("options of readSeries", (value) => typeof value === "object" && value !== null);
    const { reading = this.#saved.reading } = checkOptions("Forecaster: serialize", options, { reading: record });
    return encode({ ...this.#saved, reading });
  }
}
