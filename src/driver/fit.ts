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
  readLessons,
  runsOf,
  startLearning,
  trainingSeries,
  trainingStep,
  usableSteps,
  type Carry,
  type Row,
} from "./learning.js";
import { canBatch } from "./run.js";
import { sweep, type Job, type Stretch } from "./sweep.js";
import { wait, type Task } from "./task.js";

type TrainingSeries = ReturnType<typeof trainingSeries>;
type Usable = ReadonlyMap<Cell, readonly Uint8Array[]>;

/** An offline cell's fit, while it is under way. */
interface Pupil {
  readonly cell: Cell;
  readonly fitter: Fitter;
  readonly usable: readonly Uint8Array[];
  /** Room for one chunk of inputs and of targets, used again for each. */
  readonly scratch: TypedArray[];
}

/** 1 for each row of a stretch that is to be learned from, and 0 for the others and for padding. */
function usableRows({ start, count, lanes, members }: Stretch<unknown>, usable: readonly Uint8Array[]): Uint8Array {
  const steps = members.map((i) => usable[i].subarray(start, start + count));
  if (lanes === 1) return steps[0];
  const flags = new Uint8Array(count * lanes);
  steps.forEach((own, lane) => own.forEach((flag, t) => (flags[t * lanes + lane] = flag)));
  return flags;
}

/** The arguments of `add` for a pupil. They are views on the chunk if `borrow` allows it and they lie together. */
function gather(pupil: Pupil, stretch: Stretch<unknown>, ys: NDArray[], borrow: boolean): Parameters<Fitter["add"]> {
  const { usable, scratch } = pupil;
  const runs = runsOf(usableRows(stretch, usable));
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

/** One pass over the data, in which the plastic cells of `init` learn and every pupil gets its rows. */
function teach(
  job: Job,
  graph: Graph,
  init: Carry,
  series: TrainingSeries,
  pupils: readonly Pupil[],
  trails: Record<number, CarryCheckpoints>,
  resting: ReadonlySet<Cell>,
): Task<Carry> {
  const together = canBatch(graph) && init.plastic.size === 0 && pupils.every(({ fitter }) => fitter.anyOrder);
  return sweep(job, {
    init,
    series,
    ...(together ? { trails } : { handOver: (carry: Carry) => ({ ...carry, state: init.state }) }),
    step(carry: Carry, row: Row): [Carry, NDArray[][], Signals] {
      const [next, received, signals] = trainingStep(graph, carry, row, true, resting);
      const target = (cell: Cell): NDArray => (row.targets.get(cell) ?? np.zeros([0])).astype(cell.now.dtype);
      return [next, pupils.map(({ cell }) => [received.get(cell)!, target(cell)]), signals];
    },
    *consume(stretch) {
      // A fitter that allocates may move the chunk, so with several, all rows are copied out first.
      const batches = pupils.map((pupil, i) => gather(pupil, stretch, stretch.ys[i], pupils.length === 1));
      for (const [i, rows] of batches.entries()) if (rows[2] > 0) yield* wait(pupils[i].fitter.add(...rows));
    },
  });
}

/** The multiply-adds of one step of all but the cells that send their targets. Plain JavaScript is never rerun. */
function rowCost(graph: Graph, { targets }: Episode): number {
  const running = graph.cells.filter((cell) => !targets.has(cell));
  if (running.some(({ behaviour }) => !behaviour._traceable)) return Infinity;
  return flatten(running.map(({ now }) => now.params))[0].reduce((sum, { size }) => sum + size, 0);
}

/** The cells that a stage for `cells` can do without. They must not step, since unfitted nodes may be feeding them. */
function needless(graph: Graph, cells: readonly Cell[]): Set<Cell> {
  const sources = cells.flatMap((cell) => (cell.online ? cell : graph.into(cell).map(({ from }) => from)));
  const needed = new Set(sources.flatMap((cell) => [...graph.upstream(cell)]));
  return new Set(graph.cells.filter((cell) => !needed.has(cell)));
}

/** Trains `cells` side by side, sharing each pass. Returns the state at the end of the data, but for `resting` cells. */
function* train(
  job: Job,
  graph: Graph,
  cells: Cell[],
  episodes: readonly Episode[],
  usable: Usable,
  resting: ReadonlySet<Cell>,
): Task<GraphState> {
  const series = trainingSeries(episodes, new Map(cells.map((cell) => [cell, usable.get(cell)!])));
  const pupils: Pupil[] = [];
  try {
    for (const cell of cells.filter(({ offline }) => offline)) {
      const plan = { rows: countUsable(cell, usable.get(cell)!), rowCost: rowCost(graph, episodes[0]) };
      pupils.push({ cell, fitter: job.engine.fitter(cell, plan), usable: usable.get(cell)!, scratch: [] });
    }
    const trails: Record<number, CarryCheckpoints> = {};
    let waiting = pupils;
    let state = graph.state;
    for (let pass = 0; ; pass++) {
      const learning = cells.filter(({ online, behaviour }) => online && pass < behaviour.epochs);
      if (pass > 0 && learning.length + waiting.length === 0) return state;
      // An epoch goes on from where the last one ended, but a fitter must see the same rows in every pass.
      const init = startLearning(waiting.length > 0 ? graph.state : state, learning);
      const end = yield* teach(job, graph, init, series, waiting, trails, resting);
      state = end.state;
      for (const [cell, plastic] of end.plastic) adopt(cell, plastic);
      for (const pupil of waiting) {
        if (!(yield* wait(pupil.fitter.endPass()))) continue;
        const { params, findings } = pupil.fitter.result();
        adopt(pupil.cell, { params: checkedParams(pupil.cell, params), findings });
        waiting = waiting.filter((other) => other !== pupil);
      }
    }
  } finally {
    for (const { fitter } of pupils) fitter.release?.();
  }
}

export function* fit(job: Job, graph: Graph, x: unknown, y: unknown, warmup = 0): Task<void> {
  const trainable = graph.order.filter((cell) => cell.online || cell.offline);
  if (trainable.length === 0) {
    throw new GraphError(
      `${graph.label} has nothing to fit. Link it to a readout, as in link(reservoir, new Ridge()).`,
    );
  }
  const { episodes, cells } = readLessons(job, graph, trainable, x, y);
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
  job.total = passes.reduce((a, b) => a + b) * episodes.reduce((sum, { length }) => sum + length, 0);
  let end = graph.state;
  for (const stage of stages) {
    const resting = stage === stages.at(-1) ? new Set<Cell>() : needless(graph, stage);
    end = yield* train(job, graph, stage, episodes, usable, resting);
  }
  graph.state = end;
}
