// What passes between the calling thread and a worker. A message keeps neither classes nor hidden fields.
import type { BackendName, NativeBackend } from "../../kernels/backends/select.js";
import { dataOf, wrap } from "../../trace/array.js";
import type { WarningKind } from "../../trace/warnings.js";
import type { Table } from "../data.js";
import type { Saved } from "../file.js";
import type { FittedForecast } from "../forecast.js";
import { Forecaster } from "../forecaster.js";
import type { ForecastOptions } from "../options.js";
import type { Forecast } from "../result.js";
import type { CheckedTable, Outcome } from "./series.js";

/** What a worker is started with. */
export interface Setup {
  readonly backend: BackendName;
  readonly native?: NativeBackend["options"];
  readonly options: ForecastOptions;
}

export type Request = Omit<Table, "values"> & { readonly data: Float64Array; readonly shape: readonly number[] };

export interface Reply {
  readonly outcome: Outcome<Forecast & { readonly saved: Saved }>;
  readonly warnings: readonly { readonly kind: WarningKind; readonly message: string }[];
}

export function encodeTable({ values, ...rest }: CheckedTable): Request {
  // A copy, because a view would take its whole buffer along.
  return { ...rest, data: Float64Array.from(dataOf(values)), shape: values.shape };
}

export function decodeTable({ data, shape, ...rest }: Request): Table {
  return { ...rest, values: wrap(data, shape) };
}

export function encodeOutcome(outcome: Outcome<FittedForecast>): Reply["outcome"] {
  if (typeof outcome === "string") return outcome;
  return { ...outcome, history: outcome.history, saved: Forecaster._savedOf(outcome.forecaster) };
}

export function decodeOutcome(outcome: Reply["outcome"]): Outcome<FittedForecast> {
  if (typeof outcome === "string") return outcome;
  const { history, saved, ...fields } = outcome;
  const hidden = { history: { value: history }, forecaster: { value: Forecaster._from(saved) } };
  return Object.defineProperties(fields, hidden) as FittedForecast;
}
