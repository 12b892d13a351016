// What the page and its workers say to each other. A worker keeps no data, so one can be ended at any time.
import type { Forecast, ForecastOptions } from "tracewell/forecast";
import type { GpuMode } from "tracewell/gpu";
import type { ReadOptions } from "tracewell/io";

export type BackendChoice = "wasm" | "js" | GpuMode;
export type DatasetName = "mackeyGlass" | "lorenz" | "rossler" | "mso8" | "henonMap";

/** The settings that `tune` turns. */
export type Tunable = "sr" | "lr" | "inputScaling" | "ridge";
export type Settings = Record<Tunable | "units" | "horizon", number>;

export type ModelFormat = "safetensors" | "mjs" | "c" | "h";

export interface FileSource {
  readonly file: File;
  readonly options: ReadOptions;
}

export interface Column {
  readonly name: string;
  /** NaN where a value is missing. */
  readonly values: Float64Array;
  readonly trend: boolean;
}

/** Columns of equal length. */
export interface Table {
  /** Of one among several series in a file. */
  readonly name?: string;
  readonly columns: readonly Column[];
  /** The index of the column to start with. */
  readonly suggested: number;
  /** On the file's clock, in milliseconds since 1970, which pass between threads much faster than dates. */
  readonly time: Float64Array | null;
  readonly warnings: readonly string[];
}

/** What a dataset or a file holds. */
export interface Contents {
  /** One for each series. */
  readonly tables: readonly Table[];
  /** The columns that name the series. */
  readonly group?: readonly string[];
  /** Those that concern the whole file. */
  readonly warnings: readonly string[];
}

export interface Experiment {
  readonly values: Float64Array;
  /** Whether the model is fed each step's change, and not its level. */
  readonly trend: boolean;
  readonly settings: Settings;
}

export interface Prediction {
  readonly values: Float64Array;
  /** The RMSE, in the units of the series. */
  readonly error: number;
}

/** The held-out end of a series, and what was predicted for it. */
export interface HeldOut {
  /** The step of the series at which the lines start. */
  readonly start: number;
  readonly truth: Float64Array;
  readonly model: Prediction;
  /** The best first. */
  readonly baselines: readonly (Prediction & { readonly name: string })[];
}

export interface Fitted extends HeldOut {
  /** What really ran, which is not always what was chosen. */
  readonly ran: { readonly backend: string; readonly detail: string };
  readonly milliseconds: number;
  readonly ir: string;
  readonly source: string;
}

/** The best so far. The errors are those of validation, in the units of the series. */
export interface Tuning {
  readonly best: Record<Tunable, number>;
  readonly errors: { readonly first: number; readonly best: number };
  readonly done: number;
}

/** The forecaster's result, with the files that can be downloaded. */
export interface Outlook extends Forecast {
  readonly utcOffset?: number;
  readonly csv: string;
  readonly saved: BlobPart;
}

/** Each job's input, its result, and what it reports meanwhile. */
export interface Jobs {
  generate: { input: DatasetName; result: Contents; progress: never };
  read: { input: FileSource; result: Contents; progress: never };
  fit: { input: Experiment & { backend: BackendChoice }; result: Fitted; progress: number };
  tune: { input: Experiment & { bounds: Record<Tunable, [number, number]> }; result: Tuning; progress: Tuning };
  export: { input: Experiment & { format: ModelFormat }; result: BlobPart; progress: never };
  /** `member` is the index of the series in the file. */
  forecast: {
    input: { source: FileSource; member: number; options: ForecastOptions };
    result: Outlook;
    progress: number;
  };
  /** Why each mode cannot be had, or null if it can. */
  probe: { input: null; result: Record<GpuMode, string | null>; progress: never };
}

export type JobName = keyof Jobs;

export interface JobContext<Name extends JobName> {
  readonly signal: AbortSignal;
  onProgress(progress: Jobs[Name]["progress"]): void;
}

/** A worker has one job at a time, so messages need no ids. */
export type Request<Name extends JobName = JobName> = { job: Name; input: Jobs[Name]["input"] } | "abort";

export type Reply<Name extends JobName = JobName> =
  { progress: Jobs[Name]["progress"] } | { warning: string } | { result: Jobs[Name]["result"] } | { error: string };

/** The date that reads in UTC as `instant` does on a clock `utcOffset` minutes ahead. Charts label their axes in UTC. */
export const onLocalClock = (instant: Date | string, utcOffset = 0): Date =>
  new Date(new Date(instant).getTime() + 60_000 * utcOffset);

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
