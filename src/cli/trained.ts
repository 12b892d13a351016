// What `forecast` learns and `predict` uses, and its file: the network's tensors, with the rest as their metadata.
import { deserialize, ESN, FormatError, Identity, readMetadata, serialize } from "../index.js";
import type { ReadOptions } from "../io/index.js";
import type { Calendar } from "../io/calendar.js";
import type { Scores } from "./forecasting/backtest.js";
import type { Forecaster } from "./forecasting/forecaster.js";
import { readBytes } from "./input.js";
import { reason } from "./words.js";

export interface Trained {
  readonly column: string;
  /** How its file was read, which is the default for later files. */
  readonly reading: ReadOptions;
  readonly calendar: Calendar | null;
  readonly forecaster: Forecaster;
  /** The percentage of the backtest's errors that the interval held. */
  readonly level: number;
  /** The interval's half-width at each lead, on the model's scale. Their number is the horizon. */
  readonly widths: readonly number[];
  readonly backtest: Scores;
}

const FORMAT = "tracewell forecaster";
/** Raise it when a field of `Trained`, or how a forecast follows from it, changes; and go on reading the old ones. */
const VERSION = 1;

export function encodeTrained({ forecaster: { network, ...forecaster }, ...rest }: Trained): Uint8Array {
  const metadata = { format: FORMAT, version: VERSION, ...rest, forecaster };
  return serialize(network?.reset() ?? new Identity(), { metadata });
}

type Pattern = ((value: unknown) => boolean) | readonly [Pattern] | { readonly [field: string]: Pattern };

function matches(value: unknown, pattern: Pattern): boolean {
  if (typeof pattern === "function") return pattern(value);
  if (Array.isArray(pattern)) return Array.isArray(value) && value.every((item) => matches(item, pattern[0]));
  const fields = Object(value) as Record<string, unknown>;
  return Object.entries(pattern).every(([name, inner]) => matches(fields[name], inner));
}

const number = Number.isFinite;
const positive: Pattern = (value) => number(value) && (value as number) > 0;
const oneOf =
  (...allowed: unknown[]): Pattern =>
  (value) =>
    allowed.includes(value);
const orNull =
  (pattern: Pattern): Pattern =>
  (value) =>
    value === null || matches(value, pattern);
const ERRORS = { rmse: number, mae: number, rmseByLead: [orNull(number)] } as const;
const ECHO = { period: positive, share: number };
const TRAINED: Pattern = {
  column: (value) => typeof value === "string",
  reading: (value) => value instanceof Object,
  calendar: orNull({
    unit: oneOf("millisecond", "weekday", "month"),
    size: positive,
    offset: number,
    shift: (value) => value === undefined || number(value),
  }),
  forecaster: {
    outline: {
      log: oneOf(true, false),
      floor: oneOf(true, false),
      center: number,
      scale: positive,
      origin: number,
      height: number,
      slope: number,
      seasons: [{ period: positive, harmonics: oneOf(...Array(100).keys()), weights: [number] }],
    },
    smoothing: { alpha: number, beta: number, echo: (value) => value === undefined || matches(value, ECHO) },
    learned: positive,
    inputSizes: [positive],
  },
  level: positive,
  widths: [number],
  backtest: { model: ERRORS, lastValue: ERRORS, seasonal: orNull(ERRORS) },
};

export async function readTrained(path: string): Promise<Trained> {
  const bytes = await readBytes(path);
  try {
    const { format, version, ...fields } = Object(readMetadata(bytes)) as Record<string, unknown>;
    if (format !== FORMAT) throw new Error("it was not written by tracewell forecast --save.");
    if (version !== VERSION)
      throw new Error(`it has version ${version}, and this release reads up to ${VERSION}. Upgrade Tracewell.`);
    if (!matches(fields, TRAINED)) throw new Error("its description of the forecast is damaged.");
    const trained = fields as unknown as Trained;
    const saved = deserialize<ESN | Identity>(bytes);
    return { ...trained, forecaster: { ...trained.forecaster, network: saved instanceof ESN ? saved : null } };
  } catch (cause) {
    throw new FormatError(`Cannot load the model ${path}: ${reason(cause).replace("Cannot load this file: ", "")}`, {
      cause,
    });
  }
}
