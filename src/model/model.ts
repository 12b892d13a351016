import { Input, Output } from "../nodes/activations.js";
import { isRecord, type Vertex, type State } from "../driver/vertex.js";
import { Graph, type DelayLine, type GraphState } from "../driver/graph.js";
import { checkedState, pureRun, pureStep } from "../driver/pure.js";
import { closedLoop } from "../driver/run.js";
import { checkAvailable, initializeGraph } from "../driver/sizing.js";
import { undoable } from "../driver/task.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import { checkConcrete, Node, type AnyNode } from "../nodes/base/node.js";
import { formatModel, INSPECT, summarizeModel } from "../driver/print.js";
import { Runnable, type NodeReference, type PerNode } from "../driver/runnable.js";
import { GraphError, ShapeError } from "../trace/errors.js";
import { identityOf } from "../trace/identity.js";
import type { NDArray } from "../trace/index.js";
import { checkOptions, checkValue, describe, is } from "../trace/options.js";
import { isMap } from "../trace/realm.js";
import type { Matrix } from "../trace/sparse.js";
import { checkSurplus } from "../trace/warnings.js";

export interface Edge {
  readonly from: AnyNode;
  readonly to: AnyNode;
  /** How many steps old the value is when it arrives. Until then, zeros arrive. Default 0, and at most 2²⁴. */
  readonly delay?: number;
}

export interface ModelOptions {
  readonly nodes: readonly AnyNode[];
  /** A node's input is the external input, then its undelayed parents, then its delayed ones, each in this order. */
  readonly edges?: readonly Edge[];
}

/** A `[delay, width]` buffer for each delayed edge, in the order of `edges` and newest row first; and each node's state. */
export type ModelState = readonly [feedbackBuffers: readonly NDArray[], states: Map<AnyNode, State>];

export type ModelParams = Map<AnyNode, Readonly<Record<string, Matrix>>>;

/** The delay line of each edge. Models that are built from other models share their nodes, and so these lines too. */
const lines = new WeakMap<Edge, DelayLine>();

/** @internal */
export const nodeRule = is.rule("a node", (value) => value instanceof Node);
const mapRule = is.rule("a Map by node", isMap);

/** A Map by node that also accepts the corresponding nodes of a model's copy as keys. */
class AliasedMap<Value> extends Map<AnyNode, Value> {
  declare resolve: (node: AnyNode) => AnyNode;

  override get(node: AnyNode): Value | undefined {
    return super.get(this.resolve(node));
  }

  override has(node: AnyNode): boolean {
    return super.has(this.resolve(node));
  }
}

const edgeRules = { from: nodeRule, to: nodeRule, delay: countUpTo(LIMITS.delay, 0) };

function checkedEdge(edge: Edge, nodes: ReadonlySet<AnyNode>): Required<Edge> {
  // The edge of another model is frozen, and was checked there.
  if (lines.has(edge) && nodes.has(edge.from) && nodes.has(edge.to)) return edge as Required<Edge>;
  const { from, to, delay = 0 } = checkOptions("Model: an edge", edge, edgeRules);
  for (const end of [from, to]) {
    if (nodes.has(end)) continue;
    throw new GraphError(`Model: an edge { from, to } must join two of its nodes, but ${end} is not among them.`);
  }
  if (!delay && (from instanceof Output || to instanceof Input)) {
    throw new GraphError(
      `Model: ${from} cannot be linked to ${to}: an Output has no children and an Input has no parents. ` +
        `Use Identity inside a model.`,
    );
  }
  const checked = Object.freeze({ from, to, delay });
  lines.set(checked, {});
  return checked;
}

/** The first of the edges that have the same ends and delay. */
function distinct(edges: readonly Required<Edge>[]): Required<Edge>[] {
  // Most nodes have one incoming edge, which cannot be a repeat.
  const incoming = new Map<AnyNode, number>();
  for (const { to } of edges) incoming.set(to, (incoming.get(to) ?? 0) + 1);
  const seen = new Set<string>();
  return edges.filter(({ from, to, delay }) => {
    if (incoming.get(to) === 1) return true;
    const key = `${identityOf(from)} ${identityOf(to)} ${delay}`;
    return !seen.has(key) && seen.add(key);
  });
}

/**
 * Nodes joined by edges, which step together in one compiled loop. Its inputs are the nodes without parents and its
 * outputs those without children, feedback aside. Several outputs come as a record, whose keys are `Names`.
 */
export class Model<Names extends string = never> extends Runnable<Names> {
  declare readonly nodes: readonly AnyNode[];
  declare readonly edges: readonly Required<Edge>[];
  /** @internal The key of each node in `params` and `state`: the node itself, or its original if this is a copy. */
  declare _keys: readonly AnyNode[];

