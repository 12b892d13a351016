// Traces a model's step, or a function, and lowers it to a module.
import type { Feed, Graph } from "../driver/graph.js";
import { merged, startLearning, trainingStep, type Carry } from "../driver/learning.js";
import type { NodeReference } from "../driver/runnable.js";
import { checkAvailable, checkFitted, initializeGraph } from "../driver/sizing.js";
import { undoable } from "../driver/task.js";
import type { Vertex } from "../driver/vertex.js";
import { lower, lowerScan } from "../kernels/lowering/lower.js";
import { GraphError } from "../trace/errors.js";
import { cond, np, type NDArray } from "../trace/index.js";
import { splitList } from "../trace/lists.js";
import { stage } from "../trace/stage.js";
import { flatten, flattenLike, unflatten } from "../trace/tree.js";
import { Memory, offsetsOf, totalOf, type FunctionModule, type ModelModule, type Procedure } from "./module.js";
import { exportTarget } from "./target.js";

export interface ModelExportOptions {
  /** The nodes that take data, in the order in which `input` holds their values. Default: the order of the model's nodes. */
  readonly inputs?: NodeReference | readonly NodeReference[];
  /** The nodes whose values `output` holds, one after another. Default: the model's outputs. */
  readonly outputs?: NodeReference | readonly NodeReference[];
  /** Also exports the step of `partialFit`. What the online nodes learn is then part of the state. Default false. */
  readonly learn?: boolean;
}

/** How many of a node's inputs come from outside the graph. */
function externalWidth(graph: Graph, vertex: Vertex): number {
  return vertex.current.inputDim - totalOf(graph.into(vertex).map(({ from }) => from.current.outputDim));
}

function receiversOf(owner: string, graph: Graph, order: ModelExportOptions["inputs"]): Vertex[] {
  const all = graph.vertices.filter((vertex) => externalWidth(graph, vertex) > 0);
  if (order === undefined) return all;
  const named = [order].flat().map((reference) => graph.find(reference));
  if (named.length === all.length && all.every((vertex) => named.includes(vertex))) return named;
  const list = (vertices: Vertex[]): string => vertices.map(({ label }) => label).join(", ") || "none";
  throw new GraphError(
    `${owner}: inputs must list each node that takes data once (${list(all)}) but lists ${list(named)}.`,
  );
}

/** One vector, cut into a part for each node. */
function divide(vector: NDArray, vertices: readonly Vertex[], widths: readonly number[]): Feed {
  const offsets = offsetsOf(widths);
  return new Map(vertices.map((vertex, i) => [vertex, np.slice(vector, [offsets[i], offsets[i + 1]])]));
}

export function stageModel(owner: string, graph: Graph, options: ModelExportOptions): ModelModule {
  const { vertices } = graph;
  const learners = options.learn ? vertices.filter((vertex) => vertex.online) : [];
  if (options.learn && !learners.length)
    throw new GraphError(
      `${owner}: ${graph.label} has no node that learns online. Leave out learn, or use a readout such as RLS.`,
    );
  checkAvailable(graph);
  undoable(graph, () => {
    initializeGraph(graph);
    checkFitted(graph, learners);
  });
  const receivers = receiversOf(owner, graph, options.inputs);
  const senders =
    options.outputs === undefined ? graph.outputs : [options.outputs].flat().map((one) => graph.find(one));
  if (!senders.length) throw new GraphError(`${owner}: outputs lists no node. List one, or leave the option out.`);
  const supervised = learners.filter((vertex) => vertex.supervised);
  const inputs = receivers.map((vertex) => externalWidth(graph, vertex));
  const targets = supervised.map(({ current }) => current.outputDim);
  const dtype = vertices.every(({ current }) => current.dtype === "float32") ? "float32" : "float64";

  // The state as lists, in which each node's output has a known position.
  const listed = ({ state: [buffers, states], plastic }: Carry): unknown[] => [
    vertices.map((vertex) => states.get(vertex)!.out),
    vertices.map((vertex) => ({ ...states.get(vertex), out: null })),
    buffers,
    learners.map((vertex) => plastic.get(vertex)),
  ];
  const [state, structure] = flatten(listed(startLearning(graph.state, learners)));
  const leavesOf = (carry: Carry): NDArray[] => flattenLike(owner, "the next state", listed(carry), structure);
  const carryOf = (leaves: readonly NDArray[]): Carry => {
    const [outs, others, buffers, plastic] = unflatten<[NDArray[], object[], NDArray[], never[]]>(structure, leaves);
    return {
      state: [buffers, new Map(vertices.map((vertex, i) => [vertex, { ...others[i], out: outs[i] }]))],
      plastic: new Map(learners.map((vertex, i) => [vertex, plastic[i]])),
    };
  };

  const memory = new Memory();
  /** Lowered as a scan of one step, which updates the state in place. */
  const procedure = (widths: number[][], advance: (carry: Carry, ...data: NDArray[]) => Carry): Procedure => {
    const body = (leaves: NDArray[], data: NDArray[]): NDArray[] => leavesOf(advance(carryOf(leaves), ...data));
    const examples = widths.map((parts) => np.zeros([totalOf(parts)], { dtype }));
    const { program, constants } = stage(graph.label, body, [state, examples]);
    const lowered = lowerScan(
      { body: program, constants: constants.length, carries: state.length, length: 1, reverse: false },
      exportTarget(owner),
    );
    const [, carries, data] = splitList(lowered.inputs, constants.length, state.length);
    return memory.add(lowered, constants, { state: carries, argument: data });
  };
  const step = ({ state: before, plastic }: Carry, x: NDArray): Carry => ({
    state: graph.advance(before, divide(x, receivers, inputs), (vertex, from, u) =>
      vertex.step(from, u, merged(vertex, plastic.get(vertex))),
    ),
    plastic,
  });
  const learn = (carry: Carry, x: NDArray, y: NDArray): Carry => {
    const wanted = divide(y, supervised, targets);
    const usable = new Map([...wanted].map(([vertex, target]) => [vertex, np.all(target.equal(target))]));
    const row = { inputs: divide(x, receivers, inputs), targets: wanted };
    if (learners.length > 1 || !usable.size) return trainingStep(graph, carry, { ...row, usable }, false)[0];
    // Selecting between the old weights and the new, as the driver does, would take memory for both.
    const branch = (advance: (from: Carry) => Carry) => (leaves: NDArray[]) => leavesOf(advance(carryOf(leaves)));
    const learning = branch((from) => trainingStep(graph, from, row, false)[0]);
    return carryOf(
      cond(
        usable.get(learners[0])!,
        learning,
        branch((from) => step(from, x)),
        leavesOf(carry),
      ),
    );
  };
  return {
    kind: "model",
    memory,
    dtype,
    state,
    inputs,
    targets,
    outputs: senders.map((vertex) => vertices.indexOf(vertex)),
    step: procedure([inputs], step),
    learn: options.learn ? procedure([inputs, targets], learn) : undefined,
  };
}

export function stageFunction(
  owner: string,
  f: (...args: never[]) => unknown,
  args: readonly unknown[],
): FunctionModule {
  const { program, constants, output } = stage(owner, f, args as never[]);
  const lowered = lower(program, constants.length, exportTarget(owner));
  const memory = new Memory();
  return {
    kind: "function",
    memory,
    args: program.inputs.slice(constants.length),
    results: program.outputs,
    returnsTree: output !== null,
    call: memory.add(lowered, constants, { argument: lowered.inputs.slice(constants.length), result: lowered.outputs }),
  };
}
