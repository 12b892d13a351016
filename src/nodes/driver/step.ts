import { getBackend } from "../../kernels/backend.js";
import { compile } from "../../kernels/compile.js";
import type { NDArray } from "../../trace/index.js";
import { stage } from "../../trace/stage.js";
import { flatten, unflatten } from "../../trace/tree.js";
import type { Cell, Snapshot, State } from "./cell.js";
import { address, inputReading, isAddressed } from "./dataset.js";
import type { Feed, Graph } from "./graph.js";
import { present, select } from "./outputs.js";
import { readSample, type Reading } from "./series.js";
import { checkAvailable, checkFitted, initializeGraph } from "./sizing.js";
import { undoable } from "./task.js";

/** The graph's state as lists alone, in the order of its cells and of their entries: they unflatten fastest. */
type Positional = [buffers: readonly NDArray[], states: readonly (readonly NDArray[])[]];

const entriesOf = (names: readonly string[], state: State): NDArray[] => names.map((name) => state[name]);

function stateOf(names: readonly string[], entries: readonly NDArray[]): State {
  const state: Record<string, NDArray> = {};
  for (let i = 0; i < names.length; i++) state[names[i]] = entries[i];
  return Object.freeze(state) as State;
}

/** A graph's step, compiled for its present parameters and for inputs to certain cells. */
class CompiledStep {
  readonly #backend = getBackend();
  readonly #graph;
  readonly #selection;
  readonly #fed: readonly Cell[];
  readonly #names: readonly string[][];
  readonly #readings: readonly Reading[];
  readonly #executable;
  readonly #structure;
  /** The weights, then the state's leaves, then the inputs: updated in place from step to step. */
  readonly #operands: NDArray[];
  readonly #stateAt: number;
  readonly #inputsAt: number;
  /** What the cells and delay lines held when `#operands` was last brought up to date. */
  #snapshots: Snapshot[] = [];
  #buffers: readonly NDArray[] = [];

  constructor(graph: Graph, inputs: Feed) {
    const { cells } = graph;
    const fed = [...inputs.keys()];
    const step = ([buffers, states]: Positional, xs: NDArray[]): Positional => {
      const byCell = new Map(cells.map((cell, i) => [cell, stateOf(this.#names[i], states[i])]));
      const next = graph.advance([buffers, byCell], new Map(fed.map((cell, i) => [cell, xs[i]])));
      return [next[0], cells.map((cell, i) => entriesOf(this.#names[i], next[1].get(cell)!))];
    };
    this.#graph = graph;
    this.#selection = select(graph);
    this.#fed = fed;
    this.#names = cells.map(({ now }) => Object.keys(now.state));
    this.#readings = fed.map((cell) => inputReading(graph, cell));
    const state = this.#catchUp();
    const xs = [...inputs].map(([cell, x]) => x.astype(cell.now.dtype));
    const { program, constants, output } = stage(graph.label, step, [state, xs]);
    this.#executable = compile(program, { stable: constants.length });
    this.#structure = output;
    this.#operands = [...constants, ...flatten(state)[0], ...xs];
    this.#stateAt = constants.length;
    this.#inputsAt = this.#operands.length - xs.length;
  }

  #catchUp(): Positional {
    this.#snapshots = this.#graph.cells.map(({ now }) => now);
    this.#buffers = this.#graph.state[0];
    return [this.#buffers, this.#snapshots.map(({ state }, i) => entriesOf(this.#names[i], state))];
  }

  /** Takes in the present state and `x`. False if the step was compiled for other weights or inputs. */
  load(x: unknown): boolean {
    const { cells, delayed, inputs } = this.#graph;
    if (getBackend() !== this.#backend) return false;
    let moved = delayed.some(({ line }, i) => line.buffer !== this.#buffers[i]);
    for (let i = 0; i < cells.length; i++) {
      const { snapshot, busy } = cells[i];
      if (busy || snapshot?.params !== this.#snapshots[i].params) return false;
      moved ||= snapshot !== this.#snapshots[i];
    }
    if (moved) {
      const [leaves] = flatten(this.#catchUp());
      this.#operands.splice(this.#stateAt, leaves.length, ...leaves);
    }
    const given = x === undefined || x === null || isAddressed(x) ? address(this.#graph, x, inputs) : undefined;
    if ((given?.size ?? inputs.length) !== this.#fed.length) return false;
    for (let i = 0; i < this.#fed.length; i++) {
      if (given ? !given.has(this.#fed[i]) : inputs[i] !== this.#fed[i]) return false;
      const sample = readSample(this.#readings[i], given ? given.get(this.#fed[i]) : x);
      if (sample.shape[0] !== this.#operands[this.#inputsAt + i].shape[0]) return false;
      this.#operands[this.#inputsAt + i] = sample;
    }
    return true;
  }

  run(): unknown {
    const { cells, delayed } = this.#graph;
    const leaves = this.#executable.run(this.#operands);
    for (let i = 0; i < leaves.length; i++) this.#operands[this.#stateAt + i] = leaves[i];
    const [buffers, states] = unflatten(this.#structure, leaves) as Positional;
    for (let i = 0; i < delayed.length; i++) delayed[i].line.buffer = buffers[i];
    this.#buffers = buffers;
    for (let i = 0; i < cells.length; i++) {
      this.#snapshots[i] = cells[i].moveTo(stateOf(this.#names[i], states[i]));
    }
    const outputs = this.#selection.cells.map(({ now }) => now.state.out);
    return present(this.#selection, outputs);
  }
}

const compiled = new WeakMap<Graph, CompiledStep>();

/** One step of the graph. After the first, it costs reading `x`, a few comparisons and the kernel. */
export function step(graph: Graph, x: unknown): unknown {
  const ready = compiled.get(graph);
  if (ready?.load(x)) return ready.run();
  compiled.delete(graph);
  checkAvailable(graph);
  return undoable(graph, () => {
    const given = [...address(graph, x, graph.inputs)];
    const inputs = new Map(given.map(([cell, value]) => [cell, readSample(inputReading(graph, cell), value)]));
    initializeGraph(graph, inputs);
    checkFitted(graph);
    const fresh = new CompiledStep(graph, inputs);
    const result = fresh.run();
    compiled.set(graph, fresh);
    return result;
  });
}
