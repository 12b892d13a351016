// `fit` on the earlier rows and `run` on the later ones, as one pure function that can be differentiated.
import type { Vertex } from "../../driver/vertex.js";
import type { Episode } from "../../driver/dataset.js";
import type { Feed, Graph, GraphState } from "../../driver/graph.js";
import { startLearning, trainingStep, usableSteps, withNoise, type Carry, type Row } from "../../driver/learning.js";
import { evenlySpaced, forecastFrom, windowsFrom } from "../../driver/rollout.js";
import { PCA } from "../../nodes/pca.js";
import type { Ridge } from "../../nodes/ridge.js";
import { Scaler } from "../../nodes/scaler.js";
import { testLength } from "../../driver/holdout.js";
import { differentiableRidge } from "../../solvers/differentiable.js";
import { wrap } from "../../trace/array.js";
import { DataError } from "../../trace/errors.js";
import { np, scan, tree, type NDArray } from "../../trace/index.js";
import { assignParams, selectTree, withParams, type ParamsByVertex } from "./params.js";

export interface Split {
  /** How many steps at the start of each series drive the model without being learned from or scored. Default 0. */
  readonly warmup?: number;
  /** How much is held out to be scored: a number of steps (or of series), or below 1, a share. Default 0.25. */
  readonly validation?: number;
  /** What is held out: the end of each series, or the last of several series, whole. Default "end". */
  readonly holdOut?: "end" | "series";
  /** Steps before each held-out end that are not learned from. For targets `h` steps ahead, give `h - 1`. Default 0. */
  readonly gap?: number;
  /** Scores closed-loop forecasts of this many steps instead of single steps, so the targets must be the next inputs. */
  readonly horizon?: number;
  /** How many such forecasts start in the held-out steps of each series, evenly spaced. Default 10. */
  readonly starts?: number;
}

/** Whether a node is fitted without targets, in a way that can be differentiated. */
export const isPreprocessor = (node: unknown): node is Scaler | PCA =>
  (node instanceof Scaler || node instanceof PCA) && !node._fit;

/** The steps of all the series, concatenated so that the program does not grow with their number. */
interface Step extends Row {
  /** True where a series starts. Null if there is only one series. */
  readonly first: NDArray | null;
  /** True where the readout feeds back its own output instead of its target. */
  readonly freeRunning: NDArray;
}

/** The first `lengths[i]` steps of each series `i`, of which the first `taught[i]` are for training. */
function concatenateSeries(
  episodes: readonly Episode[],
  lengths: number[],
  trainLengths: number[],
  learning?: [Vertex, number],
): Step {
  const feed = (role: "inputs" | "targets"): Feed =>
    new Map(
      [...episodes[0][role].keys()].map((vertex) => [
        vertex,
        np.concatenate(episodes.map((episode, i) => np.slice(episode[role].get(vertex)!, [0, lengths[i]]))),
      ]),
    );
  const flags = (holds: (t: number, series: number) => boolean): NDArray => {
    const data = Uint8Array.from(lengths.flatMap((length, i) => Array.from({ length }, (_, t) => +holds(t, i))));
    return wrap(data, [data.length]);
  };
  return {
    inputs: feed("inputs"),
    targets: feed("targets"),
    usable: new Map(learning && [[learning[0], flags((t) => t >= learning[1])]]),
    first: episodes.length > 1 ? flags((t) => t === 0) : null,
    freeRunning: flags((t, i) => t >= trainLengths[i]),
  };
}

/** Scans `step` over the series, each of which starts from the state in `init`. */
function scanSeries<Y>(init: Carry, steps: Step, step: (carry: Carry, row: Step) => [Carry, Y]): [Carry, Y] {
  const restarting = (before: unknown, at: unknown): [unknown, unknown] => {
    const [carry, row] = [before as Carry, at as Step];
    return step(row.first ? { ...carry, state: selectTree(row.first, init.state, carry.state) } : carry, row);
  };
  return scan<unknown, unknown, unknown>(restarting, init, steps) as [Carry, Y];
}

/** The rows of the concatenated series at which forecasts of `horizon` steps start, all of whose targets are held out. */
function forecastStarts(usable: readonly Uint8Array[], scoredFrom: number[], horizon: number, most: number): number[] {
  let offset = 0;
  const rows = usable.flatMap((steps, i) => {
    const [base, first] = [offset, steps.indexOf(1, scoredFrom[i])];
    offset += steps.length;
    if (first < 0) return [];
    const whole = (t: number): boolean => !steps.subarray(t, t + horizon).includes(0);
    return evenlySpaced(first, steps.length - horizon, most)
      .filter(whole)
      .map((t) => base + t);
  });
  if (rows.length > 0) return rows;
  throw new DataError(
    `tune has no ${horizon} held-out steps in a row with targets. Lower horizon, or raise validation.`,
  );
}

