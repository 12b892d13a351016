import { jit } from "../../kernels/jit.js";
import type { Model } from "../../model/model.js";
import type { Vertex } from "../../driver/vertex.js";
import { routeData, isPerNode } from "../../driver/dataset.js";
import type { Graph, GraphState } from "../../driver/graph.js";
import { storeLearned } from "../../driver/learning.js";
import { checkAvailable, checkFitted } from "../../driver/sizing.js";
import { undoable } from "../../driver/task.js";
import { countUpTo, LIMITS } from "../../driver/limits.js";
import type { AnyNode } from "../../nodes/base/node.js";
import { Recurrent } from "../../nodes/base/recurrent.js";
import { runnableRule, type Data, type PerNode } from "../../driver/runnable.js";
import { isFloat } from "../../trace/dtype.js";
import { NumericalError, OptionError } from "../../trace/errors.js";
import { Generator } from "../../trace/generator.js";
import { cond, np, scan, stopGradient, tree, valueAndGrad, vmap, type NDArray } from "../../trace/index.js";
import { checkOptions, checkValue, is, suggest, type Rules } from "../../trace/options.js";
import { isMap } from "../../trace/realm.js";
import { checkSurplus } from "../../trace/warnings.js";
import { stackWindows } from "./batches.js";
import { readTrainingSeries, windowsOf, type Window } from "./windows.js";
import { selectTree, withParams, type ParamsByVertex } from "./params.js";
import { adam, clipByGlobalNorm, globalNorm, isOptimizer, type Optimizer } from "../../optimize/optimizers.js";

export interface TrainProgress {
  /** The mean loss over the epoch that has just ended. */
  readonly loss: number;
  /** The mean loss on `validation`, if that was given. */
  readonly validationLoss?: number;
  readonly done: number;
  readonly total: number;
}

export interface TrainOptions {
  /** The names of the parameters to train: in every node that has them, or by node. Default: all that are floats. */
  readonly params?: PerNode<readonly string[]>;
  /** Default `adam()`. */
  readonly optimizer?: Optimizer;
  /** How many times to go over the data. Default 10. */
  readonly epochs?: number;
  /** The steps in one update, and so the farthest that a gradient reaches back. Default 50. */
  readonly window?: number;
  /** How many series run side by side in one update. Default 1. */
  readonly batchSize?: number;
  /** Data to score after each epoch. The model keeps the parameters of the epoch that scores best. Default: none. */
  readonly validation?: { readonly x: Data | null; readonly y: Data };
  /** Stop after so many epochs without a new least loss on `validation`. Default: no limit. */
  readonly patience?: number;
  /** How many steps at the start of each series drive the model without being scored. Default 0. */
  readonly warmup?: number;
  /** The longest that a gradient may be, all parameters together, or null for no limit. Default 1. */
  readonly clip?: number | null;
  /** The loss of one step, from two `[outputDim]` arrays; an array is averaged. Default: the squared difference. */
  readonly loss?: (target: NDArray, output: NDArray) => NDArray;
  /** Seeds the order in which each epoch takes several series. Default 0. */
  readonly seed?: number;
  /** Called after each epoch. The model changes only when the last has ended. */
  readonly onProgress?: (progress: TrainProgress) => void;
}

export interface TrainResult<Trained> {
  /** The model that was given. */
  readonly model: Trained;
  /** The mean loss over each epoch. */
  readonly history: readonly number[];
  /** The loss on `validation` after each epoch, if that was given. */
  readonly validationHistory?: readonly number[];
}

const names = is.listOf(is.string);
const updated = is.rule("[params, state]", (value) => Array.isArray(value) && isMap(value[0]));
const rules: Rules<TrainOptions> = {
  params: is.either(names, is.rule("such lists by node", isPerNode)),
  optimizer: isOptimizer,
  epochs: countUpTo(LIMITS.epochs),
  window: is.count(),
  batchSize: is.count(),
  validation: is.rule(
    "{ x, y }",
    (value) =>
      Object.keys(value ?? {})
        .sort()
        .join() === "x,y",
  ),
  patience: is.count(),
  warmup: is.count(0),
  clip: is.either(is.positive, is.oneOf(null)),
  loss: is.function,
  seed: is.integer,
  onProgress: is.function,
};

