// One step a call, for `step` and for `partialFit` on one row. The compiled step is kept between calls.
import { getBackend } from "../kernels/backends/select.js";
import { compile } from "../kernels/runtime/compile.js";
import { dataOf, wrap } from "../trace/array.js";
import { TracewellError } from "../trace/errors.js";
import { NDArray, np } from "../trace/index.js";
import { sameType } from "../trace/shape.js";
import { stage } from "../trace/stage.js";
import { flatten, structureKey, unflatten } from "../trace/tree.js";
import type { Vertex, Snapshot, State } from "./vertex.js";
import { routeData, inputReadOptions, isPerNode } from "./dataset.js";
import type { Feed, Graph } from "./graph.js";
import { merged, plasticPart, trainingStep, type Plastic } from "./learning.js";
import { StepMonitor } from "./monitor.js";
import { present, select, type Selection } from "./outputs.js";
import { onlyRow, readSample, type ReadOptions } from "./series.js";
import { checkAvailable, checkFitted, initializeGraph } from "./sizing.js";
import { undoable } from "./task.js";

type Entries = readonly NDArray[];

/**
 * Everything that changes between steps, as nested lists, so that its leaves come in a known order: the delay buffers,
 * each node's state, and the entries that learn.
 */
type Positional = [buffers: Entries, states: readonly Entries[], plastic: (readonly Entries[])[]];

const entriesOf = (names: readonly string[], record: object): Entries => names.map((name) => (record as State)[name]);

function recordOf(names: readonly string[], entries: Entries, others?: object): State {
  const record: Record<string, NDArray> = { ...others };
  for (let i = 0; i < names.length; i++) record[names[i]] = entries[i];
  return Object.freeze(record) as State;
}

/** The state whose entries are the `leaves` from `start` on. */
function stateOf(names: readonly string[], leaves: Entries, start: number): State {
  const state: Record<string, NDArray> = {};
  for (let i = 0; i < names.length; i++) state[names[i]] = leaves[start + i];
  return Object.freeze(state) as State;
}

/** Whether two trees have one structure, sparse patterns included, and leaves of the same types. */
function sameTypes(a: unknown, b: unknown): boolean {
  if (a instanceof NDArray && b instanceof NDArray) return sameType(a, b);
  const [[ours, own], [theirs, other]] = [flatten(a), flatten(b)];
  return structureKey(own) === structureKey(other) && ours.every((leaf, i) => sameType(leaf, theirs[i]));
}

const PARTS = ["params", "learner"] as const;

/** A graph's step, compiled for its present parameters and for data to certain nodes. With `targets`, it learns. */
class CompiledStep {
  readonly #backend = getBackend();
  readonly #graph;
  readonly #learns: boolean;
  readonly #monitor: StepMonitor;
  #selection: Selection | undefined;
  /** For the inputs, then the targets: the default receivers, the nodes that got data, and how to read each one's. */
  readonly #ports: readonly { all: readonly Vertex[]; fed: readonly Vertex[]; readOptions: readonly ReadOptions[] }[];
  readonly #names: readonly string[][];
  /**
   * The names of the entries of `params` and `learner` that learn. They are per-step operands, so changing them needs
   * no new trace.
   */
  readonly plastic: ReadonlyMap<Vertex, readonly string[][]>;
  readonly #executable;
  readonly #structure;
  /** The weights, then the leaves of a `Positional`, then the data: updated in place from step to step. */
  readonly #operands: NDArray[];
  readonly #stateAt: number;
  readonly #dataAt: number;
  /** What the nodes and delay lines held when `#operands` was last brought up to date. */
  #snapshots: Snapshot[] = [];
  #buffers: NDArray[] = [];

