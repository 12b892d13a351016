// `fit` on the earlier rows and `run` on the later ones, as one pure function that can be differentiated.
import type { Cell } from "../../driver/cell.js";
import type { Episode } from "../../driver/dataset.js";
import type { Feed, Graph, GraphState } from "../../driver/graph.js";
import { startLearning, trainingStep, usableSteps, type Carry, type Row } from "../../driver/learning.js";
import type { Ridge } from "../../nodes/ridge.js";
import { testLength } from "../../driver/holdout.js";
import { wrap } from "../../trace/array.js";
import { DataError } from "../../trace/errors.js";
import { np, scan, stopGradient, tree, whileLoop, type NDArray } from "../../trace/index.js";
import { assign, either, lending, type Chosen } from "./lending.js";

export interface Split {
  /** How many steps at the start of each series drive the model without being learned from or scored. Default 0. */
  readonly warmup?: number;
  /** How much is held out to be scored: a number of steps (or of series), or below 1, a share. Default 0.25. */
  readonly validation?: number;
  /** What is held out: the end of each series, or the last of several series, whole. Default "end". */
  readonly holdOut?: "end" | "series";
  /** Steps before each held-out end that are not learned from. For targets `h` steps ahead, give `h - 1`. Default 0. */
  readonly gap?: number;
}

/** One step of all the series laid end to end, so that the program does not grow with their number. */
interface Step extends Row {
  /** True where a series starts. One series alone needs none. */
  readonly first: NDArray | null;
  /** True where the readout sends its own output and not its target. */
  readonly free: NDArray;
}

/** The first `lengths[i]` steps of each series `i`, of which the first `taught[i]` are for training. */
function joined(episodes: readonly Episode[], lengths: number[], taught: number[], learner?: [Cell, number]): Step {
  const feed = (role: "inputs" | "targets"): Feed =>
    new Map(
      [...episodes[0][role].keys()].map((cell) => [
        cell,
        np.concatenate(episodes.map((episode, i) => np.slice(episode[role].get(cell)!, [0, lengths[i]]))),
      ]),
    );
  const flags = (holds: (t: number, series: number) => boolean): NDArray => {
    const data = Uint8Array.from(lengths.flatMap((length, i) => Array.from({ length }, (_, t) => +holds(t, i))));
    return wrap(data, [data.length]);
  };
  return {
    inputs: feed("inputs"),
    targets: feed("targets"),
    usable: new Map(learner && [[learner[0], flags((t) => t >= learner[1])]]),
    first: episodes.length > 1 ? flags((t) => t === 0) : null,
    free: flags((t, i) => t >= taught[i]),
  };
}

/** Scans `step` over the series, each of which starts from the state in `init`. */
function overSeries<Y>(init: Carry, steps: Step, step: (carry: Carry, row: Step) => [Carry, Y]): [Carry, Y] {
  const restarting = (before: unknown, at: unknown): [unknown, unknown] => {
    const [carry, row] = [before as Carry, at as Step];
    return step(row.first ? { ...carry, state: either(row.first, init.state, carry.state) } : carry, row);
  };
  return scan<unknown, unknown, unknown>(restarting, init, steps) as [Carry, Y];
}

/**
 * The Cholesky factor of `gram + ridge · I`, and what else had to be added to the diagonal. As in `Ridge`, that is the
 * size of rounding errors, so that a start without any ridge scores as it would be fitted.
 */
function factor(gram: NDArray, ridge: NDArray): [l: NDArray, jitter: NDArray] {
  const scale = np.diag(gram);
  const jitterOf = (share: NDArray): NDArray => np.where(np.equal(scale, 0), 1, scale.mul(share));
  const attempt = (share: NDArray): NDArray[] => [
    np.linalg.cholesky(gram.add(np.diag(jitterOf(share).add(ridge)))),
    share,
  ];
  const [l, share] = whileLoop(
    ([tried, last]) => np.logicalAnd(np.isnan(tried.get(0).get(0)), np.less(last, 1e-10)),
    ([, last]) => attempt(np.maximum(last.mul(10), 1e-15)),
    attempt(np.array(0)),
  );
  return [l, jitterOf(share)];
}

