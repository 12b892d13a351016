import { GraphError } from "../trace/errors.js";
import { np, type NDArray } from "../trace/index.js";
import { describe, suggest } from "../trace/options.js";
import type { Cell, State } from "./cell.js";
import { components, postorder } from "./topology.js";

/** The values in transit on a delayed edge: `[delay, width]`, newest row first. Absent until the sender has a size. */
export interface DelayLine {
  buffer?: NDArray;
}

export interface Wire {
  readonly from: Cell;
  readonly to: Cell;
  readonly delay: number;
  readonly line: DelayLine;
}

/** Arrays by node, such as the inputs or the targets of a step. */
export type Feed = ReadonlyMap<Cell, NDArray>;

/** The input and the output of each node that stepped, in the order in which they stepped. */
export interface Signals {
  readonly inputs: Feed;
  readonly outputs: Feed;
}

/** The buffer of each delayed wire, and the state of each cell. */
export type GraphState = readonly [buffers: readonly NDArray[], states: ReadonlyMap<Cell, State>];

/** Computes a node's next state. By default that is its `_step`; training substitutes its own function. */
export type NodeStep = (cell: Cell, state: State, x: NDArray) => State;

/** The driver's form of a model. A lone node is a graph without edges, so one driver serves nodes and models. */
export class Graph {
  /** A topological order by the undelayed edges. */
  readonly order: readonly Cell[];
  readonly delayed: readonly Wire[];
  readonly inputs: readonly Cell[];
  readonly outputs: readonly Cell[];
  readonly #into = new Map<Cell, Wire[]>();

  constructor(
    readonly label: string,
    readonly cells: readonly Cell[],
    readonly wires: readonly Wire[],
  ) {
    this.delayed = wires.filter(({ delay }) => delay > 0);
    for (const cell of cells) this.#into.set(cell, []);
    for (const wire of wires) if (!wire.delay) this.#into.get(wire.to)!.push(wire);
    const parents = (cell: Cell): Cell[] => this.into(cell).map(({ from }) => from);
    this.order = postorder(cells, parents, (path, cell) => {
      const cycle = [cell, ...path.slice(path.indexOf(cell)).reverse()].map((one) => one.label).join(" → ");
      throw new GraphError(
        `${label} has a cycle without a delay: ${cycle}. Make one of its edges with feedback({ from, to }).`,
      );
    });
    for (const wire of this.delayed) this.#into.get(wire.to)!.push(wire);
    // Feedback edges (delayed ones that leave a readout or close a loop) do not count when deciding which nodes are the
    // inputs and the outputs of the graph.
    let loops: Map<Cell, Cell> | undefined;
    const closesLoop = ({ from, to }: Wire): boolean =>
      (loops ??= components(cells, parents)).get(from) === loops.get(to);
    const isForward = (wire: Wire): boolean => !wire.delay || !(wire.from.supervised || closesLoop(wire));
    const senders = new Set(wires.filter(isForward).map(({ from }) => from));
    this.inputs = cells.filter((cell) => !this.into(cell).some(isForward));
    this.outputs = cells.filter((cell) => !senders.has(cell));
  }

  /** The wires that end at `cell`, in the order in which its input lists them. */
  into(cell: Cell): readonly Wire[] {
    return this.#into.get(cell) ?? [];
  }

  /** `cell` and its ancestors, along delayed edges too. */
  upstream(cell: Cell): Set<Cell> {
    const found = new Set([cell]);
    for (const reached of found) for (const { from } of this.into(reached)) found.add(from);
    return found;
  }

  /** The cell that a name or a node stands for. A node also stands for its copy in a model made by `withParams`. */
  find(reference: unknown): Cell {
    const asked = (reference as { _cell?: Cell } | null | undefined)?._cell;
    const found =
      typeof reference === "string"
        ? this.cells.find(({ declared }) => declared.name === reference)
        : (this.cells.find((cell) => cell === asked) ?? this.cells.find(({ origin }) => origin === asked?.origin));
    if (found) return found;
    const names = this.cells.flatMap(({ declared }) => declared.name ?? []);
    const wayOut =
      names.length && typeof reference === "string" ? suggest(reference, names) : "Pass one of its nodes, or its name.";
    throw new GraphError(`${this.label} has no node ${asked?.label ?? describe(reference)}. ${wayOut}`);
  }

  get state(): GraphState {
    return [this.delayed.map(({ line }) => line.buffer!), new Map(this.cells.map((cell) => [cell, cell.now.state]))];
  }

  set state([buffers, states]: GraphState) {
    this.delayed.forEach(({ line }, i) => (line.buffer = buffers[i]));
    for (const [cell, state] of states) cell.moveTo(Object.freeze(state));
  }

  /** Concatenates the input of `cell`: its external input, its parents' outputs by `outOf`, then the delayed values. */
  inputOf(cell: Cell, inputs: Feed, buffers: readonly NDArray[], outOf: (parent: Cell) => NDArray): NDArray {
    const { dtype } = cell.now;
    const sent = this.into(cell).map((wire) =>
      wire.delay ? buffers[this.delayed.indexOf(wire)].get(wire.delay - 1) : outOf(wire.from),
    );
    const parts = [inputs.get(cell) ?? [], sent].flat().map((part) => part.astype(dtype));
    return parts.length > 1 ? np.concatenate(parts, 0) : (parts[0] ?? np.zeros([0], { dtype }));
  }

  /** One step of every cell, as a pure function. */
  advance(
    [buffers, states]: GraphState,
    inputs: Feed,
    stepNode: NodeStep = (cell, state, x) => cell.step(state, x),
  ): GraphState {
    const next = new Map<Cell, State>();
    for (const cell of this.order) {
      const x = this.inputOf(cell, inputs, buffers, (parent) => next.get(parent)!.out);
      next.set(cell, stepNode(cell, states.get(cell)!, x));
    }
    const shifted = this.delayed.map(({ from, delay }, i) => {
      const newest = next.get(from)!.out.reshape([1, from.now.outputDim]);
      return delay === 1 ? newest : np.concatenate([newest, np.slice(buffers[i], [0, delay - 1])], 0);
    });
    return [shifted, next];
  }
}