  constructor(options: ModelOptions) {
    checkSurplus("Model", arguments, 1);
    super();
    const rules = { nodes: is.listOf(nodeRule), edges: is.listOf(is.anything) };
    const given = checkOptions("Model", options, rules);
    const members = new Set(given.nodes);
    const nodes = [...members];
    if (nodes.length === 0) throw new GraphError("Model needs at least one node, as in { nodes: [a, b], edges }.");
    const names = new Set<string>();
    for (const { name } of nodes) {
      if (name === undefined) continue;
      if (names.has(name)) throw new GraphError(`Model has two nodes named ${describe(name)}. Rename one.`);
      names.add(name);
    }
    this._assemble(nodes, distinct((given.edges ?? []).map((edge) => checkedEdge(edge, members))), nodes);
  }

  /** @internal */
  _assemble(nodes: readonly AnyNode[], edges: readonly Required<Edge>[], keys: readonly AnyNode[]): void {
    const graphEdges = edges.map((edge) => ({
      from: edge.from._vertex,
      to: edge.to._vertex,
      delay: edge.delay,
      line: lines.get(edge)!,
    }));
    const vertices = nodes.map(({ _vertex }) => _vertex);
    const { _step, _run } = Object.getPrototypeOf(this) as this;
    Object.assign(this, { nodes: Object.freeze(nodes), edges: Object.freeze(edges) });
    const hidden = {
      _graph: new Graph("Model", vertices, graphEdges),
      _keys: keys,
      _step: _step.bind(this),
      _run: _run.bind(this),
    };
    for (const [key, value] of Object.entries(hidden)) Object.defineProperty(this, key, { value, writable: true });
  }

  /** The nodes that get the input, unless a record says otherwise. */
  get inputs(): AnyNode[] {
    return nodesOf(this, this._graph.inputs);
  }

  /** The nodes whose activity `run` returns. */
  get outputs(): AnyNode[] {
    return nodesOf(this, this._graph.outputs);
  }

  /** The node that has this name. */
  node(name: NodeReference): AnyNode {
    checkSurplus("Model: node", arguments, 1);
    return this.nodes[this._graph.vertices.indexOf(this._graph.find(name))];
  }

  /** Each node's parameters. Assigning replaces those given. */
  get params(): ModelParams {
    return byNode(this, ({ current }) => current.params as Record<string, Matrix>, ensureInitialized(this)._keys);
  }

  set params(params: ModelParams) {
    checkAvailable(this._graph);
    const { vertices } = this.withParams(checkConcrete("Model", "params", params))._graph;
    this._graph.vertices.forEach((vertex, i) => (vertex.snapshot = vertices[i].snapshot));
  }

  get state(): ModelState {
    return toModelState(this, ensureInitialized(this)._graph.state, this._keys);
  }

  set state(state: ModelState) {
    checkAvailable(this._graph);
    const checked = checkedState(ensureInitialized(this)._graph, toGraphState(this, state)[0]);
    this._graph.state = checkConcrete("Model", "state", checked);
  }

  /**
   * Goes back to the start, or to `state`: one like `model.state`, or the states of some nodes in a Map or a record by
   * name, in which case all else goes back to its start.
   */
  override reset(state?: ModelState | ReadonlyMap<NodeReference, State> | Readonly<Record<string, State>>): this {
    checkSurplus("Model: reset", arguments, 1);
    return this._reset(state);
  }

  /** @internal */
  _restore(state: unknown): boolean {
    if (Array.isArray(state) && isMap(state[1])) {
      this.state = state as unknown as ModelState;
      return true;
    }
    const entries = isMap(state)
      ? ([...state] as [NodeReference, unknown][])
      : isRecord(state)
        ? Object.entries(state)
        : [];
    if (entries.length === 0 || !entries.every(([, value]) => isRecord(value) && "out" in value)) return false;
    for (const [key, value] of entries) ensureInitialized(this).node(key).state = value as State;
    return true;
  }

  /** The nodes and their sizes, on one line. `console.log` also shows their options and the edges. */
  override toString(): string {
    return summarizeModel(this.constructor.name, this._graph);
  }

  /** @internal */
  [INSPECT](): string {
    return formatModel(this.constructor.name, this._graph);
  }

  /** The pure `step`: the next state from the last one and an `[inputDim]` input for each input node. It is bound. */
  _step(state: ModelState, x?: PerNode<NDArray>): ModelState {
    checkSurplus("Model: _step", arguments, 2);
    const [own, keys] = toGraphState(this, state);
    return toModelState(this, pureStep(this._graph, own, x), keys);
  }

