// A forecaster's file: the container of saved models, with the forecaster as JSON in its metadata. Each array of
// numbers is a tensor, which the JSON names. Version 2 is version 3 without kernel loops and `keepsLatestJump`.
// Version 1 is a saved network with the rest as its metadata.
import type { Calendar } from "../io/calendar.js";
import type { ReadOptions } from "../io/table.js";
import { ESN } from "../model/esn.js";
import { assertFormat, FORECASTER_FORMAT, pack, parse, unpack, type Contents } from "../model/saving/container.js";
import { FORECASTER_SET_FORMAT, HOLDS_FORECASTER_SET } from "../model/saving/container.js";
import { restore, serialize } from "../model/saving/serialize.js";
import { Identity } from "../nodes/index.js";
import { dataOf, wrap, type NDArray } from "../trace/array.js";
import { FormatError } from "../trace/errors.js";
import type { Bounds } from "./bounds.js";
import type { Combination } from "./combination.js";
import type { Backtest } from "./result.js";
import { boolean, either, matches, number, oneOf, optional, orNull, positive, tensor, text } from "./schema.js";
import type { Schema } from "./schema.js";
import { version1Schema, type Version1 } from "./version1/predict.js";

interface Common {
  readonly column: string;
  readonly with: readonly string[];
  /** How its data was read, which is the command's default for later files. */
  readonly reading: ReadOptions;
  readonly calendar: Calendar | null;
  /** The percentage of the values that the interval should hold. */
  readonly level: number;
  readonly bounds: Bounds;
  readonly backtest: Backtest;
}

/** Raise the version when a field, or how a forecast follows from it, changes; and go on reading the old ones. */
export type Saved = Common &
  (({ readonly version: 1 } & Version1) | { readonly version: 2 | 3; combination: Combination });

function commonSchema(): Schema {
  const errors = { rmse: number, mae: number, rmseByLead: [orNull(number)] } as const;
  return {
    column: text,
    reading: (value) => value instanceof Object,
    calendar: orNull({ unit: text, size: positive, offset: number, shift: optional(number) }),
    level: positive,
    backtest: { model: errors, lastValue: errors, seasonal: orNull(errors) },
  };
}

function combinationSchema(): Schema {
  const count = (most: number) => (value: unknown) => Number.isInteger(value) && positive(value) && +value! <= most;
  const name = oneOf("plain", "additive", "ratio", "log");
  const peaks: Schema = (value) => value instanceof Object && Object.values(value).every(number);
  const pattern = { seasons: [{ period: positive, weights: [number] }], peaks, size: positive } as const;
  const view = { name, pattern, center: number, scale: positive };
  const reservoir = { units: count(1000), lr: number, sr: number, inputScaling: number, seed: number };
  const readout = { Wout: tensor, bias: tensor, ridge: number };
  const params: Record<string, Schema> = {
    smoothing: { rates: tensor, drift: number, period: count(512), unit: positive, start: number, firstValue: number },
    autoregression: { on: oneOf("values", "changes"), lags: [count(1000)], weights: tensor, center: number },
    direct: { ...readout, reservoir: orNull(reservoir), lags: count(100), centers: tensor, scales: tensor },
    closedLoop: { ...readout, reservoir, noise: number },
    kernelLoop: {
      reservoir: { units: count(100), lr: positive },
      ridge: number,
      projection: tensor,
      points: tensor,
      weights: tensor,
    },
  };
  const members = Object.keys(params).map((kind) => ({
    name: text,
    kind: oneOf(kind),
    view: name,
    params: params[kind],
  }));
  const bound = optional((value) => typeof value === "number");
  return {
    with: [text],
    bounds: { min: bound, max: bound },
    combination: {
      views: {
        byName: { plain: view, additive: view, ratio: optional(view), log: optional(view) },
        multiplies: boolean,
      },
      members: [either(...members)],
      weights: [tensor],
      spread: { widths: tensor, relative: boolean },
      periods: [positive],
      keepsLatestJump: optional(boolean),
    },
  };
}

export function encode(saved: Saved): Uint8Array<ArrayBuffer> {
  if (saved.version === 1) {
    const { with: _, bounds: __, ...fields } = saved;
    const { network, ...forecaster } = saved.forecaster;
    const metadata = { format: FORECASTER_FORMAT, ...fields, forecaster };
    return serialize(network?.reset() ?? new Identity(), { metadata });
  }
  const tensors = new Map<string, NDArray>();
  const metadata = JSON.stringify({ format: FORECASTER_FORMAT, ...saved }, (key, value: unknown) => {
    if (value === Infinity || value === -Infinity) return { $number: String(value) };
    if (!(value instanceof Float64Array)) return value;
    const name = `${tensors.size}.${key}`;
    tensors.set(name, wrap(value, [value.length]));
    return { $tensor: name };
  });
  return pack({ texts: { metadata }, tensors });
}

function decodeContents(contents: Contents): Saved {
  const { metadata = "null" } = contents.texts;
  const { format, ...fields } = Object(parse("metadata", metadata)) as Record<string, unknown>;
  assertFormat(format !== FORECASTER_SET_FORMAT, HOLDS_FORECASTER_SET);
  assertFormat(
    format === FORECASTER_FORMAT,
    "it was not written by tracewell forecast --save, or by a forecaster's serialize.",
  );
  const { version } = fields;
  assertFormat(
    version === 1 || version === 2 || version === 3,
    `it has version ${version}, and this release reads up to 3. Upgrade Tracewell.`,
  );
  const damaged = "its description of the forecast is damaged.";
  assertFormat(matches(fields, commonSchema()), damaged);
  if (version === 1) {
    assertFormat(matches(fields, version1Schema()), damaged);
    const old = fields as unknown as Saved & Version1;
    const network = restore(contents, {});
    const forecaster = { ...old.forecaster, network: network instanceof ESN ? network : null };
    // Version 1 had no bound at zero but its own floor.
    return { ...old, version, with: [], bounds: { min: -Infinity }, forecaster };
  }
  const { format: _, ...saved } = JSON.parse(metadata, (__, value: { $number?: string; $tensor?: string } | null) => {
    const found = contents.tensors.get(value?.$tensor ?? "");
    return found ? dataOf(found) : value?.$number ? Number(value.$number) : value;
  }) as Saved & { format: string; version: 2 | 3 };
  assertFormat(matches(saved, combinationSchema()), damaged);
  const { members, weights, views } = saved.combination;
  assertFormat(members.length === weights.length && members.every(({ view }) => views.byName[view]), damaged);
  return saved;
}

export function decode(bytes: Uint8Array): Saved {
  try {
    return decodeContents(unpack(bytes));
  } catch (cause) {
    throw new FormatError(`Cannot load this file: ${(cause as Error).message}`, { cause });
  }
}