  constructor(graph: Graph, plastic: readonly Vertex[], inputs: Feed, targets?: Feed) {
    const { vertices } = graph;
    const feeds = targets ? [inputs, targets] : [inputs];
    const step = ([buffers, states, entries]: Positional, data: Entries[]): [...Positional, NDArray?] => {
      const state = [
        buffers,
        new Map(vertices.map((vertex, i) => [vertex, recordOf(this.#names[i], states[i])])),
      ] as const;
      const values = new Map(plastic.map((vertex, i) => [vertex, this.#records(vertex, entries[i])]));
      const [x, y] = this.#ports.map(({ fed }, k) => new Map(fed.map((vertex, i) => [vertex, data[k][i]])));
      const [lesson] = y ? trainingStep(graph, { state, plastic: values }, { inputs: x, targets: y }, false) : [];
      const next =
        lesson?.state ??
        graph.advance(state, x, (vertex, from, u) => vertex.step(from, u, merged(vertex, values.get(vertex))));
      const moved = vertices.map((vertex, i) => entriesOf(this.#names[i], next[1].get(vertex)!));
      if (!lesson) return [next[0], moved, []];
      const learned = plastic.map((vertex) => this.#entries(vertex, lesson.plastic.get(vertex)!));
      // The sum is finite only if every value is, and summing in the kernel is far cheaper than checking outside it.
      return [next[0], moved, learned, flatten(learned)[0].reduce((sum, leaf) => sum.add(leaf.sum()), np.array(0))];
    };
    this.#graph = graph;
    this.#learns = targets !== undefined;
    this.#monitor = new StepMonitor(graph, targets ? "partialFit" : "step");
    this.#ports = feeds.map((feed, k) => ({
      all: k ? vertices.filter((vertex) => vertex.supervised) : graph.inputs,
      fed: [...feed.keys()],
      readOptions: [...feed.keys()].map((vertex) => inputReadOptions(graph, vertex)),
    }));
    this.#names = vertices.map(({ current }) => Object.keys(current.state));
    this.plastic = new Map(
      plastic.map((vertex) => [vertex, PARTS.map((part) => Object.keys(plasticPart(vertex)[part]))]),
    );
    const state = this.#syncWithGraph();
    const data = feeds.map((feed) => [...feed].map(([vertex, x]) => x.astype(vertex.current.dtype)));
    const { program, constants, output } = stage(graph.label, step, [state, data]);
    this.#executable = compile(program, { stable: constants.length });
    this.#structure = output;
    this.#operands = [...constants, ...flatten(state)[0], ...data.flat()];
    this.#stateAt = constants.length;
    this.#dataAt = this.#operands.length - data.flat().length;
  }

  /** The inputs that were loaded last. */
  readonly #inputs = (): Feed =>
    new Map(this.#ports[0].fed.map((vertex, i) => [vertex, this.#operands[this.#dataAt + i]]));

  #entries(vertex: Vertex, values: Plastic): Entries[] {
    return this.plastic.get(vertex)!.map((names, k) => entriesOf(names, values[PARTS[k]]));
  }

  /** The inverse of `#entries`, on top of `others`. */
  #records(vertex: Vertex, entries: readonly Entries[], others?: Plastic): Plastic {
    const [params, learner] = this.plastic
      .get(vertex)!
      .map((names, k) => recordOf(names, entries[k], others?.[PARTS[k]]));
    return { params, learner };
  }

  #syncWithGraph(): Positional {
    this.#snapshots = this.#graph.vertices.map(({ current }) => current);
    this.#buffers = this.#graph.delayed.map(({ line }) => line.buffer!);
    const states = this.#snapshots.map(({ state }, i) => entriesOf(this.#names[i], state));
    return [this.#buffers, states, [...this.plastic.keys()].map((vertex) => this.#entries(vertex, vertex.current))];
  }

  /** Whether the program that was traced with `before` is still valid for the node's current values. */
  #isValidFor(vertex: Vertex, before: Snapshot): boolean {
    const { snapshot } = vertex;
    if (snapshot?.params === before.params) return true;
    const same = (names: readonly string[], k: number): boolean =>
      Object.entries(before[PARTS[k]]).every(([name, old]) => {
        const value = (snapshot![PARTS[k]] as State)[name];
        return value === old || (names.includes(name) && sameTypes(value, old));
      });
    return snapshot !== undefined && (this.plastic.get(vertex)?.every(same) ?? false);
  }

  /**
   * Updates the operands from the graph's state and the data. False if the step was compiled for other weights or
   * shapes.
   */
  load(x: unknown, y?: unknown): boolean {
    const { vertices, delayed } = this.#graph;
    if (getBackend() !== this.#backend) return false;
    let moved = false;
    for (let i = 0; i < delayed.length; i++) moved ||= delayed[i].line.buffer !== this.#buffers[i];
    for (let i = 0; i < vertices.length; i++) {
      if (vertices[i].busy) return false;
      if (vertices[i].snapshot === this.#snapshots[i]) continue;
      if (!this.#isValidFor(vertices[i], this.#snapshots[i])) return false;
      moved = true;
    }
    if (moved) {
      this.#monitor.restart();
      const [leaves] = flatten(this.#syncWithGraph());
      this.#operands.splice(this.#stateAt, leaves.length, ...leaves);
    }
    for (let k = 0, at = this.#dataAt; k < this.#ports.length; k++) {
      const { all, fed, readOptions } = this.#ports[k];
      const data = k ? y : x;
      const given = data === undefined || data === null || isPerNode(data) ? routeData(this.#graph, data, all) : null;
      if (given ? given.size !== fed.length : all.length !== fed.length || all.length === 0) return false;
      for (let i = 0; i < fed.length; i++, at++) {
        if (given ? !given.has(fed[i]) : all[i] !== fed[i]) return false;
        const value = given ? given.get(fed[i]) : data;
        const sample = readSample(readOptions[i], this.#learns ? onlyRow(value) : value);
        if (sample.shape[0] !== this.#operands[at].shape[0]) return false;
        this.#operands[at] = sample;
      }
    }
    return true;
  }

  /**
   * Takes the step and returns the outputs, as series of one row if it learns. If what it learned is not finite, it
   * changes nothing and returns `undefined`.
   */
  run(outputs?: unknown): unknown {
    const { vertices, delayed } = this.#graph;
    const selection = outputs === undefined ? (this.#selection ??= select(this.#graph)) : select(this.#graph, outputs);
    const leaves = this.#executable.run(this.#operands);
    if (this.#learns && !Number.isFinite(leaves.pop()!.item())) return undefined;
    // The leaves come in the order of `Positional`. Reading them in place is much faster than unflattening them.
    const states: State[] = [];
    for (let i = 0, at = delayed.length; i < vertices.length; at += this.#names[i++].length) {
      states.push(stateOf(this.#names[i], leaves, at));
    }
    this.#monitor.observe(states, this.#inputs);
    if (this.#learns) this.#storeLearned(leaves);
    for (let i = 0; i < leaves.length; i++) this.#operands[this.#stateAt + i] = leaves[i];
    for (let i = 0; i < delayed.length; i++) delayed[i].line.buffer = this.#buffers[i] = leaves[i];
    for (let i = 0; i < vertices.length; i++) this.#snapshots[i] = vertices[i].setState(states[i]);
    if (!selection.named && !this.#learns) return selection.vertices[0].current.state.out;
    const values = selection.vertices.map(({ current }) => current.state.out);
    return present(selection, this.#learns ? values.map((out) => wrap(dataOf(out), [1, out.size])) : values);
  }

  #storeLearned(leaves: readonly NDArray[]): void {
    const [, , learned] = unflatten(this.#structure, leaves) as Positional;
    [...this.plastic.keys()].forEach((vertex, i) =>
      vertex.change({ ...this.#records(vertex, learned[i], vertex.current), fitted: true }),
    );
  }
}

const compiledSteps = new WeakMap<Graph, CompiledStep>();
const learning = new WeakMap<Graph, CompiledStep>();

/** One step of the graph. After the first, it costs reading `x`, a few comparisons and the kernel. */
export function step(graph: Graph, x: unknown): unknown {
  const ready = compiledSteps.get(graph);
  if (ready?.load(x)) return ready.run();
  compiledSteps.delete(graph);
  checkAvailable(graph);
  return undoable(graph, () => {
    const given = [...routeData(graph, x, graph.inputs)];
    const inputs = new Map(
      given.map(([vertex, value]) => [vertex, readSample(inputReadOptions(graph, vertex), value)]),
    );
    initializeGraph(graph, inputs);
    checkFitted(graph);
    // Online learners mostly alternate `partialFit` and `step`, so the entries that learn are operands here too.
    const fresh = new CompiledStep(graph, [...(learning.get(graph)?.plastic.keys() ?? [])], inputs);
    const result = fresh.run();
    compiledSteps.set(graph, fresh);
    return result;
  });
}

/** Compiles and takes the step in which `vertices` learn from checked series of one row. */
export function learnFirstRow(
  graph: Graph,
  vertices: Vertex[],
  inputs: Feed,
  targets: Feed,
  outputs: unknown,
): unknown {
  const [x, y] = [inputs, targets].map((feed) => new Map([...feed].map(([vertex, series]) => [vertex, series.get(0)])));
  const fresh = new CompiledStep(graph, vertices, x, y);
  learning.set(graph, fresh);
  return fresh.run(outputs);
}

/** Repeats the step of `learnFirstRow` if the data is one row of the same form. Otherwise it returns `undefined`. */
export function learnNextRow(graph: Graph, x: unknown, y: unknown, outputs: unknown): unknown {
  const ready = learning.get(graph);
  try {
    if (!ready?.load(x, y)) return undefined;
  } catch (error) {
    // The data may be a longer series, or lack a target. If it is really bad, the general path gives a better error.
    if (error instanceof TracewellError) return undefined;
    throw error;
  }
  return ready.run(outputs);
}
