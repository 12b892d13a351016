import { dataOf } from "../../trace/array.js";
import { allocate, type TypedArray } from "../../trace/dtype.js";
import { GraphError } from "../../trace/errors.js";
import { np, type NDArray } from "../../trace/index.js";
import { flatten } from "../../trace/tree.js";
import type { Cell, Fitter } from "./cell.js";
import { readDataset, type Episode } from "./dataset.js";
import type { Graph, GraphState } from "./graph.js";
import {
  adopt,
  checkedParams,
  countUsable,
  startLearning,
  trainingSeries,
  trainingStep,
  usableSteps,
  type Carry,
  type Row,
} from "./learning.js";
import { select } from "./outputs.js";
import { canBatch, outputsOf, record, type Wanted } from "./run.js";
import { checkFitted } from "./sizing.js";
import { sweep, type Job, type Stretch } from "./sweep.js";
import { wait, type Task } from "./task.js";

type Usable = ReadonlyMap<Cell, readonly Uint8Array[]>;

/** An offline cell's fit, while it is under way. */
interface Pupil {
  readonly cell: Cell;
  readonly fitter: Fitter;
  readonly usable: readonly Uint8Array[];
  /** Room for one chunk of inputs and of targets, used again for each. */
  readonly scratch: TypedArray[];
}

/** The usable rows of a stretch, as the start and the end of each unbroken run. */
function usableRuns({ start, count, lanes, members }: Stretch<unknown>, usable: readonly Uint8Array[]): number[] {
  const steps = members.map((i) => usable[i]);
  const bounds: number[] = [];
  let row = 0;
  for (let t = start; t < start + count; t++) {
    for (let lane = 0; lane < lanes; lane++, row++) {
      const use = lane < steps.length && t < steps[lane].length ? steps[lane][t] : 0;
      if (use !== bounds.length % 2) bounds.push(row);
    }
  }
  return bounds.length % 2 ? [...bounds, row] : bounds;
}

/** The arguments of `add` for a pupil. They are views on the chunk if `borrow` allows it and they lie together. */
function gather(pupil: Pupil, stretch: Stretch<unknown>, ys: NDArray[], borrow: boolean): Parameters<Fitter["add"]> {
  const bounds = usableRuns(stretch, pupil.usable);
  const count = bounds.reduce((sum, bound, i) => sum + (i % 2 ? bound : -bound), 0);
  const [x, y] = ys.map((array, which) => {
    const [data, width] = [dataOf(array), array.shape.at(-1)!];
    const run = (i: number): TypedArray => data.subarray(bounds[i] * width, bounds[i + 1] * width);
    if (borrow && bounds.length === 2) return run(0);
    if (!(pupil.scratch[which]?.length >= count * width)) pupil.scratch[which] = allocate(array.dtype, data.length);
    for (let i = 0, at = 0; i < bounds.length; at += (bounds[i + 1] - bounds[i]) * width, i += 2) {
      pupil.scratch[which].set(run(i), at);
    }
    return pupil.scratch[which].subarray(0, count * width);
  });
  return [x, y, count];
}

/** One pass over the data, in which the plastic cells of `init` learn and every pupil gets its rows. */
function teach(job: Job, graph: Graph, init: Carry, series: TrainingSeries, pupils: readonly Pupil[]): Task<Carry> {
  const together = canBatch(graph) && init.plastic.size === 0 && pupils.every(({ fitter }) => fitter.anyOrder);
  return sweep(job, {
    init,
    series,
    handOver: together ? undefined : (carry) => ({ ...carry, state: init.state }),
    step(carry: Carry, row: Row): [Carry, NDArray[][]] {
      const [next, received] = trainingStep(graph, carry, row, true);
      const target = (cell: Cell): NDArray => (row.targets.get(cell) ?? np.zeros([0])).astype(cell.now.dtype);
      return [next, pupils.map(({ cell }) => [received.get(cell)!, target(cell)])];
    },
    *consume(stretch) {
      // A fitter that allocates may move the chunk, so with several, all rows are copied out first.
      const batches = pupils.map((pupil, i) => gather(pupil, stretch, stretch.ys[i], pupils.length === 1));
      for (const [i, rows] of batches.entries()) if (rows[2] > 0) yield* wait(pupils[i].fitter.add(...rows));
    },
  });
}

