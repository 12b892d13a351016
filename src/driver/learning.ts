// The training step that `fit` and `partialFit` share, and the choice of the steps to learn from.
import { dataOf, wrap } from "../trace/array.js";
import { DataError, GraphError, NumericalError, OptionError, ShapeError } from "../trace/errors.js";
import { cond, np, type NDArray } from "../trace/index.js";
import { describe } from "../trace/options.js";
import { stage } from "../trace/stage.js";
import { flatten, treeMap } from "../trace/tree.js";
import { frozen, isRecord, type Vertex, type Lesson, type Snapshot, type State } from "./vertex.js";
import { readDataset, type Dataset, type Episode } from "./dataset.js";
import type { Feed, Graph, GraphState, Signals } from "./graph.js";
import { hasWhileLoop } from "./whileLoops.js";
import { noiseOf, perturbationOf } from "./noise.js";
import { allFinite } from "./series.js";
import { checkFitted } from "./sizing.js";
import type { CallContext } from "./pass.js";

/** The entries of an online node's parameters and learner state that its rule changes. */
export type Plastic = Pick<Snapshot, "params" | "learner">;

/** The carry of a training loop. Fixed weights stay out of it, so that the kernel packs them once, before the loop. */
export interface Carry {
  readonly state: GraphState;
  readonly plastic: ReadonlyMap<Vertex, Plastic>;
}

/** What a training loop reads at one step. `usable` is there for the online nodes that skip some steps. */
export interface Row {
  readonly inputs: Feed;
  readonly targets: Feed;
  readonly usable?: Feed;
  /** The step's index among those of all series, which selects its noise. Without it, no node gets noise. */
  readonly index?: NDArray;
}

function checkUnsupervised({ label }: Graph, vertices: readonly Vertex[]): void {
  if (vertices.every((vertex) => !vertex.supervised)) return;
  throw new GraphError(`${label} learns from targets but got none. Pass them after the input: fit(x, y).`);
}

/** Reads the data of a training call, and picks the `candidates` that it can train. All other nodes must be fitted. */
export function readTrainingData(
  context: CallContext,
  graph: Graph,
  candidates: readonly Vertex[],
  x: unknown,
  y: unknown,
): Dataset & { vertices: Vertex[] } {
  // Missing targets are reported first. Otherwise an unsized readout would tell the caller of `fit` to call `fit`.
  if (y === undefined || y === null) checkUnsupervised(graph, candidates);
  const dataset = readDataset(graph, x, y, context.synchronous);
  const vertices = candidates.filter((vertex) => !vertex.supervised || dataset.episodes[0].targets.has(vertex));
  if (vertices.length === 0) checkUnsupervised(graph, candidates);
  checkFitted(graph, vertices);
  return { ...dataset, vertices };
}

/** For each series, 1 at the steps that `vertex` is to learn from: those after the warmup that have a whole target. */
export function usableSteps(vertex: Vertex, episodes: readonly Episode[], warmup: number): Uint8Array[] {
  return episodes.map(({ length, targets }, i) => {
    if (warmup >= length) {
      throw new OptionError(
        `${vertex.label}: warmup is ${warmup} but ${episodes.length > 1 ? `series ${i}` : "the series"} has only ` +
          `${length} steps, which leaves none to learn from. Lower warmup.`,
      );
    }
    const usable = new Uint8Array(length).fill(1, warmup);
    const target = targets.get(vertex);
    if (target && !allFinite(dataOf(target))) {
      const width = target.shape[1];
      dataOf(target).forEach((value, at) => Number.isNaN(value) && (usable[Math.floor(at / width)] = 0));
    }
    return usable;
  });
}

/** The start and the end of each unbroken run of ones. */
export function runsOf(flags: Uint8Array): [number, number][] {
  const runs: [number, number][] = [];
  for (let start = flags.indexOf(1); start >= 0;) {
    const gap = flags.indexOf(0, start);
    runs.push([start, gap < 0 ? flags.length : gap]);
    start = gap < 0 ? gap : flags.indexOf(1, gap);
  }
  return runs;
}