/** The parameters that `wanted` names, with their present values. */
function choose(graph: Graph, wanted: TrainOptions["params"]): ParamsByVertex {
  const trainable = (vertex: Vertex): [string, unknown][] =>
    Object.entries(vertex.current.params).filter(([, value]) =>
      tree.leaves(value).every(({ dtype }) => isFloat(dtype)),
    );
  const lists = wanted ? (routeData(graph, wanted, graph.vertices) as Map<Vertex, string[]>) : undefined;
  for (const [vertex, list] of lists ?? []) {
    checkValue("train", `params for ${vertex.label}`, list, names);
    const [label, vertices] = isPerNode(wanted) ? [vertex.label, [vertex]] : [graph.label, graph.vertices];
    const known = [...new Set(vertices.flatMap(trainable).map(([name]) => name))];
    const odd = list.find((name) => !known.includes(name));
    if (odd !== undefined) throw new OptionError(`train: ${label} has no parameter "${odd}". ${suggest(odd, known)}`);
  }
  const chosen = graph.vertices.flatMap((vertex) => {
    const entries = trainable(vertex).filter(([name]) => !lists || lists.get(vertex)?.includes(name));
    return entries.length > 0 ? [[vertex, Object.fromEntries(entries)] as const] : [];
  });
  if (chosen.length > 0) return new Map(chosen);
  throw new OptionError(`train has no parameter of ${graph.label} to change. It needs at least one.`);
}

/** Clips each reservoir's `lr` and `proximity` to [0, 1], since they are the weights of convex combinations. */
function withRatesInRange(params: ParamsByVertex): ParamsByVertex {
  const bounded = ([name, value]: [string, NDArray]): [string, NDArray] => [
    name,
    name === "lr" || name === "proximity" ? np.clip(value, 0, 1) : value,
  ];
  return new Map(
    [...params].map(([vertex, own]) => [
      vertex,
      vertex.behaviour instanceof Recurrent ? Object.fromEntries(Object.entries(own).map(bounded)) : own,
    ]),
  );
}

/** The parameters being trained, and the optimizer's state. */
type TrainState = readonly [params: ParamsByVertex, optimizerState: unknown];

/**
 * One compiled update on a window. Returns the new training state and graph state, the loss and the gradient's norm.
 */
type Update = (trainState: TrainState, state: GraphState, window: Window) => [TrainState, GraphState, NDArray, NDArray];

/** Runs a window, or a batch of them, with these parameters. Returns the summed loss and the graph's next state. */
type WindowLoss = (params: ParamsByVertex, state: GraphState, rows: Window["rows"]) => [NDArray, GraphState];

function windowLoss(graph: Graph, loss: TrainOptions["loss"], isBatched: boolean): WindowLoss {
  const termOf = (counts: NDArray, target: NDArray, out: NDArray): NDArray => {
    // A step that is not scored may have no target, so the user's loss must not run on it.
    if (loss)
      return cond(
        counts,
        () => np.mean(loss(target, out)).astype("float64"),
        () => np.array(0),
      );
    // Masking only the term is not enough: a NaN in its derivative, times zero, would still reach the gradient.
    const term = np.square(np.where(counts, out, stopGradient(out)).sub(target)).mean();
    return np.where(counts, term.astype("float64"), 0);
  };
  const step = (state: GraphState, { inputs, targets, usable, advances }: Window["rows"]): [GraphState, NDArray] => {
    const next = graph.advance(state, inputs);
    const terms = [...targets].map(([vertex, target]) =>
      termOf(usable.get(vertex)!, target.astype(vertex.current.dtype), next[1].get(vertex)!.out),
    );
    return [selectTree(advances, next, state), terms.reduce((sum, term) => sum.add(term))];
  };
  const run = (state: unknown, rows: unknown): [unknown, NDArray] =>
    scan<unknown, unknown, NDArray>(step as never, state, rows);
  return (params, state, rows) =>
    withParams(graph, params, () => {
      const [last, terms] = (isBatched ? vmap(run) : run)(state, rows);
      return [terms.sum(), last as GraphState];
    });
}

/** The mean loss on some series, as a function of the parameters. */
function compileValidation(
  score: WindowLoss,
  start: GraphState,
  series: Window[][],
): (params: ParamsByVertex) => number {
  const compiled = (jit as (f: unknown) => unknown)(score) as WindowLoss;
  return (params) => {
    let [sum, count] = [0, 0];
    for (const windows of series) {
      let state = start;
      for (const { rows, scored } of windows) {
        const [total, next] = compiled(params, state, rows);
        [state, sum, count] = [next, sum + total.item(), count + scored];
      }
    }
    return sum / count;
  };
}

function compileUpdate(score: WindowLoss, optimizer: Optimizer, { clip = 1 }: TrainOptions): Update {
  const update: Update = ([params, optimizerState], state, { rows, scored }) => {
    const objective = (values: unknown): [NDArray, unknown] => {
      const [total, last] = score(values as ParamsByVertex, state, rows);
      return [total.div(np.maximum(scored, 1)), last];
    };
    const [[value, last], gradient] = valueAndGrad(objective, { hasAux: true })(params);
    const clipped = (clip === null ? gradient : clipByGlobalNorm(gradient, clip)) as ParamsByVertex;
    const result = optimizer.update(params, clipped, optimizerState);
    checkValue("train", "the result of optimizer.update", result, updated);
    const [moved, nextOptimizerState] = result;
    return [[withRatesInRange(moved), nextOptimizerState], last as GraphState, value, globalNorm(gradient)];
  };
  return (jit as (f: unknown) => unknown)(update) as Update;
}