type TrainingSeries = ReturnType<typeof trainingSeries>;

/** The multiply-adds of one step of all but the cells that send their targets. Plain JavaScript is never rerun. */
function rowCost(graph: Graph, { targets }: Episode): number {
  const running = graph.cells.filter((cell) => !targets.has(cell));
  if (running.some(({ behaviour }) => !behaviour._traceable)) return Infinity;
  return flatten(running.map(({ now }) => now.params))[0].reduce((sum, { size }) => sum + size, 0);
}

/** Trains `cells` side by side, sharing each pass. Returns the state at the end of the data. */
function* train(job: Job, graph: Graph, cells: Cell[], episodes: readonly Episode[], usable: Usable): Task<GraphState> {
  const series = trainingSeries(episodes, new Map(cells.map((cell) => [cell, usable.get(cell)!])));
  const pupils: Pupil[] = [];
  try {
    for (const cell of cells.filter(({ offline }) => offline)) {
      const plan = { rows: countUsable(cell, usable.get(cell)!), rowCost: rowCost(graph, episodes[0]) };
      pupils.push({ cell, fitter: job.engine.fitter(cell, plan), usable: usable.get(cell)!, scratch: [] });
    }
    let waiting = pupils;
    let state = graph.state;
    for (let pass = 0; ; pass++) {
      const learning = cells.filter(({ online, behaviour }) => online && pass < behaviour.epochs);
      if (pass > 0 && learning.length + waiting.length === 0) return state;
      // An epoch goes on from where the last one ended, but a fitter must see the same rows in every pass.
      const init = startLearning(waiting.length > 0 ? graph.state : state, learning);
      const end = yield* teach(job, graph, init, series, waiting);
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

/** The cells among `candidates` that this data can train. Those left out must work as they are. */
function trainees(graph: Graph, candidates: readonly Cell[], { targets }: Episode): Cell[] {
  const cells = candidates.filter((cell) => !cell.supervised || targets.has(cell));
  if (targets.size === 0 && candidates.some((cell) => cell.supervised)) throw needsTargets(graph);
  checkFitted(graph, cells);
  return cells;
}

const needsTargets = ({ label }: Graph): GraphError =>
  new GraphError(`${label} learns from targets but got none. Pass them after the input: fit(x, y).`);

export function* fit(job: Job, graph: Graph, x: unknown, y: unknown, warmup = 0): Task<void> {
  const trainable = graph.order.filter((cell) => cell.online || cell.offline);
  if (trainable.length === 0) {
    throw new GraphError(
      `${graph.label} has nothing to fit. Link it to a readout, as in link(reservoir, new Ridge()).`,
    );
  }
  if ((y === undefined || y === null) && trainable.some((cell) => cell.supervised)) throw needsTargets(graph);
  const { episodes } = readDataset(graph, x, y);
  const cells = trainees(graph, trainable, episodes[0]);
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
  for (const stage of stages) end = yield* train(job, graph, stage, episodes, usable);
  graph.state = end;
}

export function* partialFit(job: Job, graph: Graph, x: unknown, y: unknown, wanted: Wanted): Task<unknown> {
  const online = graph.cells.filter((cell) => cell.online);
  if (online.length === 0) {
    throw new GraphError(`${graph.label} has no node that learns online. Use fit, or a readout such as RLS.`);
  }
  if ((y === undefined || y === null) && online.some((cell) => cell.supervised)) throw needsTargets(graph);
  const { layout, episodes } = readDataset(graph, x, y);
  const cells = trainees(graph, online, episodes[0]);
  const selection = select(graph, wanted.outputs);
  const init = startLearning(graph.state, cells);
  const pass = {
    init,
    series: trainingSeries(episodes, new Map(cells.map((cell) => [cell, usableSteps(cell, episodes, 0)]))),
    handOver: (carry: Carry): Carry => ({ ...carry, state: init.state }),
    step(carry: Carry, row: Row): [Carry, NDArray[]] {
      const [next] = trainingStep(graph, carry, row, false);
      return [next, outputsOf(selection, next.state)];
    },
  };
  const [end, result] = yield* record(job, pass, selection, layout, wanted.reduce);
  for (const [cell, plastic] of end.plastic) adopt(cell, plastic);
  graph.state = end.state;
  return result;
}
