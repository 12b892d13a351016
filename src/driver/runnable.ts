import { isBackend, type Backend } from "../kernels/backends/select.js";
import { np, type NDArray } from "../trace/index.js";
import { checkOptions, checkValue, describe, is } from "../trace/options.js";
import { checkSurplus, warn } from "../trace/warnings.js";
import { readDataset } from "./dataset.js";
import { engineOf, type AsyncBackend } from "./engine.js";
import { fit } from "./fit.js";
import type { Graph } from "./graph.js";
import { Monitor, type Call } from "./monitor.js";
import { partialFit } from "./online.js";
import { generate, run } from "./run.js";
import type { Sample, Series, SeriesList } from "./series.js";
import { checkAvailable } from "./sizing.js";
import { learnNextRow, step } from "./step.js";
import type { CallContext } from "./pass.js";
import { complete, completeAsync, undoable, type Progress, type Task } from "./task.js";
import { countUpTo, LIMITS } from "./limits.js";

/** A node, or its name. */
export type NodeReference = Runnable | string;

/** The same value for every input or readout, or one for each of some nodes: a record by name, or a Map. */
export type PerNode<Value> = Value | Readonly<Record<string, Value>> | ReadonlyMap<NodeReference, Value>;

/** Inputs or targets. */
export type Data = PerNode<Series | SeriesList>;

export interface RunOptions {
  /** Whose activity to return: any node, or a list of them for a record by name. Default: the model's outputs. */
  readonly outputs?: NodeReference | readonly NodeReference[];
  /** Keeps one row of each series: `[features]` for one series, `[series, features]` for several. */
  readonly reduce?: "last" | "mean";
}

export interface GenerateOptions extends RunOptions {
  /** The node whose output is the next input. Default: the only output, or the only readout among the outputs. */
  readonly from?: NodeReference;
}

export interface FitOptions {
  /** How many steps at the start of each series drive the model without being learned from. Default 0. */
  readonly warmup?: number;
}

export interface AsyncOptions {
  /** Default: the one that `setBackend` chose. */
  readonly backend?: Backend | AsyncBackend;
  /** Called after each chunk of time. */
  readonly onProgress?: (progress: Progress) => void;
  /** Stops the call, which rejects with the signal's reason and leaves the model as it was. */
  readonly signal?: AbortSignal;
}

/** One value, or a record of them if the model's outputs have `Names`. */
export type PerOutput<Names extends string, Value> = [Names] extends [never] ? Value : Record<Names, Value>;

/** What comes back for one node: a list for a list of series, and otherwise an array. */
export type Activity<X, Options> = Options extends { readonly reduce: string }
  ? NDArray
  : [X] extends [PerNode<Series> | null]
    ? NDArray
    : NDArray[];

/** What `run` returns for the input `X`. */
export type RunResult<Names extends string, X, Options> = Options extends { readonly outputs: infer Chosen }
  ? PerOutput<Chosen extends readonly unknown[] ? string : never, Activity<X, Options>>
  : PerOutput<Names, Activity<X, Options>>;

/** @internal */
export const runnableRule = is.rule("a node or a model", (value) => value instanceof Runnable);

const reference = is.rule("a node or its name", (value) => typeof value === "string" || value instanceof Runnable);
const runRules = { outputs: is.either(reference, is.listOf(reference)), reduce: is.oneOf("last", "mean") };
const fitRules = { warmup: is.count(0) };
const asyncRules = {
  backend: is.either(
    isBackend,
    is.rule("a backend from gpuBackend()", (value) => (value as AsyncBackend | null)?.engine !== undefined),
  ),
  onProgress: is.function,
  signal: is.rule("an AbortSignal", (value) => typeof (value as AbortSignal | null)?.throwIfAborted === "function"),
};

/** Starts a task under a `Monitor`. Only asynchronous calls pass `options`. */
function monitored<Result>(
  graph: Graph,
  call: Call,
  start: (context: CallContext) => Task<Result>,
  options?: AsyncOptions,
): Task<Result> {
  const monitor = new Monitor(graph, call);
  return monitor.watch(
    start({ engine: engineOf(options?.backend), monitor, synchronous: !options, done: 0, total: 0 }),
  );
}

/**
 * The calls that nodes and models share. State carries on from one call to the next until `reset`, and a call that
 * throws changes nothing. `Names` are the names of the outputs, when there are several.
 */
export abstract class Runnable<Names extends string = never> {
  /** @internal */
  declare _graph: Graph;

  /** Whether sizes are settled and weights drawn, which the first data does. */
  get initialized(): boolean {
    const { vertices, delayed } = this._graph;
    return vertices.every(({ snapshot }) => snapshot) && delayed.every(({ line }) => line.buffer);
  }

  /** Settles sizes and draws weights for series like these, without running or fitting. */
  initialize(x: Data | null, y?: Data | null): this {
    checkSurplus(`${this._graph.label}: initialize`, arguments, 2);
    checkAvailable(this._graph);
    undoable(this._graph, () => readDataset(this._graph, x, y, true));
    return this;
  }

  /** Takes one step: `[inputDim]` → `[outputDim]`. */
  step(x?: PerNode<Sample> | null): PerOutput<Names, NDArray> {
    if (arguments.length > 1) checkSurplus(`${this._graph.label}: step`, arguments, 1);
    return step(this._graph, x) as PerOutput<Names, NDArray>;
  }

