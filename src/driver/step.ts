import { getBackend } from "../kernels/backends/select.js";
import { compile } from "../kernels/runtime/compile.js";
import { dataOf, wrap } from "../trace/array.js";
import { TracewellError } from "../trace/errors.js";
import { NDArray, np } from "../trace/index.js";
import { sameType } from "../trace/shape.js";
import { stage } from "../trace/stage.js";
import { flatten, structureKey, unflatten } from "../trace/tree.js";
import type { Cell, Snapshot, State } from "./cell.js";
import { address, inputReading, isAddressed } from "./dataset.js";
import type { Feed, Graph } from "./graph.js";
import { merged, plasticPart, trainingStep, type Plastic } from "./learning.js";
import { StepMonitor } from "./monitor.js";
import { present, select, type Selection } from "./outputs.js";
import { onlyRow, readSample, type Reading } from "./series.js";
import { checkAvailable, checkFitted, initializeGraph } from "./sizing.js";
import { undoable } from "./task.js";

type Entries = readonly NDArray[];

/** All that changes between steps as lists alone, in the order of cells and of their entries: they unflatten fastest. */
type Positional = [buffers: Entries, states: readonly Entries[], plastic: (readonly Entries[])[]];

const entriesOf = (names: readonly string[], record: object): Entries => names.map((name) => (record as State)[name]);

function recordOf(names: readonly string[], entries: Entries, others?: object): State {
  const record: Record<string, NDArray> = { ...others };
  for (let i = 0; i < names.length; i++) record[names[i]] = entries[i];
  return Object.freeze(record) as State;
}

/** Whether two trees have one structure, sparse patterns included, and leaves of the same types. */
function alike(a: unknown, b: unknown): boolean {
  if (a instanceof NDArray && b instanceof NDArray) return sameType(a, b);
  const [[ours, own], [theirs, other]] = [flatten(a), flatten(b)];
  return structureKey(own) === structureKey(other) && ours.every((leaf, i) => sameType(leaf, theirs[i]));
}

const PARTS = ["params", "learner"] as const;

/** A graph's step, compiled for its present parameters and for data to certain cells. With `targets`, it learns. */
class CompiledStep {
  readonly #backend = getBackend();
  readonly #graph;
  readonly #learns: boolean;
  readonly #monitor: StepMonitor;
  #selection: Selection | undefined;
  /** For inputs and for targets: who gets data that names no node, who was given some, and how each reads it. */
  readonly #ports: readonly { all: readonly Cell[]; fed: readonly Cell[]; readings: readonly Reading[] }[];
  readonly #names: readonly string[][];
  /** The entries of params and learner that are operands rather than weights, so that learning costs no new trace. */
  readonly plastic: ReadonlyMap<Cell, readonly string[][]>;
  readonly #executable;
  readonly #structure;
  /** The weights, then the leaves of a `Positional`, then the data: updated in place from step to step. */
  readonly #operands: NDArray[];
  readonly #stateAt: number;
  readonly #dataAt: number;
  /** What the cells and delay lines held when `#operands` was last brought up to date. */
  #snapshots: Snapshot[] = [];
  #buffers: Entries = [];