  /** The pure `run`: the last state, and every node's `[time, outputDim]` activity. It is bound. */
  _run(state: ModelState, xs: PerNode<NDArray>): [ModelState, Map<AnyNode, NDArray>] {
    checkSurplus("Model: _run", arguments, 2);
    const [own, keys] = toGraphState(this, state);
    const [last, outputs] = pureRun(this._graph, own, xs);
    return [toModelState(this, last, keys), byNode(this, (vertex) => outputs.get(vertex)!, keys)];
  }

  /** @internal The pure step that `generate` repeats. */
  _closedLoop(from?: NodeReference): (state: ModelState) => ModelState {
    const step = closedLoop(this._graph, from);
    return (state) => {
      const [own, keys] = toGraphState(this, state);
      return toModelState(this, step(own), keys);
    };
  }

  /**
   * A copy that uses other parameters, which may be traced; those left out stay. It has its own nodes and state, but
   * this model's nodes remain the keys of its Maps.
   */
  withParams(params: ReadonlyMap<AnyNode, object>): this {
    checkSurplus("Model: withParams", arguments, 1);
    checkValue("Model", "params", params, mapRule);
    const changes = new Map([...params].map(([node, values]) => [ensureInitialized(this).node(node), values]));
    const replace = (node: AnyNode): AnyNode =>
      changes.has(node) ? node.withParams(changes.get(node)!) : node._clone();
    const copy = this._clone(replace);
    copy._keys = this._keys;
    return copy;
  }

  /** @internal An independent model of the same class and edges, whose nodes are what `replace` makes of these. */
  _clone(replace: (node: AnyNode) => AnyNode = (node) => node._clone()): this {
    const nodes = this.nodes.map((node) => replace(node));
    const edges = this.edges.map((edge) => {
      const [from, to] = [edge.from, edge.to].map((end) => nodes[this.nodes.indexOf(end)]);
      const copied = Object.freeze({ from, to, delay: edge.delay });
      lines.set(copied, from.initialized && to.initialized ? { ...lines.get(edge) } : {});
      return copied;
    });
    const copy = Object.assign(Object.create(Object.getPrototypeOf(this) as object) as this, this);
    copy._assemble(nodes, edges, nodes);
    return copy;
  }
}

/** The parts of a model that do not depend on the names of its outputs. */
type ModelParts = Pick<Model, "nodes" | "initialized" | "_graph" | "_keys">;

function nodesOf({ nodes, _graph }: ModelParts, vertices: readonly Vertex[]): AnyNode[] {
  const wanted = new Set(vertices);
  return nodes.filter((_, i) => wanted.has(_graph.vertices[i]));
}

/** The model, initialized from its nodes' options if it has seen no data. */
function ensureInitialized<Some extends ModelParts>(model: Some): Some {
  if (!model.initialized) undoable(model._graph, () => initializeGraph(model._graph));
  return model;
}

function byNode<Value>(
  model: ModelParts,
  value: (vertex: Vertex) => Value,
  keys: readonly AnyNode[],
): Map<AnyNode, Value> {
  const { nodes, _graph, _keys } = model;
  const entries = _graph.vertices.map((vertex, i) => [keys[i], value(vertex)] as const);
  if (_keys === nodes) return new Map(entries);
  const resolve = (node: AnyNode): AnyNode => keys[nodes.indexOf(node)] ?? keys[_keys.indexOf(node)] ?? node;
  return Object.defineProperty(new AliasedMap(entries), "resolve", { value: resolve });
}

function toModelState(model: ModelParts, [buffers, states]: GraphState, keys: readonly AnyNode[]): ModelState {
  return [buffers, byNode(model, (vertex) => states.get(vertex)!, keys)];
}

/**
 * Converts a state to the driver's form. It also returns the keys, since a scan needs its carry back under the same
 * ones.
 */
function toGraphState({ _graph, _keys }: ModelParts, state: ModelState): [GraphState, AnyNode[]] {
  if (!Array.isArray(state) || !Array.isArray(state[0]) || !isMap(state[1])) {
    throw new ShapeError(
      `Model: a state is [feedbackBuffers, Map by node], like model.state, but got ${describe(state)}.`,
    );
  }
  const keys = [..._keys];
  const states = new Map<Vertex, State>();
  for (const [key, value] of state[1] as ModelState[1]) {
    const vertex = _graph.find(key);
    keys[_graph.vertices.indexOf(vertex)] = key;
    states.set(vertex, value);
  }
  return [[state[0], states], keys];
}