function shuffled(count: number, generator: Generator): number[] {
  const keys = Array.from({ length: count }, () => generator.uniform());
  return [...keys.keys()].sort((i, j) => keys[i] - keys[j]);
}

/**
 * Trains parameters of a node or model in place, by backpropagation through time, truncated to windows. Targets go to
 * its readouts, or else its outputs, or to the nodes that a record names; those with a NaN are not scored. Each series
 * starts from the state before the call, and feedback carries the model's own outputs. A failure changes nothing.
 */
export function train<Trained extends AnyNode | Model | Model<string>>(
  model: Trained,
  x: Data | null,
  y: Data,
  options?: TrainOptions,
): TrainResult<Trained> {
  checkSurplus("train", arguments, 4);
  checkValue("train", "the first argument", model, runnableRule);
  const given = checkOptions("train", options, rules);
  const { optimizer = adam(), epochs = 10, window = 50, warmup = 0, seed = 0, onProgress } = given;
  const { validation, patience = Infinity } = given;
  if (given.patience && !validation)
    throw new OptionError("train: patience needs data to score. Add validation: { x, y }.");
  const graph = model._graph;
  checkAvailable(graph);
  return undoable(graph, () => {
    const series = windowsOf(readTrainingSeries(graph, x, y), window, warmup);
    const params = choose(graph, given.params);
    checkFitted(graph, [...params.keys()]);
    const size = Math.min(given.batchSize ?? 1, series.length);
    const update = compileUpdate(windowLoss(graph, given.loss, size > 1), optimizer, given);
    const [start, generator] = [graph.state, new Generator(seed)];
    const heldOut = validation && windowsOf(readTrainingSeries(graph, validation.x, validation.y), window, warmup);
    const validate = heldOut && compileValidation(windowLoss(graph, given.loss, false), start, heldOut);
    const starts = size > 1 ? mapState((leaf) => np.broadcastTo(leaf, [size, ...leaf.shape]), start) : start;
    const [history, validationHistory]: number[][] = [[], []];
    let trainState: TrainState = [params, optimizer.init(params)];
    let best = { params, end: start, loss: Infinity, epoch: 0 };
    while (history.length < epochs && history.length - best.epoch < patience) {
      let [sum, count, end] = [0, 0, start];
      const order = shuffled(series.length, generator);
      for (let from = 0; from < order.length; from += size) {
        const batch = order.slice(from, from + size);
        const members = batch.map((i) => series[i]);
        let state = starts;
        for (const part of size > 1 ? stackWindows(members, size) : members[0]) {
          const [next, after, loss, norm] = update(trainState, state, part);
          state = after;
          // Without a target there is no gradient, but momentum would still move the parameters.
          if (part.scored === 0) continue;
          checkFinite(Number(loss.item()), Number(norm.item()), history.length + 1);
          [trainState, sum, count] = [next, sum + Number(loss.item()) * part.scored, count + part.scored];
        }
        const last = batch.indexOf(series.length - 1);
        if (last >= 0) end = size > 1 ? mapState((leaf) => leaf.get(last), state) : state;
      }
      const done = history.push(sum / count);
      const validationLoss = validate?.(trainState[0]);
      if (validationLoss !== undefined) {
        checkFinite(validationLoss, 0, done);
        validationHistory.push(validationLoss);
      }
      if (validationLoss === undefined || validationLoss < best.loss) {
        best = { params: trainState[0], end, loss: validationLoss ?? Infinity, epoch: done };
      }
      onProgress?.({ loss: sum / count, ...(validate && { validationLoss }), done, total: epochs });
    }
    for (const [vertex, values] of best.params) storeLearned(vertex, { params: values });
    graph.state = best.end;
    return { model, history, ...(validate && { validationHistory }) };
  });
}

const mapState = (f: (leaf: NDArray) => NDArray, state: GraphState): GraphState =>
  tree.map(f, state as unknown) as GraphState;

function checkFinite(loss: number, norm: number, epoch: number): void {
  if (Number.isFinite(loss + norm)) return;
  const [what, wayOut] = Number.isFinite(loss) ? ["gradient", "window"] : ["loss", "the learning rate or clip"];
  throw new NumericalError(`train diverged: the ${what} is not finite in epoch ${epoch}. Lower ${wayOut}.`);
}