  constructor(graph: Graph, plastic: readonly Cell[], inputs: Feed, targets?: Feed) {
    const { cells } = graph;
    const feeds = targets ? [inputs, targets] : [inputs];
    const step = ([buffers, states, entries]: Positional, data: Entries[]): [...Positional, NDArray?] => {
      const state = [buffers, new Map(cells.map((cell, i) => [cell, recordOf(this.#names[i], states[i])]))] as const;
      const values = new Map(plastic.map((cell, i) => [cell, this.#records(cell, entries[i])]));
      const [x, y] = this.#ports.map(({ fed }, k) => new Map(fed.map((cell, i) => [cell, data[k][i]])));
      const [lesson] = y ? trainingStep(graph, { state, plastic: values }, { inputs: x, targets: y }, false) : [];
      const next =
        lesson?.state ?? graph.advance(state, x, (cell, from, u) => cell.step(from, u, merged(cell, values.get(cell))));
      const moved = cells.map((cell, i) => entriesOf(this.#names[i], next[1].get(cell)!));
      if (!lesson) return [next[0], moved, []];
      const learned = plastic.map((cell) => this.#entries(cell, lesson.plastic.get(cell)!));
      // A finite sum shows that all is finite, at far less cost in the kernel than outside it.
      return [next[0], moved, learned, flatten(learned)[0].reduce((sum, leaf) => sum.add(leaf.sum()), np.array(0))];
    };
    this.#graph = graph;
    this.#learns = targets !== undefined;
    this.#monitor = new StepMonitor(graph, targets ? "partialFit" : "step");
    this.#ports = feeds.map((feed, k) => ({
      all: k ? cells.filter((cell) => cell.supervised) : graph.inputs,
      fed: [...feed.keys()],
      readings: [...feed.keys()].map((cell) => inputReading(graph, cell)),
    }));
    this.#names = cells.map(({ now }) => Object.keys(now.state));
    this.plastic = new Map(plastic.map((cell) => [cell, PARTS.map((part) => Object.keys(plasticPart(cell)[part]))]));
    const state = this.#catchUp();
    const data = feeds.map((feed) => [...feed].map(([cell, x]) => x.astype(cell.now.dtype)));
    const { program, constants, output } = stage(graph.label, step, [state, data]);
    this.#executable = compile(program, { stable: constants.length });
    this.#structure = output;
    this.#operands = [...constants, ...flatten(state)[0], ...data.flat()];
    this.#stateAt = constants.length;
    this.#dataAt = this.#operands.length - data.flat().length;
  }

  /** The inputs that were loaded last. */
  readonly #inputs = (): Feed => new Map(this.#ports[0].fed.map((cell, i) => [cell, this.#operands[this.#dataAt + i]]));

  #entries(cell: Cell, values: Plastic): Entries[] {
    return this.plastic.get(cell)!.map((names, k) => entriesOf(names, values[PARTS[k]]));
  }

  /** The inverse of `#entries`, on top of `others`. */
  #records(cell: Cell, entries: readonly Entries[], others?: Plastic): Plastic {
    const [params, learner] = this.plastic
      .get(cell)!
      .map((names, k) => recordOf(names, entries[k], others?.[PARTS[k]]));
    return { params, learner };
  }

  #catchUp(): Positional {
    this.#snapshots = this.#graph.cells.map(({ now }) => now);
    this.#buffers = this.#graph.delayed.map(({ line }) => line.buffer!);
    const states = this.#snapshots.map(({ state }, i) => entriesOf(this.#names[i], state));
    return [this.#buffers, states, [...this.plastic.keys()].map((cell) => this.#entries(cell, cell.now))];
  }

  /** Whether what was traced for `before` holds for the cell's present values. */
  #holds(cell: Cell, before: Snapshot): boolean {
    const { snapshot } = cell;
    if (snapshot?.params === before.params) return true;
    const same = (names: readonly string[], k: number): boolean =>
      Object.entries(before[PARTS[k]]).every(([name, old]) => {
        const value = (snapshot![PARTS[k]] as State)[name];
        return value === old || (names.includes(name) && alike(value, old));
      });
    return snapshot !== undefined && (this.plastic.get(cell)?.every(same) ?? false);
  }

  /** Takes in the present state and the data. False if the step was compiled for other weights or data. */
  load(x: unknown, y?: unknown): boolean {
    const { cells, delayed } = this.#graph;
    if (getBackend() !== this.#backend) return false;
    let moved = delayed.some(({ line }, i) => line.buffer !== this.#buffers[i]);
    for (let i = 0; i < cells.length; i++) {
      if (cells[i].busy || !this.#holds(cells[i], this.#snapshots[i])) return false;
      moved ||= cells[i].snapshot !== this.#snapshots[i];
    }
    if (moved) {
      this.#monitor.restart();
      const [leaves] = flatten(this.#catchUp());
      this.#operands.splice(this.#stateAt, leaves.length, ...leaves);
    }
    for (let k = 0, at = this.#dataAt; k < this.#ports.length; k++) {
      const { all, fed, readings } = this.#ports[k];
      const data = k ? y : x;
      const given = data === undefined || data === null || isAddressed(data) ? address(this.#graph, data, all) : null;
      if (given ? given.size !== fed.length : all.length !== fed.length || all.length === 0) return false;
      for (let i = 0; i < fed.length; i++, at++) {
        if (given ? !given.has(fed[i]) : all[i] !== fed[i]) return false;
        const value = given ? given.get(fed[i]) : data;
        const sample = readSample(readings[i], this.#learns ? onlyRow(value) : value);
        if (sample.shape[0] !== this.#operands[at].shape[0]) return false;
        this.#operands[at] = sample;
      }
    }
    return true;
  }

  /** The outputs, which are series of one row if it learns. Nothing, and no change, if what it learned is not finite. */
  run(outputs?: unknown): unknown {
    const { cells, delayed } = this.#graph;
    const selection = outputs === undefined ? (this.#selection ??= select(this.#graph)) : select(this.#graph, outputs);
    const leaves = this.#executable.run(this.#operands);
    const [buffers, states, learned] = unflatten(this.#structure, leaves) as Positional;
    if (this.#learns && !Number.isFinite(leaves.pop()!.item())) return undefined;
    const records = states.map((entries, i) => recordOf(this.#names[i], entries));
    this.#monitor.observe(records, this.#inputs);
    if (this.#learns) {
      [...this.plastic.keys()].forEach((cell, i) =>
        cell.change({ ...this.#records(cell, learned[i], cell.now), fitted: true }),
      );
    }
    for (let i = 0; i < leaves.length; i++) this.#operands[this.#stateAt + i] = leaves[i];
    for (let i = 0; i < delayed.length; i++) delayed[i].line.buffer = buffers[i];
    this.#buffers = buffers;
    for (let i = 0; i < cells.length; i++) this.#snapshots[i] = cells[i].moveTo(records[i]);
    const values = selection.cells.map(({ now }) => now.state.out);
    return present(selection, this.#learns ? values.map((out) => wrap(dataOf(out), [1, out.size])) : values);
  }
}

const stepping = new WeakMap<Graph, CompiledStep>();
const learning = new WeakMap<Graph, CompiledStep>();

/** One step of the graph. After the first, it costs reading `x`, a few comparisons and the kernel. */
export function step(graph: Graph, x: unknown): unknown {
  const ready = stepping.get(graph);
  if (ready?.load(x)) return ready.run();
  stepping.delete(graph);
  checkAvailable(graph);
  return undoable(graph, () => {
    const given = [...address(graph, x, graph.inputs)];
    const inputs = new Map(given.map(([cell, value]) => [cell, readSample(inputReading(graph, cell), value)]));
    initializeGraph(graph, inputs);
    checkFitted(graph);
    // Those who learn a sample at a time mostly predict in between.
    const fresh = new CompiledStep(graph, [...(learning.get(graph)?.plastic.keys() ?? [])], inputs);
    const result = fresh.run();
    stepping.set(graph, fresh);
    return result;
  });
}

/** Compiles and takes the step in which `cells` learn from checked series of one row. */
export function learnFirstRow(graph: Graph, cells: Cell[], inputs: Feed, targets: Feed, outputs: unknown): unknown {
  const [x, y] = [inputs, targets].map((feed) => new Map([...feed].map(([cell, series]) => [cell, series.get(0)])));
  const fresh = new CompiledStep(graph, cells, x, y);
  learning.set(graph, fresh);
  return fresh.run(outputs);
}

/** Takes that step again, if the data is one whole row like the first. Otherwise it returns and changes nothing. */
export function learnNextRow(graph: Graph, x: unknown, y: unknown, outputs: unknown): unknown {
  const ready = learning.get(graph);
  try {
    if (!ready?.load(x, y)) return undefined;
  } catch (error) {
    // It may be a longer series or a missing target. If it is bad input, the reader of series says so better.
    if (error instanceof TracewellError) return undefined;
    throw error;
  }
  return ready.run(outputs);
}