/** The validation RMSE of a graph that has one readout, as a function of its nodes' parameters and of the ridge. */
export function validationError(
  graph: Graph,
  readout: Ridge,
  episodes: readonly Episode[],
  { warmup = 0, validation = 0.25, holdOut = "end", gap = 0, horizon, starts = 10 }: Split,
): (params: ParamsByVertex, ridge: NDArray) => NDArray {
  const head = readout._vertex;
  const lengths = episodes.map(({ length }) => length);
  const kept = lengths.length - testLength(validation, lengths.length);
  const scoredFrom = lengths.map((length, i) =>
    holdOut === "end" ? length - testLength(validation, length) : i < kept ? length : 0,
  );
  const trainLengths = scoredFrom.map((from) => Math.max(0, holdOut === "end" ? from - gap : from));
  const usable = usableSteps(head, episodes, warmup);
  const selectRows = (purpose: string, holds: (t: number, series: number) => boolean): NDArray => {
    const chosen = usable.flatMap((steps, i) => Array.from(steps, (use, t) => use && holds(t, i)));
    const rows = Int32Array.from(chosen.keys()).filter((row) => chosen[row]);
    if (rows.length > 0) return wrap(rows, [rows.length]);
    throw new DataError(
      `tune has no step with a target to ${purpose}, with warmup ${warmup}, validation ${validation} and gap ${gap}. ` +
        `Change those, or holdOut, which is "${holdOut}".`,
    );
  };
  const [training, scored] = [
    selectRows("train on", (t, i) => t < trainLengths[i]),
    selectRows("score", (t, i) => t >= scoredFrom[i]),
  ];
  const steps = concatenateSeries(episodes, lengths, trainLengths);
  const pick = (rows: NDArray, indices: NDArray): NDArray => np.take(rows, indices, 0).astype("float64");
  const [y, truth] = [training, scored].map((rows) => pick(steps.targets.get(head)!, rows));
  const unsupervised = graph.order.filter((vertex) => vertex.online || isPreprocessor(vertex.behaviour));
  const asFitted = (rows: Step): Step => withNoise(graph, [{ length: rows.freeRunning.size, rows }])[0].rows;
  const noisySteps = asFitted(steps);
  const adaptationSteps = unsupervised.map((vertex) =>
    asFitted(concatenateSeries(episodes, trainLengths, trainLengths, [vertex, warmup])),
  );
  const hasOutputFeedback = graph.into(head).some(({ from }) => graph.upstream(from).has(head));
  const start = startLearning(graph.state, []);

  const adapt = (vertex: Vertex, i: number): void => {
    let carry = startLearning(graph.state, [vertex]);
    for (let epoch = 0; epoch < vertex.behaviour.epochs; epoch++) {
      [carry] = scanSeries(carry, adaptationSteps[i], (current, row) => [
        trainingStep(graph, current, row, true)[0],
        null,
      ]);
    }
    assignParams(new Map([[vertex, carry.plastic.get(vertex)!.params]]));
  };
  const fitPreprocessor = (node: Scaler | PCA, i: number): void => {
    const vertex = node._vertex;
    const [, received] = scanSeries(start, adaptationSteps[i], (carry, row) => {
      const [next, inputs] = trainingStep(graph, carry, row, true);
      return [next, inputs.get(vertex)!];
    });
    const afterWarmup = trainLengths.flatMap((length) => Array.from({ length }, (_, t) => t >= warmup));
    const rows = Int32Array.from(afterWarmup.keys()).filter((row) => afterWarmup[row]);
    const exact = node._paramsFor(pick(received, wrap(rows, [rows.length])));
    assignParams(new Map([[vertex, tree.map((leaf) => leaf.astype(vertex.current.dtype), exact)]]));
  };
  const teacherForced = (carry: Carry, row: Step): [Carry, NDArray] => {
    const [next, received] = trainingStep(graph, carry, row, true);
    return [next, received.get(head)!];
  };
  const closedLoop = (carry: Carry, row: Step): [Carry, NDArray] => {
    const state: GraphState = selectTree(
      row.freeRunning,
      graph.advance(carry.state, row.inputs),
      teacherForced(carry, row)[0].state,
    );
    return [{ ...carry, state }, state[1].get(head)!.out];
  };

  const origins = horizon ? forecastStarts(usable, scoredFrom, horizon, starts) : undefined;
  const forecastErrors = (rows: number[]): NDArray => {
    // A closed loop refuses a readout that was not fitted. `withParams` undoes this.
    head.change({ fitted: true });
    const recording = (carry: Carry, row: Step): [Carry, GraphState] => [teacherForced(carry, row)[0], carry.state];
    const atStarts = (all: unknown): unknown =>
      tree.map((leaf) => np.take(leaf, np.array(rows, { dtype: "int32" }), 0), all);
    const [states, inputs] = atStarts([scanSeries(start, steps, recording)[1], steps.inputs]) as [GraphState, Feed];
    return forecastFrom(graph, states, inputs, horizon!, readout).sub(
      windowsFrom(steps.targets.get(head)!, rows, horizon!),
    );
  };

  return (params, ridge) =>
    withParams(graph, params, () => {
      // Each is stepped while those before it learn, and a step refuses a node that was not fitted.
      for (const vertex of unsupervised) if (vertex.offline) vertex.change({ fitted: true });
      unsupervised.forEach((vertex, i) =>
        isPreprocessor(vertex.behaviour) ? fitPreprocessor(vertex.behaviour, i) : adapt(vertex, i),
      );
      const [, features] = scanSeries(start, steps, teacherForced);
      // The readout learns under the nodes' training noise, and is scored without it.
      const learned = noisySteps === steps ? features : scanSeries(start, noisySteps, teacherForced)[1];
      const exact = differentiableRidge(pick(learned, training), y, ridge, readout.options.fitBias!);
      // In the readout's own precision, so that weights too large for float32 score as badly as they would run.
      const weights = tree.map((leaf) => leaf.astype(head.current.dtype), exact);
      assignParams(new Map([[head, weights]]));
      if (origins) return np.sqrt(np.square(forecastErrors(origins).astype("float64")).mean());
      const prediction = hasOutputFeedback
        ? pick(scanSeries(start, steps, closedLoop)[1], scored)
        : np.take(features, scored, 0).matmul(weights.Wout).add(weights.bias).astype("float64");
      return np.sqrt(np.square(prediction.sub(truth)).mean());
    });
}
