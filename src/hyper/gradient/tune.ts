import { jit } from "../../kernels/jit.js";
import { Model } from "../../model/model.js";
import { readDataset } from "../../driver/dataset.js";
import { checkAvailable } from "../../driver/sizing.js";
import { countUpTo } from "../../driver/limits.js";
import type { AnyNode } from "../../nodes/base/node.js";
import { Ridge } from "../../nodes/ridge.js";
import type { Data } from "../../driver/runnable.js";
import { isTestSize } from "../../driver/holdout.js";
import type { Evaluation } from "../../optimize/lbfgs.js";
import { dataOf } from "../../trace/array.js";
import { GraphError, NumericalError } from "../../trace/errors.js";
import { np, valueAndGrad, type NDArray } from "../../trace/index.js";
import { checkOptions, checkValue, is, type Rules } from "../../trace/options.js";
import { isMap } from "../../trace/realm.js";
import { checkSurplus, warnOfNoEffect } from "../../trace/warnings.js";
import { axisOf, hyperparameters, type Bounds, type Hyperparameter } from "./axes.js";
import { descendCautiously } from "./bfgs.js";
import { tunablesOf, type Tunable } from "./tunables.js";
import { assignParams, type ParamsByVertex } from "./params.js";
import { isPreprocessor, validationError, type Split } from "./objective.js";

/** Hyperparameters by name. One that was given for each unit or input is a list. */
export type Hyperparameters = Readonly<Record<string, number | number[]>>;

/** One evaluation. */
export interface TuneStep {
  readonly params: Hyperparameters;
  /** The validation RMSE, or `Infinity` if the run or the solve broke down. */
  readonly loss: number;
  /** The derivative of `loss` by each of `params`. */
  readonly gradient: Hyperparameters;
}

export interface TuneProgress {
  readonly step: TuneStep;
  readonly best: TuneStep;
  readonly done: number;
  /** The most steps that there will be. */
  readonly total: number;
}

export interface TuneOptions extends Split {
  /** What to tune. Default: all of "sr", "lr", "inputScaling" and "ridge" that the model has. */
  readonly params?: readonly Hyperparameter[];
  /**
   * `[low, high]` by name; a start outside is moved in. By default sr is in [0.01, 3], lr in [0.01, 1], inputScaling in
   * [0.001, 100] and ridge in [1e-10, 100], each widened to take in the start.
   */
  readonly bounds?: Readonly<Partial<Record<Hyperparameter, Bounds>>>;
  /** The most evaluations of the error and its gradient, that of the start included. Default 40. */
  readonly steps?: number;
  /** Called after each evaluation. */
  readonly onProgress?: (progress: TuneProgress) => void;
}

export interface TuneResult<Tuned> {
  /** A new model with the best hyperparameters, fitted to all the data. */
  readonly model: Tuned;
  /** The evaluation of least loss. */
  readonly best: TuneStep;
  /** Every evaluation, from that of the start. */
  readonly history: readonly TuneStep[];
}

const names = is.listOf(is.oneOf(...Object.keys(hyperparameters)));
const rules: Rules<TuneOptions> = {
  params: is.rule(`${names.expected}, and not empty`, (value) => names.accepts(value) && (value as []).length > 0),
  bounds: is.anything,
  steps: is.count(),
  warmup: is.count(0),
  validation: isTestSize,
  holdOut: is.oneOf("end", "series"),
  gap: is.count(0),
  horizon: is.count(),
  starts: is.count(),
  onProgress: is.function,
};

function checkBounds(bounds: TuneOptions["bounds"]): NonNullable<TuneOptions["bounds"]> {
  const upTo = (most: number) =>
    is.rule(`[low, high] with 0 < low ≤ high${most === 1 ? " ≤ 1" : ""}`, (value) => {
      const pair = value as number[];
      return is.listOf(is.positive).accepts(pair) && pair.length === 2 && pair[0] <= pair[1] && pair[1] <= most;
    });
  const any = upTo(Infinity);
  return checkOptions("tune: bounds", bounds, { sr: any, lr: upTo(1), inputScaling: any, ridge: any });
}

/** The one readout. Any other node that learns must be a preprocessor, or learn step by step and without targets. */
function readoutOf({ nodes }: Pick<Model, "nodes">): Ridge {
  const fitted = nodes.filter((node) => (node._vertex.offline || node._vertex.supervised) && !isPreprocessor(node));
  if (fitted.length === 1 && fitted[0] instanceof Ridge && !fitted[0]._fit) return fitted[0];
  throw new GraphError(
    `tune needs a model whose one readout is a Ridge, with no _fit of its own, but this has ${fitted.join(" and ") || "none"}. ` +
      `For other models, use search or train.`,
  );
}

/** `data` with any keys that are nodes of `model` replaced by the matching nodes of `copy`. */
function addressedTo(copy: Model<string>, model: Model<string>, data: Data): Data {
  if (!isMap(data)) return data;
  const entries = [...(data as Extract<Data, ReadonlyMap<unknown, unknown>>)];
  return new Map(entries.map(([node, series]) => [copy.nodes[model.nodes.indexOf(model.node(node))], series]));
}

/** Splits a flat vector into one array for each hyperparameter. */
function splitByTunable(tunables: readonly Tunable[], values: NDArray): NDArray[] {
  let at = 0;
  return tunables.map(({ start }) => np.slice(values, [at, (at += start.size)]).reshape(start.shape));
}

