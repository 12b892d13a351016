import { dataOf } from "../trace/array.js";
import { callback } from "../trace/callback.js";
import type { FloatType } from "../trace/dtype.js";
import { OptionError, ShapeError } from "../trace/errors.js";
import { np, type NDArray } from "../trace/index.js";
import { describe, is } from "../trace/options.js";
import { isPromise } from "../trace/realm.js";
import { checkSurplus } from "../trace/warnings.js";
import {
  isRecord,
  type FitContext,
  type Fitter,
  type InitContext,
  type Initial,
  type State,
} from "../driver/vertex.js";
import { keepingRows } from "../driver/fitter.js";
import { readSample } from "../driver/series.js";
import { Node, type NodeOptions } from "./base/node.js";
import { required } from "./base/options.js";

/** The state of a `HostNode`, as lists of numbers. */
export interface HostState {
  readonly out: number[];
  readonly [name: string]: number[];
}

export interface HostNodeOptions extends NodeOptions {
  /** The next state, or just the next `out`, from the last state and an input. Keep all memory in the state. */
  readonly step: (state: HostState, x: number[]) => HostState | number[];
  /** The starting state. By default `out` is zeros: `outputDim` of them, or else as many as there are inputs. */
  readonly state?: Partial<HostState>;
}

const listOf = (array: NDArray): number[] => Array.from(dataOf(array));

type Call = (x: NDArray, ...entries: NDArray[]) => NDArray[];

/** `step` as a function of arrays, with the entries of the state in the order of `names`. */
function onArrays(label: string, names: readonly string[], step: HostNodeOptions["step"]): Call {
  return (x, ...entries) => {
    const before = Object.fromEntries(names.map((name, i) => [name, listOf(entries[i])])) as HostState;
    const result: unknown = step(before, listOf(x));
    const after: Record<string, unknown> = isRecord(result) ? result : { ...before, out: result };
    const extra = Object.keys(after).find((name) => !names.includes(name));
    if (extra) throw new ShapeError(`${label} has no "${extra}" in its state. Give its start in the option state.`);
    return entries.map(({ size, dtype }, i) => {
      const value = readSample({ subject: `${label}: its ${names[i]}`, dtype: dtype as FloatType }, after[names[i]]);
      if (value.size === size) return value;
      throw new ShapeError(
        `${label} must give ${size} numbers as ${names[i]} but gave ${value.size}. Its options settle that size.`,
      );
    });
  };
}

/** Kernels are cached by the identity of what they call, so each step is wrapped only once. */
const calls = new WeakMap<object, Call>();

/** Calls `step` from inside the compiled loop and returns the next state. Its wrapper is cached under `key`. */
function hostStep(label: string, key: object, step: HostNodeOptions["step"], state: State, x: NDArray): State {
  const names = Object.keys(state).sort();
  const entries = names.map((name) => state[name]);
  if (!calls.has(key)) calls.set(key, onArrays(label, names, step));
  const results = callback(label, calls.get(key)!, entries, [x, ...entries]);
  return Object.fromEntries(names.map((name, i) => [name, results[i]])) as State;
}

/**
 * A node whose step is plain JavaScript on lists of numbers. The rest of its model stays compiled and calls it once
 * a step. It cannot be differentiated.
 */
export class HostNode extends Node<object, HostNodeOptions> {
  /** @internal */
  override readonly _traceable = false;

  constructor(options: HostNodeOptions) {
    checkSurplus("HostNode", arguments, 1);
    const numbers = is.listOf(is.number);
    const state = is.rule(
      "a record of lists of numbers",
      (value) => isRecord(value) && Object.values(value).every(numbers.accepts),
    );
    super(state.accepts(options?.state) ? { ...options, state: structuredClone(options.state) } : options, {
      kind: "HostNode",
      rules: { step: is.function, state },
      settle: (given) => ({ sizes: { outputDim: given.outputDim ?? given.state?.out?.length } }),
    });
    required(String(this), this.options, "step", "(state, x) => x.map(Math.round)");
  }

