// What the page and its workers say to each other. A worker keeps no data, so one can be ended at any time.
import type { GpuMode } from "tracewell/gpu";
import type { ReadOptions } from "tracewell/io";

export type BackendChoice = "wasm" | "js" | GpuMode;
export type DatasetName = "mackeyGlass" | "lorenz" | "rossler" | "mso8" | "henonMap";

/** The settings that `tune` turns. */
export type Tunable = "sr" | "lr" | "inputScaling" | "ridge";
export type Settings = Record<Tunable | "units" | "horizon", number>;

/** Columns of equal length, with NaN where a value is missing. */
export interface Table {
  readonly columns: readonly { readonly name: string; readonly values: Float64Array; readonly trend: boolean }[];
  /** The index of the column to start with. */
  readonly suggested: number;
  readonly time: readonly Date[] | null;
  readonly warnings: readonly string[];
}

export interface Experiment {
  readonly values: Float64Array;
  /** Whether the model is fed each step's change, and not its level. */
  readonly trend: boolean;
  readonly settings: Settings;
}

/** The held-out end of a series, and what was predicted for it. */
export interface Forecast {
  /** The step of the series at which the three lines start. */
  readonly start: number;
  readonly truth: Float64Array;
  readonly forecast: Float64Array;
  readonly baseline: Float64Array;
  /** The RMSE of each, in the units of the series. */
  readonly errors: { readonly forecast: number; readonly baseline: number };
}

export interface Fitted extends Forecast {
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

/** Each job's input, its result, and what it reports meanwhile. */
export interface Jobs {
  generate: { input: DatasetName; result: Table; progress: never };
  read: { input: { file: File; options: ReadOptions }; result: Table; progress: never };
  fit: { input: Experiment & { backend: BackendChoice }; result: Fitted; progress: number };
  tune: { input: Experiment & { bounds: Record<Tunable, [number, number]> }; result: Tuning; progress: Tuning };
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
  { progress: Jobs[Name]["progress"] } | { result: Jobs[Name]["result"] } | { error: string };

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
