import type { Progress } from "../../driver/task.js";
import { listing, type ReadOptions } from "../../io/table.js";
import { DataError, OptionError } from "../../trace/errors.js";
import { checkOptions, checkValue, describe, is, suggest } from "../../trace/options.js";
import { asBytes, isMap } from "../../trace/realm.js";
import { checkSurplus } from "../../trace/warnings.js";
import { Forecaster } from "../forecaster.js";
import { asyncRules, predictRules, type PredictOptions } from "../options.js";
import type { Forecast } from "../result.js";
import { decodeSet, encodeSet } from "./file.js";
import { gather, outcomeOf, readSeveral, type Forecasts, type Outcome, type SeveralSeries } from "./series.js";

export interface PredictEachOptions extends PredictOptions {
  /** Called after each series, skipped or not. `total` is their number. */
  readonly onProgress?: (progress: Progress) => void;
  /** Stops the call, which rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

const UNKNOWN = "The model has no forecaster of this name. Fit a forecast to data that include it.";
const MISSING = "The model has a forecaster of this name, but the data have no such series.";

/** A forecaster for each of several series, from {@link forecastEach} or {@link ForecasterSet.deserialize}. It never changes. */
export class ForecasterSet {
  readonly #forecasters: ReadonlyMap<string, Forecaster>;

  /** A set of one or more forecasters, by the names of their series. */
  constructor(forecasters: ReadonlyMap<string, Forecaster>) {
    checkSurplus("ForecasterSet", arguments, 1);
    const isEntry = ([name, one]: [unknown, unknown]): boolean => typeof name === "string" && one instanceof Forecaster;
    const accepts = (): boolean => isMap(forecasters) && forecasters.size > 0 && [...forecasters].every(isEntry);
    checkValue("ForecasterSet", "forecasters", forecasters, is.rule("a Map from names to forecasters", accepts));
    this.#forecasters = new Map(forecasters);
  }

  /**
   * The set in the bytes that `serialize` wrote, or `tracewell forecast --save` on a file of several series. Any other
   * file, and a damaged one, gets a `FormatError`.
   */
  static deserialize(bytes: Uint8Array | ArrayBuffer): ForecasterSet {
    checkSurplus("ForecasterSet.deserialize", arguments, 1);
    const binary = is.rule("a Uint8Array or an ArrayBuffer", (value) => asBytes(value) !== undefined);
    checkValue("ForecasterSet.deserialize", "bytes", bytes, binary);
    const files = decodeSet(asBytes(bytes)!);
    return new ForecasterSet(new Map(files.map(([name, file]) => [name, Forecaster.deserialize(file)])));
  }

  /** The names of the series, in the order in which they were given. */
  get names(): string[] {
    return [...this.#forecasters.keys()];
  }

  /** The forecaster of the series `name`. Throws an `OptionError` if there is none. */
  get(name: string): Forecaster {
    checkSurplus("ForecasterSet: get", arguments, 1);
    checkValue("ForecasterSet: get", "name", name, is.string);
    const forecaster = this.#forecasters.get(name);
    if (forecaster) return forecaster;
    throw new OptionError(`The model has no series ${describe(name)}. ${suggest(name, this.names)}`);
  }

  /**
   * {@link Forecaster.predict} for each series, by the forecaster of exactly its name, on the calling thread. A series
   * without a forecaster, a forecaster without a series and a series that cannot be forecast are listed in `skipped`.
   * If no forecast remains, the call rejects with a `DataError`.
   */
  async predict(series: SeveralSeries, options?: PredictEachOptions): Promise<Forecasts> {
    checkSurplus("ForecasterSet: predict", arguments, 2);
    const rules = { ...predictRules, onProgress: asyncRules.onProgress, signal: asyncRules.signal };
    const { onProgress, signal, ...settings } = checkOptions("ForecasterSet: predict", options, rules);
    const { tables, notes } = readSeveral("ForecasterSet: predict", series);
    const given = new Set(tables.map(({ name }) => name));
    const missing = this.names.filter((name) => !given.has(name));
    if (missing.length === this.#forecasters.size) {
      throw new DataError(
        `The model is of the series ${listing(missing, describe)}, but the data have ${listing([...given], describe)}. ` +
          `Series are matched by their exact names.`,
      );
    }
    const outcomes: Outcome<Forecast>[] = [];
    for (const table of tables) {
      await new Promise((resume) => setTimeout(resume));
      signal?.throwIfAborted();
      const forecaster = this.#forecasters.get(table.name);
      outcomes.push(forecaster ? await outcomeOf(() => forecaster.predict(table, settings)) : UNKNOWN);
      onProgress?.({ done: outcomes.length, total: tables.length });
    }
    const result = gather(tables, outcomes, notes);
    return { ...result, skipped: [...result.skipped, ...missing.map((name) => ({ name, reason: MISSING }))] };
  }

  /** The bytes of one safetensors file, which `tracewell predict` opens too. See {@link Forecaster.serialize}. */
  serialize(options?: { readonly reading?: ReadOptions }): Uint8Array<ArrayBuffer> {
    checkSurplus("ForecasterSet: serialize", arguments, 1);
    const given = checkOptions("ForecasterSet: serialize", options, { reading: is.anything });
    return encodeSet([...this.#forecasters].map(([name, forecaster]) => [name, forecaster.serialize(given)]));
  }
}
