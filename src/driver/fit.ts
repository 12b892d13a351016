// `fit`: orders the trainable nodes into stages, and passes over the data until each stage is trained.
import type { CarryCheckpoints } from "../kernels/streaming/carryCheckpoints.js";
import { dataOf } from "../trace/array.js";
import { allocate, type TypedArray } from "../trace/dtype.js";
import { GraphError } from "../trace/errors.js";
import { np, type NDArray } from "../trace/index.js";
import { flatten } from "../trace/tree.js";
import type { Vertex, Fitter } from "./vertex.js";
import type { Episode } from "./dataset.js";
import type { Graph, GraphState, Signals } from "./graph.js";
import {
  storeLearned,
  checkedParams,
  countUsable,
  lengthOf,
  readTrainingData,
  runsOf,
  startLearning,
  trainingSeries,
  trainingStep,
  usableSteps,
  withNoise,
  type Carry,
  type Row,
} from "./learning.js";
import { canBatch } from "./run.js";
import { runPass, type CallContext, type BatchChunk } from "./pass.js";
import { wait, type Task } from "./task.js";

type TrainingSeries = ReturnType<typeof trainingSeries>;
type Usable = ReadonlyMap<Vertex, readonly Uint8Array[]>;

/** An offline node's fit, while it is under way. */
interface ActiveFit {
  readonly vertex: Vertex;
  readonly fitter: Fitter;
  readonly usable: readonly Uint8Array[];
  /** Buffers for one chunk of inputs and one of targets, reused for every chunk. */
  readonly scratch: TypedArray[];
}

/** 1 for each row of a chunk that is to be learned from, and 0 for the others and for padding. */
function usableRows({ start, count, lanes, members }: BatchChunk<unknown>, usable: readonly Uint8Array[]): Uint8Array {
  const steps = members.map((i) => usable[i].subarray(start, start + count));
  if (lanes === 1) return steps[0];
  const flags = new Uint8Array(count * lanes);
  steps.forEach((own, lane) => own.forEach((flag, t) => (flags[t * lanes + lane] = flag)));
  return flags;
}

/**
 * The usable rows of a chunk, as arguments for `Fitter.add`. They are views on the chunk if `borrow` is set and the
 * rows are contiguous, and copies otherwise.
 */
function gather(
  active: ActiveFit,
  chunk: BatchChunk<unknown>,
  ys: NDArray[],
  borrow: boolean,
): Parameters<Fitter["add"]> {
  const { usable, scratch } = active;
  const runs = runsOf(usableRows(chunk, usable));
  const count = lengthOf(runs);
  const [x, y] = ys.map((array, i) => {
    const [data, width] = [dataOf(array), array.shape.at(-1)!];
    const parts = runs.map(([start, end]) => data.subarray(start * width, end * width));
    if (borrow && parts.length === 1) return parts[0];
    if (!scratch[i] || scratch[i].length < data.length) scratch[i] = allocate(array.dtype, data.length);
    let filled = 0;
    for (const part of parts) {
      scratch[i].set(part, filled);
      filled += part.length;
    }
    return scratch[i].subarray(0, filled);
  });
  return [x, y, count];
}

/** One pass over the data, in which the online nodes in `init` learn and every offline fit gets its rows. */
function trainingPass(
  context: CallContext,
  graph: Graph,
  init: Carry,
  series: TrainingSeries,
  fits: readonly ActiveFit[],
  checkpointsByLanes: Record<number, CarryCheckpoints>,
  idle: ReadonlySet<Vertex>,
): Task<Carry> {
  const together = canBatch(graph) && init.plastic.size === 0 && fits.every(({ fitter }) => fitter.anyOrder);
  return runPass(context, {
    init,
    series,
    ...(together ? { checkpointsByLanes } : { chainCarry: (carry: Carry) => ({ ...carry, state: init.state }) }),
    step(carry: Carry, row: Row): [Carry, NDArray[][], Signals] {
      const [next, received, signals] = trainingStep(graph, carry, row, true, idle);
      const target = (vertex: Vertex): NDArray =>
        (row.targets.get(vertex) ?? np.zeros([0])).astype(vertex.current.dtype);
      return [next, fits.map(({ vertex }) => [received.get(vertex)!, target(vertex)]), signals];
    },
    *consume(chunk) {
      // A fitter that allocates can grow the heap, which invalidates views. So with several, all rows are copied first.
      const batches = fits.map((active, i) => gather(active, chunk, chunk.ys[i], fits.length === 1));
      for (const [i, rows] of batches.entries()) if (rows[2] > 0) yield* wait(fits[i].fitter.add(...rows));
    },
  });
}

/**
 * Estimates the multiply-adds of one step, without the nodes that are replaced by their targets. It is infinite if a
 * node calls plain JavaScript, which must not run twice on the same data.
 */
