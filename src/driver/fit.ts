// `fit`: orders the trainable nodes into stages, and passes over the data until each stage is trained.
import type { CarryCheckpoints } from "../kernels/streaming/carryCheckpoints.js";
import { dataOf } from "../trace/array.js";
import { allocate, type TypedArray } from "../trace/dtype.js";
import { GraphError } from "../trace/errors.js";
import { np, type NDArray } from "../trace/index.js";
import { flatten } from "../trace/tree.js";
import type { Cell, Fitter } from "./cell.js";
import type { Episode } from "./dataset.js";
import type { Graph, GraphState, Signals } from "./graph.js";
import {
  adopt,
  checkedParams,
  countUsable,
  lengthOf,
  readTrainingData,
  runsOf,
  startLearning,
  trainingSeries,
  trainingStep,
  usableSteps,
  type Carry,
  type Row,
} from "./learning.js";
import { canBatch } from "./run.js";
import { runPass, type CallContext, type BatchChunk } from "./pass.js";
import { wait, type Task } from "./task.js";

type TrainingSeries = ReturnType<typeof trainingSeries>;
type Usable = ReadonlyMap<Cell, readonly Uint8Array[]>;

/** An offline cell's fit, while it is under way. */
interface ActiveFit {
  readonly cell: Cell;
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
  idle: ReadonlySet<Cell>,
): Task<Carry> {
  const together = canBatch(graph) && init.plastic.size === 0 && fits.every(({ fitter }) => fitter.anyOrder);
  return runPass(context, {
    init,
    series,
    ...(together ? { checkpointsByLanes } : { chainCarry: (carry: Carry) => ({ ...carry, state: init.state }) }),
    step(carry: Carry, row: Row): [Carry, NDArray[][], Signals] {
      const [next, received, signals] = trainingStep(graph, carry, row, true, idle);
      const target = (cell: Cell): NDArray => (row.targets.get(cell) ?? np.zeros([0])).astype(cell.now.dtype);
      return [next, fits.map(({ cell }) => [received.get(cell)!, target(cell)]), signals];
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
  const running = graph.cells.filter((cell) => !targets.has(cell));
  if (running.some(({ behaviour }) => !behaviour._traceable)) return Infinity;
  return flatten(running.map(({ now }) => now.params))[0].reduce((sum, { size }) => sum + size, 0);
}

/** The nodes that training `cells` does not depend on. They must not step, since unfitted nodes may be feeding them. */
function unneededFor(graph: Graph, cells: readonly Cell[]): Set<Cell> {
  const sources = cells.flatMap((cell) => (cell.online ? cell : graph.into(cell).map(({ from }) => from)));
  const needed = new Set(sources.flatMap((cell) => [...graph.upstream(cell)]));
  return new Set(graph.cells.filter((cell) => !needed.has(cell)));
}

/** Trains `cells` together, in shared passes. Returns the state at the end of the data; `idle` nodes keep theirs. */
function* train(
  context: CallContext,
  graph: Graph,
  cells: Cell[],
  episodes: readonly Episode[],
  usable: Usable,
  idle: ReadonlySet<Cell>,
): Task<GraphState> {
  const series = trainingSeries(episodes, new Map(cells.map((cell) => [cell, usable.get(cell)!])));
  const fits: ActiveFit[] = [];
  try {
    for (const cell of cells.filter(({ offline }) => offline)) {
      const plan = { rows: countUsable(cell, usable.get(cell)!), rowCost: rowCost(graph, episodes[0]) };
      fits.push({ cell, fitter: context.engine.fitter(cell, plan), usable: usable.get(cell)!, scratch: [] });
    }
    const checkpointsByLanes: Record<number, CarryCheckpoints> = {};
    let waiting = fits;
    let state = graph.state;
    for (let pass = 0; ; pass++) {
      const learning = cells.filter(({ online, behaviour }) => online && pass < behaviour.epochs);
      if (pass > 0 && learning.length + waiting.length === 0) return state;
      // An epoch goes on from where the last one ended, but a fitter must see the same rows in every pass.
      const init = startLearning(waiting.length > 0 ? graph.state : state, learning);
      const end = yield* trainingPass(context, graph, init, series, waiting, checkpointsByLanes, idle);
      state = end.state;
      for (const [cell, plastic] of end.plastic) adopt(cell, plastic);
      for (const active of waiting) {
        if (!(yield* wait(active.fitter.endPass()))) continue;
        const { params, findings } = active.fitter.result();
        adopt(active.cell, { params: checkedParams(active.cell, params), findings });
        waiting = waiting.filter((other) => other !== active);
      }
    }
  } finally {
    for (const { fitter } of fits) fitter.release?.();
  }
}

export function* fit(context: CallContext, graph: Graph, x: unknown, y: unknown, warmup = 0): Task<void> {
  const trainable = graph.order.filter((cell) => cell.online || cell.offline);
  if (trainable.length === 0) {
    throw new GraphError(
      `${graph.label} has nothing to fit. Link it to a readout, as in link(reservoir, new Ridge()).`,
    );
  }
  const { episodes, cells } = readTrainingData(context, graph, trainable, x, y);
  const usable = new Map(cells.map((cell) => [cell, usableSteps(cell, episodes, warmup)]));
  for (const cell of cells.filter(({ online }) => online)) {
    countUsable(cell, usable.get(cell)!);
    const { learner, inputDim } = cell.now;
    if (Object.keys(learner).length > 0) cell.change({ learner: cell.create(inputDim, cell.now).learner });
  }
  // Unsupervised cells go first, one by one, since their children need their fitted outputs. Supervised ones send
  // their targets, so they do not depend on each other. A last stage without cells only advances the state.
  const stages = cells.filter((cell) => !cell.supervised).map((cell) => [cell]);
  const readouts = cells.filter((cell) => cell.supervised);
  if (readouts.length > 0 || stages.at(-1)![0].offline) stages.push(readouts);
  const passes = stages.map((stage) => Math.max(1, ...stage.map(({ behaviour }) => behaviour.epochs)));
  context.total = passes.reduce((a, b) => a + b) * episodes.reduce((sum, { length }) => sum + length, 0);
  let end = graph.state;
  for (const stage of stages) {
    const idle = stage === stages.at(-1) ? new Set<Cell>() : unneededFor(graph, stage);
    end = yield* train(context, graph, stage, episodes, usable, idle);
  }
  graph.state = end;
}