function paramsAt(tunables: readonly Tunable[], values: readonly NDArray[]): ParamsByVertex {
  const params = new Map(tunables.map(({ node }) => [node._vertex, {}]));
  tunables.forEach((tunable, i) => Object.assign(params.get(tunable.node._vertex)!, tunable.paramsAt(values[i])));
  return params;
}

/** A copy of `model` with these hyperparameters, both in its options and in its parameters. */
function rebuilt(model: Model<string>, tunables: readonly Tunable[], values: Hyperparameters): Model<string> {
  const arrays = tunables.map(({ label }) => np.array(values[label]));
  assignParams(paramsAt(tunables, arrays));
  return model._clone((node): AnyNode => {
    const own = tunables.filter((tunable) => tunable.node === node);
    if (own.length === 0) return node._clone();
    const fresh = node._withOptions(Object.fromEntries(own.map(({ name, label }) => [name, values[label]])));
    // `_init` must run because it may set fields, but the parameters are replaced by those that were scored.
    fresh._vertex.snapshot = {
      ...fresh._vertex.create(node._current.inputDim, node._current),
      params: node._current.params,
    };
    return fresh;
  });
}

/**
 * Descends the validation error of a model of reservoirs and a `Ridge` in `sr`, `lr`, `inputScaling` and `ridge`, with
 * gradients through the run and the ridge solve. It trains on the start of each series and scores the end, from a reset
 * state. The result is never worse there than the start, and `model` stays as it is.
 */
export function tune<Tuned extends Model | Model<string>>(
  model: Tuned,
  x: Data,
  y: Data,
  options?: TuneOptions,
): TuneResult<Tuned> {
  checkSurplus("tune", arguments, 4);
  const isModel = is.rule("a model, such as an ESN or link(reservoir, ridge)", (value) => value instanceof Model);
  checkValue("tune", "the first argument", model, isModel);
  checkValue("tune", "y", y, is.rule("the targets", Boolean));
  const given = checkOptions("tune", options, rules);
  const { steps: total = 40, warmup, onProgress } = given;
  const bounds = checkBounds(given.bounds);
  const original = model as Model<string>;
  checkAvailable(original._graph);
  const copy = original._clone().reset();
  const readout = readoutOf(copy);
  const dataFor = (some: Model<string>): [Data, Data] => [
    addressedTo(some, original, x),
    addressedTo(some, original, y),
  ];
  const { episodes } = readDataset(copy._graph, ...dataFor(copy), false);
  const tunables = tunablesOf(copy.nodes, readout, given.params);

  for (const name of Object.keys(bounds)) {
    if (!tunables.some((tunable) => tunable.name === name))
      warnOfNoEffect("tune", `bounds.${name}`, `when ${name} is not tuned`);
  }
  if (given.gap && given.holdOut === "series") warnOfNoEffect("tune", "gap", 'with holdOut "series"');
  if (given.starts && !given.horizon) warnOfNoEffect("tune", "starts", "without horizon");
  // Each epoch is traced into the program that is differentiated.
  for (const node of copy.nodes) checkValue("tune", `epochs of ${node}`, node.epochs, countUpTo(1000, 0));

  const error = validationError(copy._graph, readout, episodes, given);
  const lossAndGradient = jit(
    valueAndGrad((flat: NDArray) => {
      const values = splitByTunable(tunables, flat);
      const ridge = values[tunables.findIndex(({ name }) => name === "ridge")] ?? np.array(readout.options.ridge!);
      return error(paramsAt(tunables, values), ridge);
    }),
  );
  const named = (flat: NDArray): Hyperparameters =>
    Object.fromEntries(
      splitByTunable(tunables, flat).map((value, i) => [tunables[i].label, value.toArray() as number | number[]]),
    );

  const axes = tunables.flatMap(({ name, start }) =>
    Array.from(dataOf(start), (value) => axisOf(name, value, bounds[name])),
  );
  const history: TuneStep[] = [];
  let best: TuneStep | undefined;
  /** Evaluates the loss. BFGS gets its logarithm, whose gradient does not depend on the data's scale. */
  const evaluate = (values: number[]): Evaluation => {
    const flat = np.array(values);
    const [rmse, derivatives] = lossAndGradient(flat);
    const loss = Number.isFinite(rmse.item()) ? Number(rmse.item()) : Infinity;
    const step = { params: named(flat), loss, gradient: named(derivatives) };
    if (!best || loss < best.loss) best = step;
    history.push(step);
    onProgress?.({ step, best, done: history.length, total });
    const gradient = axes.map(({ logScale }, i) => (dataOf(derivatives)[i] * values[i] * logScale) / loss);
    return { value: Math.log(loss), gradient };
  };

  if (axes.some(({ start }) => start === 0)) evaluate(axes.map(({ start }) => start));
  const descent = descendCautiously(axes);
  for (let next = descent.next(); !next.done && history.length < total;) {
    next = descent.next(evaluate(next.value.map((coordinate, i) => axes[i].valueAt(coordinate))));
  }
  if (best!.loss === Infinity) {
    throw new NumericalError(
      `tune: the validation error was not finite in any of ${history.length} steps. Start from a smaller sr or a ` +
        `larger ridge, or scale the data down.`,
    );
  }
  const tuned = rebuilt(copy, tunables, best!.params);
  return { model: tuned.fit(...dataFor(tuned), { warmup }) as Tuned, best: best!, history };
}