  _init(inputDim: number, { outputDim = inputDim }: InitContext): Initial<object> {
    const given = Object.entries(this.options.state ?? {}).map(([name, values]) => [name, np.array(values!)]);
    return { state: { out: np.zeros([outputDim]), ...Object.fromEntries(given) } };
  }

  _step(state: State, x: NDArray): State {
    return hostStep(String(this), this, this.options.step, state, x);
  }
}

/** A trained estimator. `predict` takes a list of rows, and gives a number or a list of numbers for each. */
export interface Predictor {
  predict(rows: number[][]): ArrayLike<number | ArrayLike<number>>;
}

/** Targets are a flat list, with one estimator for each output, unless `multiOutput` is set. */
export interface EstimatorNodeOptions extends NodeOptions {
  /** Makes an untrained estimator that has a method `train(x, y)` or `fit(x, y)`. */
  create?(): Predictor;
  /** Makes a trained estimator: for those that train in their constructor. Give either this or `create`. */
  train?(x: number[][], y: number[] | number[][]): Predictor;
  /** Whether one estimator takes the targets as rows and predicts all outputs. Default false. */
  readonly multiOutput?: boolean;
}

/** A readout around any estimator that trains and predicts, such as those of ml.js. It cannot be differentiated. */
export class EstimatorNode extends Node<object, EstimatorNodeOptions> {
  /** @internal */
  override readonly _traceable = false;

  constructor(options: EstimatorNodeOptions) {
    checkSurplus("EstimatorNode", arguments, 1);
    const rules = { create: is.function, train: is.function, multiOutput: is.boolean };
    super(options, { kind: "EstimatorNode", rules, settle: () => ({ defaults: { multiOutput: false } }) });
    if (!this.options.create === !this.options.train) {
      throw new OptionError(`${this} needs either create or train, as in { train: (x, y) => new KNN(x, y) }.`);
    }
  }

  /** The trained estimators: one for each output, or one in all with `multiOutput`. */
  get estimators(): readonly Predictor[] {
    return (this._vertex.snapshot?.findings ?? []) as Predictor[];
  }

  _init(_inputDim: number, { outputDim }: InitContext): Initial<object> {
    return { state: { out: np.zeros([outputDim!]) } };
  }

  _step(state: State, x: NDArray): State {
    const { estimators } = this;
    const reading = { subject: `${this}: the prediction`, dtype: this.dtype };
    const predict = (_: HostState, row: number[]): number[] =>
      estimators.flatMap((estimator) => listOf(readSample(reading, estimator.predict([row])?.[0])));
    return hostStep(String(this), estimators, predict, state, x);
  }

  /** @internal */
  override _fitter(fitContext: FitContext): Fitter {
    return keepingRows(this._vertex, fitContext, (x, y) => {
      const targets = (this.options.multiOutput ? [y.toArray()] : y.T.toArray()) as number[][];
      return { findings: targets.map((target) => train(this, x.toArray() as number[][], target)) };
    });
  }
}

function train(node: EstimatorNode, x: number[][], y: number[]): Predictor {
  type Estimator = Predictor & Partial<Record<"train" | "fit", (x: number[][], y: number[]) => unknown>>;
  const estimator = (node.options.train?.(x, y) ?? node.options.create?.()) as Estimator | undefined;
  const learn = node.options.create ? (estimator?.train ?? estimator?.fit) : (): void => {};
  if (typeof estimator?.predict !== "function" || !learn) {
    const wanted = node.options.create
      ? "create must return an object with train (or fit) and"
      : "train must return one with";
    throw new OptionError(
      `${node} needs an estimator: ${wanted} a method predict, but it returned ${describe(estimator)}.`,
    );
  }
  const outcome = learn.call(estimator, x, y);
  if (isPromise(outcome)) throw new OptionError(`${node} needs an estimator that trains synchronously.`);
  return estimator;
}