export const lengthOf = (runs: readonly [number, number][]): number =>
  runs.reduce((sum, [start, end]) => sum + end - start, 0);

/** Counts the usable steps, and throws if there are none. */
export function countUsable(vertex: Vertex, usable: readonly Uint8Array[]): number {
  const rows = lengthOf(usable.flatMap(runsOf));
  if (rows > 0) return rows;
  throw new DataError(`${vertex.label} has nothing to learn from: every target after the warmup is NaN.`);
}

/** Each series as the rows of a training loop. */
export function trainingSeries(
  episodes: readonly Episode[],
  usable: ReadonlyMap<Vertex, readonly Uint8Array[]>,
): { length: number; inputs: Feed; rows: Row }[] {
  const skipping = [...usable].filter(([vertex, steps]) => vertex.online && steps.some((one) => one.includes(0)));
  return episodes.map(({ length, inputs, targets }, i) => ({
    length,
    inputs,
    rows: { inputs, targets, usable: new Map(skipping.map(([vertex, steps]) => [vertex, wrap(steps[i], [length])])) },
  }));
}

/** `series` with an index for each step, if a node of the graph asks for noise. */
export function withNoise<Series extends { length: number; rows: Row }>(graph: Graph, series: Series[]): Series[] {
  if (!graph.vertices.some(noiseOf)) return series;
  let next = 0;
  return series.map((one) => {
    const indices = new Int32Array(one.length).map(() => next++);
    return { ...one, rows: { ...one.rows, index: wrap(indices, [one.length]) } };
  });
}

/** The node's parameters and learner state, with the given entries replaced. */
export const merged = ({ current }: Vertex, { params, learner }: Partial<Plastic> = {}): Plastic => ({
  params: { ...current.params, ...params },
  learner: { ...current.learner, ...learner },
});

const pick = <Tree extends object>(tree: Tree, names: readonly string[]): Tree =>
  Object.fromEntries(Object.entries(tree).filter(([name]) => names.includes(name))) as Tree;

function learn(vertex: Vertex, values: Plastic, state: State, x: NDArray, y?: NDArray): Lesson<object> {
  const { dtype } = vertex.current;
  const target = y?.astype(dtype) ?? np.zeros([0], { dtype });
  const lesson = vertex.invoke((node) => node._learn!({ ...state }, x, target), { ...values, state });
  const odd = Object.entries(lesson ?? {}).find(
    ([name, part]) => part !== undefined && !(["state", "params", "learner"].includes(name) && isRecord(part)),
  );
  if (lesson?.state && !odd) return lesson;
  const found = odd ? `${describe(odd[1])} as ${odd[0]}` : describe(lesson);
  throw new ShapeError(`${vertex.label}: _learn must return { state, params }, both records, but returned ${found}.`);
}

/** The names of the entries that each `_learn` returns, found by tracing it once. */
const learnedNames = new WeakMap<object, Record<keyof Plastic, string[]>>();
/** The nodes whose `_learn` has a `whileLoop`, found in the same trace. */
const hasLoop = new WeakSet<object>();

/** The current values of the entries that the node's `_learn` changes. */
export function plasticPart(vertex: Vertex): Plastic {
  const { current, behaviour } = vertex;
  if (!learnedNames.has(behaviour)) {
    const probe = (state: State, x: NDArray, y: NDArray): null => {
      const { params = {}, learner = {} } = learn(vertex, current, state, x, vertex.supervised ? y : undefined);
      learnedNames.set(behaviour, { params: Object.keys(params), learner: Object.keys(learner) });
      return null;
    };
    const { program } = stage(vertex.label, probe, [
      current.state,
      np.zeros([current.inputDim], { dtype: current.dtype }),
      current.state.out,
    ]);
    if (hasWhileLoop(program)) hasLoop.add(behaviour);
  }
  const { params, learner } = learnedNames.get(behaviour)!;
  return { params: pick(current.params, params), learner: pick(current.learner, learner) };
}