function rowCost(graph: Graph, { targets }: Episode): number {
  const running = graph.vertices.filter((vertex) => !targets.has(vertex));
  if (running.some(({ behaviour }) => !behaviour._traceable)) return Infinity;
  return flatten(running.map(({ current }) => current.params))[0].reduce((sum, { size }) => sum + size, 0);
}

/** The nodes that training `vertices` does not depend on. They must not step, since unfitted nodes may be feeding them. */
function unneededFor(graph: Graph, vertices: readonly Vertex[]): Set<Vertex> {
  const sources = vertices.flatMap((vertex) => (vertex.online ? vertex : graph.into(vertex).map(({ from }) => from)));
  const needed = new Set(sources.flatMap((vertex) => [...graph.upstream(vertex)]));
  return new Set(graph.vertices.filter((vertex) => !needed.has(vertex)));
}

/** Trains `vertices` together, in shared passes. Returns the state at the end of the data; `idle` nodes keep theirs. */
function* train(
  context: CallContext,
  graph: Graph,
  vertices: Vertex[],
  episodes: readonly Episode[],
  usable: Usable,
  idle: ReadonlySet<Vertex>,
): Task<GraphState> {
  const ownSteps = new Map(vertices.map((vertex) => [vertex, usable.get(vertex)!]));
  const series = withNoise(graph, trainingSeries(episodes, ownSteps));
  const fits: ActiveFit[] = [];
  try {
    for (const vertex of vertices.filter(({ offline }) => offline)) {
      const fitContext = {
        rows: countUsable(vertex, usable.get(vertex)!),
        lengths: usable.get(vertex)!.map((steps) => lengthOf(runsOf(steps))),
        rowCost: rowCost(graph, episodes[0]),
      };
      fits.push({
        vertex,
        fitter: context.engine.fitter(vertex, fitContext),
        usable: usable.get(vertex)!,
        scratch: [],
      });
    }
    const checkpointsByLanes: Record<number, CarryCheckpoints> = {};
    let waiting = fits;
    let state = graph.state;
    for (let pass = 0; ; pass++) {
      const learning = vertices.filter(({ online, behaviour }) => online && pass < behaviour.epochs);
      if (pass > 0 && learning.length + waiting.length === 0) return state;
      // An epoch goes on from where the last one ended, but a fitter must see the same rows in every pass.
      const init = startLearning(waiting.length > 0 ? graph.state : state, learning);
      const end = yield* trainingPass(context, graph, init, series, waiting, checkpointsByLanes, idle);
      state = end.state;
      for (const [vertex, plastic] of end.plastic) storeLearned(vertex, plastic);
      for (const active of waiting) {
        if (!(yield* wait(active.fitter.endPass()))) continue;
        const { params, findings } = active.fitter.result();
        storeLearned(active.vertex, { params: checkedParams(active.vertex, params), findings });
        waiting = waiting.filter((other) => other !== active);
      }
    }
  } finally {
    for (const { fitter } of fits) fitter.release?.();
  }
}

export function* fit(context: CallContext, graph: Graph, x: unknown, y: unknown, warmup = 0): Task<void> {
  const trainable = graph.order.filter((vertex) => vertex.online || vertex.offline);
  if (trainable.length === 0) {
    throw new GraphError(
      `${graph.label} has nothing to fit. Link it to a readout, as in link(reservoir, new Ridge()).`,
    );
  }
  const { episodes, vertices } = readTrainingData(context, graph, trainable, x, y);
  const usable = new Map(vertices.map((vertex) => [vertex, usableSteps(vertex, episodes, warmup)]));
  for (const vertex of vertices.filter(({ online }) => online)) {
    countUsable(vertex, usable.get(vertex)!);
    const { learner, inputDim } = vertex.current;
    if (Object.keys(learner).length > 0) vertex.change({ learner: vertex.create(inputDim, vertex.current).learner });
  }
  // Unsupervised nodes go first, one by one, since their children need their fitted outputs. Supervised ones send
  // their targets, so they do not depend on each other. A last stage without nodes only advances the state.
  const stages = vertices.filter((vertex) => !vertex.supervised).map((vertex) => [vertex]);
  const readouts = vertices.filter((vertex) => vertex.supervised);
  if (readouts.length > 0 || stages.at(-1)![0].offline) stages.push(readouts);
  const passes = stages.map((stage) => Math.max(1, ...stage.map(({ behaviour }) => behaviour.epochs)));
  context.total = passes.reduce((a, b) => a + b) * episodes.reduce((sum, { length }) => sum + length, 0);
  let end = graph.state;
  for (const stage of stages) {
    const idle = stage === stages.at(-1) ? new Set<Vertex>() : unneededFor(graph, stage);
    end = yield* train(context, graph, stage, episodes, usable, idle);
  }
  graph.state = end;
}