  /**
   * Runs over a series: `[time, inputDim]` → `[time, outputDim]`. Each of several series starts from the state before
   * the call, and the state at the end of the last one is kept.
   */
  run<X extends Data, Options extends RunOptions>(x: X, options?: Options): RunResult<Names, X, Options> {
    checkSurplus(`${this._graph.label}: run`, arguments, 2);
    const wanted = checkOptions<RunOptions>(`${this._graph.label}: run`, options, runRules);
    const task = monitored(this._graph, "run", (context) => run(context, this._graph, x, wanted));
    return complete(this._graph, task) as RunResult<Names, X, Options>;
  }

  /** `run`, pausing for the event loop. Until it settles, other calls on the same nodes are refused. */
  async runAsync<X extends Data, Options extends RunOptions & AsyncOptions>(
    x: X,
    options?: Options,
  ): Promise<RunResult<Names, X, Options>> {
    checkSurplus(`${this._graph.label}: runAsync`, arguments, 2);
    const rules = { ...runRules, ...asyncRules };
    const given = checkOptions<RunOptions & AsyncOptions>(`${this._graph.label}: runAsync`, options, rules);
    const task = monitored(this._graph, "run", (context) => run(context, this._graph, x, given), given);
    const result = await completeAsync(this._graph, task, given);
    return result as RunResult<Names, X, Options>;
  }

  /**
   * Trains every trainable node on inputs `[time, inputDim]` and targets `[time, outputDim]`. Meanwhile readouts send
   * their targets downstream and along feedback. Steps whose target has a NaN are run but not learned from.
   * `x` is null for a model that has only feedback, and `y` for one that is unsupervised.
   */
  fit(x: Data | null, y?: Data | null, options?: FitOptions): this {
    checkSurplus(`${this._graph.label}: fit`, arguments, 3);
    const { warmup } = checkOptions(`${this._graph.label}: fit`, options, fitRules);
    const task = monitored(this._graph, "fit", (context) => fit(context, this._graph, x, y, warmup));
    complete(this._graph, task);
    return this;
  }

  /** `fit`, pausing for the event loop. Until it settles, other calls on the same nodes are refused. */
  async fitAsync(x: Data | null, y?: Data | null, options?: FitOptions & AsyncOptions): Promise<this> {
    checkSurplus(`${this._graph.label}: fitAsync`, arguments, 3);
    const given = checkOptions(`${this._graph.label}: fitAsync`, options, { ...fitRules, ...asyncRules });
    const task = monitored(this._graph, "fit", (context) => fit(context, this._graph, x, y, given.warmup), given);
    await completeAsync(this._graph, task, given);
    return this;
  }

  /** `run`, while the online nodes learn at each step from where they left off. They send their own outputs. */
  partialFit<X extends Data | null, Options extends RunOptions>(
    x: X,
    y?: Data | null,
    options?: Options,
  ): RunResult<Names, X, Options> {
    checkSurplus(`${this._graph.label}: partialFit`, arguments, 3);
    const wanted = checkOptions<RunOptions>(`${this._graph.label}: partialFit`, options, runRules);
    const quick = wanted.reduce ? undefined : learnNextRow(this._graph, x, y, wanted.outputs);
    const start = (context: CallContext): Task<unknown> => partialFit(context, this._graph, x, y, wanted);
    return (quick ?? complete(this._graph, monitored(this._graph, "partialFit", start))) as RunResult<
      Names,
      X,
      Options
    >;
  }

  /** Runs in closed loop, each input being the last output, and returns `[steps, outputDim]`: up to 1e8 steps, or 1e10 with `reduce`. */
  generate<Options extends GenerateOptions>(steps: number, options?: Options): RunResult<Names, null, Options> {
    const owner = `${this._graph.label}: generate`;
    checkSurplus(owner, arguments, 2);
    checkValue(owner, "steps", steps, countUpTo(options?.reduce ? LIMITS.reducedSteps : LIMITS.keptSteps));
    const wanted = checkOptions<GenerateOptions>(owner, options, { ...runRules, from: reference });
    const task = monitored(this._graph, "generate", (context) => generate(context, this._graph, steps, wanted));
    return complete(this._graph, task) as RunResult<Names, null, Options>;
  }

  /** Puts every state back to its start and empties the delayed edges. What was learned stays. */
  abstract reset(): this;

  /** @internal Sets the state. Returns false, and changes nothing, if `state` does not have the form of one. */
  abstract _restore(state: unknown): boolean;

  /** @internal */
  _reset(state: unknown): this {
    const graph = this._graph;
    checkAvailable(graph);
    undoable(graph, () => {
      for (const vertex of graph.vertices) if (vertex.snapshot) vertex.setState(vertex.snapshot.initial);
      for (const { line } of graph.delayed) line.buffer &&= np.zeros(line.buffer.shape, { dtype: line.buffer.dtype });
      if (state === undefined || state === null || this._restore(state)) return;
      warn("argument", `${graph.label}: reset takes a state like its own, and ignores ${describe(state)}.`);
    });
    return this;
  }

  toString(): string {
    return this._graph.label;
  }
}