export function startLearning(state: GraphState, vertices: readonly Vertex[]): Carry {
  return { state, plastic: new Map(vertices.map((vertex) => [vertex, plasticPart(vertex)])) };
}

/** One step of an online node. It learns where `usable` is true, and steps without learning elsewhere. */
function learningStep(vertex: Vertex, plastic: Plastic, state: State, x: NDArray, row: Row): [State, Plastic] {
  const values = merged(vertex, plastic);
  const learning = (): [State, Plastic] => {
    const lesson = learn(vertex, values, state, x, row.targets.get(vertex));
    return [
      vertex.conform("the state from _learn", lesson.state, state),
      {
        params: vertex.conform("the params from _learn", lesson.params ?? {}, plastic.params),
        learner: vertex.conform("the learner from _learn", lesson.learner ?? {}, plastic.learner),
      },
    ];
  };
  const usable = row.usable?.get(vertex);
  if (!usable) return learning();
  const running = (): [State, Plastic] => [vertex.step(state, x, values), plastic];
  // Computing both sides and selecting is faster than `cond`, but a `whileLoop` might never end on the NaN that marks a
  // missing target.
  if (hasLoop.has(vertex.behaviour)) return cond(usable, learning, running) as [State, Plastic];
  return treeMap((yes, no) => np.where(usable, yes, no), learning(), running());
}

/**
 * One step of a graph in which the nodes of `carry.plastic` learn. With `teacherForcing` (teacher forcing), a node that has a
 * target sends it instead of its output, and repeats its last value where the target is missing. The nodes in `idle`
 * keep their state. Returns the next carry, every node's input, and the signals of the nodes that stepped.
 */
export function trainingStep(
  graph: Graph,
  carry: Carry,
  row: Row,
  teacherForcing: boolean,
  idle?: ReadonlySet<Vertex>,
): [Carry, Feed, Signals] {
  const plastic = new Map(carry.plastic);
  const received = new Map<Vertex, NDArray>();
  const signals = { inputs: new Map<Vertex, NDArray>(), outputs: new Map<Vertex, NDArray>() };
  const state = graph.advance(carry.state, row.inputs, (vertex, before, clean) => {
    const noise = row.index && perturbationOf(vertex, row.index);
    const x = noise?.input(clean) ?? clean;
    received.set(vertex, x);
    if (idle?.has(vertex)) return before;
    const target = teacherForcing ? row.targets.get(vertex)?.astype(vertex.current.dtype) : undefined;
    let after = before;
    if (plastic.has(vertex)) {
      const [next, learned] = learningStep(vertex, plastic.get(vertex)!, before, x, row);
      plastic.set(vertex, learned);
      after = next;
    } else if (!target || vertex.online) after = vertex.step(before, x);
    if (after !== before) {
      after = noise?.state(after) ?? after;
      signals.inputs.set(vertex, x);
      signals.outputs.set(vertex, after.out);
    }
    return target ? { ...after, out: np.where(np.equal(target, target), target, before.out) } : after;
  });
  return [{ state, plastic }, received, signals];
}

/** Stores what a node has learned. Weights that are not finite are refused, since training could never mend them. */
export function storeLearned(vertex: Vertex, learned: Partial<Plastic> & Pick<Snapshot, "findings">): void {
  const { params = {}, learner = {} } = learned;
  if (!flatten([params, learner])[0].every((leaf) => allFinite(dataOf(leaf)))) {
    throw new NumericalError(
      `${vertex.label} diverged: what it learned is not finite. Scale the data down, or ` +
        `${vertex.online ? "make it learn more slowly" : "regularize the fit"}.`,
    );
  }
  vertex.change({ ...frozen(merged(vertex, learned)), findings: learned.findings, fitted: true });
}

/** What an offline fit returned, as parameters of the same shapes and dtypes as before. */
export function checkedParams(vertex: Vertex, params: object = {}): object {
  const [own, names] = [vertex.current.params, Object.keys(params)];
  return vertex.conform("the params from _fit", params, names.every((name) => name in own) ? pick(own, names) : own);
}
