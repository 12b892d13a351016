import { GraphError } from "../trace/errors.js";
import { np, type NDArray } from "../trace/index.js";
import { describe, suggest } from "../trace/options.js";
import type { Vertex, State } from "./vertex.js";
import { components, postorder } from "./topology.js";

/** The values in transit on a delayed edge: `[delay, width]`, newest row first. Absent until the sender has a size. */
export interface DelayLine {
  buffer?: NDArray;
}

export interface GraphEdge {
  readonly from: Vertex;
  readonly to: Vertex;
  readonly delay: number;
  readonly line: DelayLine;
}

/** Arrays by node, such as the inputs or the targets of a step. */
export type Feed = ReadonlyMap<Vertex, NDArray>;

/** The input and the output of each node that stepped, in the order in which they stepped. */
export interface Signals {
  readonly inputs: Feed;
  readonly outputs: Feed;
}

/** The buffer of each delayed edge, and the state of each node. */
export type GraphState = readonly [buffers: readonly NDArray[], states: ReadonlyMap<Vertex, State>];

/** Computes a node's next state. By default that is its `_step`; training substitutes its own function. */
export type NodeStep = (vertex: Vertex, state: State, x: NDArray) => State;

/** The driver's form of a model. A lone node is a graph without edges, so one driver serves nodes and models. */
export class Graph {
  /** A topological order by the undelayed edges. */
  readonly order: readonly Vertex[];
  readonly delayed: readonly GraphEdge[];
  readonly inputs: readonly Vertex[];
  readonly outputs: readonly Vertex[];
  readonly #into = new Map<Vertex, GraphEdge[]>();

  constructor(
    readonly label: string,
    readonly vertices: readonly Vertex[],
    readonly edges: readonly GraphEdge[],
  ) {
    this.delayed = edges.filter(({ delay }) => delay > 0);
    for (const vertex of vertices) this.#into.set(vertex, []);
    for (const edge of edges) if (!edge.delay) this.#into.get(edge.to)!.push(edge);
    const parents = (vertex: Vertex): Vertex[] => this.into(vertex).map(({ from }) => from);
    this.order = postorder(vertices, parents, (path, vertex) => {
      const cycle = [vertex, ...path.slice(path.indexOf(vertex)).reverse()].map((one) => one.label).join(" → ");
      throw new GraphError(
        `${label} has a cycle without a delay: ${cycle}. Make one of its edges with feedback({ from, to }).`,
      );
    });
    for (const edge of this.delayed) this.#into.get(edge.to)!.push(edge);
    // Feedback edges (delayed ones that leave a readout or close a loop) do not count when deciding which nodes are the
    // inputs and the outputs of the graph.
    let loops: Map<Vertex, Vertex> | undefined;
    const closesLoop = ({ from, to }: GraphEdge): boolean =>
      (loops ??= components(vertices, parents)).get(from) === loops.get(to);
    const isForward = (edge: GraphEdge): boolean => !edge.delay || !(edge.from.supervised || closesLoop(edge));
    const senders = new Set(edges.filter(isForward).map(({ from }) => from));
    this.inputs = vertices.filter((vertex) => !this.into(vertex).some(isForward));
    this.outputs = vertices.filter((vertex) => !senders.has(vertex));
  }

  /** The edges that end at `vertex`, in the order in which its input lists them. */
  into(vertex: Vertex): readonly GraphEdge[] {
    return this.#into.get(vertex) ?? [];
  }

  /** `vertex` and its ancestors, along delayed edges too. */
  upstream(vertex: Vertex): Set<Vertex> {
    const found = new Set([vertex]);
    for (const reached of found) for (const { from } of this.into(reached)) found.add(from);
    return found;
  }

  /** The vertex that a name or a node stands for. A node also stands for its copy in a model made by `withParams`. */
  find(reference: unknown): Vertex {
    const asked = (reference as { _vertex?: Vertex } | null | undefined)?._vertex;
    const found =
      typeof reference === "string"
        ? this.vertices.find(({ declared }) => declared.name === reference)
        : (this.vertices.find((vertex) => vertex === asked) ??
          this.vertices.find(({ origin }) => origin === asked?.origin));
    if (found) return found;
    const names = this.vertices.flatMap(({ declared }) => declared.name ?? []);
    const wayOut =
      names.length && typeof reference === "string" ? suggest(reference, names) : "Pass one of its nodes, or its name.";
    throw new GraphError(`${this.label} has no node ${asked?.label ?? describe(reference)}. ${wayOut}`);
  }

  get state(): GraphState {
    return [
      this.delayed.map(({ line }) => line.buffer!),
      new Map(this.vertices.map((vertex) => [vertex, vertex.current.state])),
    ];
  }

  set state([buffers, states]: GraphState) {
    this.delayed.forEach(({ line }, i) => (line.buffer = buffers[i]));
    for (const [vertex, state] of states) vertex.setState(Object.freeze(state));
  }

  /** Concatenates the input of `vertex`: its external input, its parents' outputs by `outOf`, then the delayed values. */
  inputOf(vertex: Vertex, inputs: Feed, buffers: readonly NDArray[], outOf: (parent: Vertex) => NDArray): NDArray {
    const { dtype } = vertex.current;
    const sent = this.into(vertex).map((edge) =>
      edge.delay ? buffers[this.delayed.indexOf(edge)].get(edge.delay - 1) : outOf(edge.from),
    );
    const parts = [inputs.get(vertex) ?? [], sent].flat().map((part) => part.astype(dtype));
    return parts.length > 1 ? np.concatenate(parts, 0) : (parts[0] ?? np.zeros([0], { dtype }));
  }

  /** One step of every node, as a pure function. */
  advance(
    [buffers, states]: GraphState,
    inputs: Feed,
    stepNode: NodeStep = (vertex, state, x) => vertex.step(state, x),
  ): GraphState {
    const next = new Map<Vertex, State>();
    for (const vertex of this.order) {
      const x = this.inputOf(vertex, inputs, buffers, (parent) => next.get(parent)!.out);
      next.set(vertex, stepNode(vertex, states.get(vertex)!, x));
    }
    const shifted = this.delayed.map(({ from, delay }, i) => {
      const newest = next.get(from)!.out.reshape([1, from.current.outputDim]);
      return delay === 1 ? newest : np.concatenate([newest, np.slice(buffers[i], [0, delay - 1])], 0);
    });
    return [shifted, next];
  }
}