/** The ridge solution for `x[rows, features]` and `y[rows, outputs]`, in float64. */
function solveRidge(x: NDArray, y: NDArray, ridge: NDArray, fitBias: boolean): { Wout: NDArray; bias: NDArray } {
  const [xMean, yMean] = [x, y].map((rows) => (fitBias ? rows.mean(0) : np.zeros([rows.shape[1]])));
  const [a, b] = [x.sub(xMean), y.sub(yMean)];
  const fixed = stopGradient(a);
  const [l, jitter] = factor(fixed.T.matmul(fixed), stopGradient(ridge));
  const { solveTriangular } = np.linalg;
  const solve = (right: NDArray): NDArray =>
    solveTriangular(l, solveTriangular(l, right, { lower: true }), { lower: true, transposed: true });
  // One round of refinement from a solution that is held fixed. Its derivative is that of the exact solution, by the
  // implicit function theorem, and costs rows × features, where one through the Gram matrix costs rows × features².
  const rough = stopGradient(solve(a.T.matmul(b)));
  const Wout = rough.add(solve(a.T.matmul(b.sub(a.matmul(rough))).sub(rough.mul(np.expandDims(jitter.add(ridge), 1)))));
  return { Wout, bias: yMean.sub(xMean.matmul(Wout)) };
}

/** The validation RMSE of a graph that has one readout, as a function of its cells' parameters and of the ridge. */
export function validationError(
  graph: Graph,
  readout: Ridge,
  episodes: readonly Episode[],
  { warmup = 0, validation = 0.25, holdOut = "end", gap = 0 }: Split,
): (params: Chosen, ridge: NDArray) => NDArray {
  const head = readout._cell;
  const lengths = episodes.map(({ length }) => length);
  const kept = lengths.length - testLength(validation, lengths.length);
  const scoredFrom = lengths.map((length, i) =>
    holdOut === "end" ? length - testLength(validation, length) : i < kept ? length : 0,
  );
  const taught = scoredFrom.map((from) => Math.max(0, holdOut === "end" ? from - gap : from));
  const usable = usableSteps(head, episodes, warmup);
  const rowsTo = (purpose: string, holds: (t: number, series: number) => boolean): NDArray => {
    const chosen = usable.flatMap((steps, i) => Array.from(steps, (use, t) => use && holds(t, i)));
    const rows = Int32Array.from(chosen.keys()).filter((row) => chosen[row]);
    if (rows.length > 0) return wrap(rows, [rows.length]);
    throw new DataError(
      `tune has no step with a target to ${purpose}, with warmup ${warmup}, validation ${validation} and gap ${gap}. ` +
        `Change those, or holdOut, which is "${holdOut}".`,
    );
  };
  const [training, scored] = [
    rowsTo("train on", (t, i) => t < taught[i]),
    rowsTo("score", (t, i) => t >= scoredFrom[i]),
  ];
  const steps = joined(episodes, lengths, taught);
  const pick = (rows: NDArray, indices: NDArray): NDArray => np.take(rows, indices, 0).astype("float64");
  const [y, truth] = [training, scored].map((rows) => pick(steps.targets.get(head)!, rows));
  const plastic = graph.order.filter(({ online }) => online);
  const lessons = plastic.map((cell) => joined(episodes, taught, taught, [cell, warmup]));
  const hearsItself = graph.into(head).some(({ from }) => graph.upstream(from).has(head));
  const start = startLearning(graph.state, []);

  const adapt = (cell: Cell, i: number): void => {
    let carry = startLearning(graph.state, [cell]);
    for (let epoch = 0; epoch < cell.behaviour.epochs; epoch++) {
      [carry] = overSeries(carry, lessons[i], (now, row) => [trainingStep(graph, now, row, true)[0], null]);
    }
    assign(new Map([[cell, carry.plastic.get(cell)!.params]]));
  };
  const forced = (carry: Carry, row: Step): [Carry, NDArray] => {
    const [next, received] = trainingStep(graph, carry, row, true);
    return [next, received.get(head)!];
  };
  const released = (carry: Carry, row: Step): [Carry, NDArray] => {
    const state: GraphState = either(row.free, graph.advance(carry.state, row.inputs), forced(carry, row)[0].state);
    return [{ ...carry, state }, state[1].get(head)!.out];
  };

  return (params, ridge) =>
    lending(graph, params, () => {
      plastic.forEach(adapt);
      const [, features] = overSeries(start, steps, forced);
      const exact = solveRidge(pick(features, training), y, ridge, readout.options.fitBias!);
      // In the readout's own precision, so that weights too large for float32 score as badly as they would run.
      const weights = tree.map((leaf) => leaf.astype(head.now.dtype), exact);
      assign(new Map([[head, weights]]));
      const prediction = hearsItself
        ? pick(overSeries(start, steps, released)[1], scored)
        : np.take(features, scored, 0).matmul(weights.Wout).add(weights.bias).astype("float64");
      return np.sqrt(np.square(prediction.sub(truth)).mean());
    });
}
