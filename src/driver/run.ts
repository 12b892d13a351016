// `run`, and its closed loop `generate`.
import { GraphError, ShapeError } from "../trace/errors.js";
import type { NDArray } from "../trace/index.js";
import { warn } from "../trace/warnings.js";
import type { Vertex } from "./vertex.js";
import { readDataset } from "./dataset.js";
import type { NodeStep, Feed, Graph, GraphState, Signals } from "./graph.js";
import { collector, present, select, type Reduction, type Selection } from "./outputs.js";
import type { SeriesForm } from "./series.js";
import { checkFitted, initializeGraph } from "./sizing.js";
import { runPass, type CallContext, type Pass } from "./pass.js";
import type { Task } from "./task.js";

/** The options that choose which outputs a call returns. */
export interface OutputOptions {
  readonly outputs?: unknown;
  readonly reduce?: Reduction;
}

export const outputsOf = ({ vertices }: Selection, [, states]: GraphState): NDArray[] =>
  vertices.map((vertex) => states.get(vertex)!.out);

/** Plain JavaScript cannot be batched, so a graph that calls it takes its series one at a time. */
export const canBatch = (graph: Graph): boolean => graph.vertices.every(({ behaviour }) => behaviour._traceable);

/** Runs a pass whose step emits the selected outputs. Returns the last carry, and the outputs for the caller. */
export function* collectOutputs<Carry, Row>(
  context: CallContext,
  pass: Pass<Carry, Row, NDArray[]>,
  selection: Selection,
  form: SeriesForm,
  reduction?: Reduction,
): Task<[Carry, unknown]> {
  const lengths = pass.series.map(({ length }) => length);
  const collectors = selection.vertices.map((vertex) => collector(vertex, lengths, form, reduction));
  const end = yield* runPass(context, {
    ...pass,
    consume: (chunk) => collectors.forEach((one, i) => one.add(chunk, chunk.ys[i])),
  });
  const results = collectors.map((one) => one.result());
  return [end, present(selection, results)];
}

/** Runs `advance` over the series from the graph's state, stores the final state, and returns the outputs. */
function* runLoop(
  context: CallContext,
  graph: Graph,
  advance: (state: GraphState, inputs: Feed, stepNode: NodeStep) => GraphState,
  series: Pass<GraphState, Feed, NDArray[]>["series"],
  form: SeriesForm,
  { outputs, reduce }: OutputOptions,
): Task<unknown> {
  const selection = select(graph, outputs);
  const init = graph.state;
  const step = (state: GraphState, row: Feed): [GraphState, NDArray[], Signals] => {
    const signals = { inputs: new Map<Vertex, NDArray>(), outputs: new Map<Vertex, NDArray>() };
    const next = advance(state, row, (vertex, before, x) => {
      const after = vertex.step(before, x);
      signals.inputs.set(vertex, x);
      signals.outputs.set(vertex, after.out);
      return after;
    });
    return [next, outputsOf(selection, next), signals];
  };
  const chainCarry = canBatch(graph) ? undefined : (): GraphState => init;
  const [end, result] = yield* collectOutputs(context, { step, init, series, chainCarry }, selection, form, reduce);
  graph.state = end;
  return result;
}

export function* run(context: CallContext, graph: Graph, x: unknown, wanted: OutputOptions): Task<unknown> {
  const { form, episodes } = readDataset(graph, x, null, context.synchronous);
  checkFitted(graph);
  const series = episodes.map(({ length, inputs }) => ({ length, rows: inputs, inputs }));
  return yield* runLoop(context, graph, graph.advance.bind(graph), series, form, wanted);
}

/** The node whose output comes back as the input: the one named, or else the only output or only readout among them. */
export function loopSource(graph: Graph, from?: unknown): Vertex {
  if (from !== undefined) return graph.find(from);
  const candidates = graph.outputs.length > 1 ? graph.outputs.filter((vertex) => vertex.supervised) : graph.outputs;
  if (candidates.length === 1) return candidates[0];
  throw new GraphError(`${graph.label} has several outputs. Say which one feeds its input with the option from.`);
}

/** The pure step of a graph whose input is its own last output. A graph that takes no input just steps. */
export function closedLoop(graph: Graph, from?: unknown): (state: GraphState, stepNode?: NodeStep) => GraphState {
  initializeGraph(graph);
  checkFitted(graph);
  const open = graph.vertices.flatMap((vertex) => {
    const width = graph
      .into(vertex)
      .reduce((left, edge) => left - edge.from.current.outputDim, vertex.current.inputDim);
    return width > 0 ? [{ vertex, width }] : [];
  });
  if (open.length === 0 && from !== undefined) {
    warn("argument", `${graph.label} takes no input, so its closed loop ignores the option from.`);
  }
  const source = open.length > 0 ? loopSource(graph, from) : graph.outputs[0];
  for (const { vertex, width } of open) {
    if (width === source.current.outputDim) continue;
    throw new ShapeError(
      `${graph.label} cannot feed on its output: ${vertex.label} takes ${width} features a step but ${source.label} ` +
        `gives ${source.current.outputDim}. Fit it to predict its next input, with every feature.`,
    );
  }
  return (state, stepNode) =>
    graph.advance(state, new Map(open.map(({ vertex }) => [vertex, state[1].get(source)!.out])), stepNode);
}

export function* generate(
  context: CallContext,
  graph: Graph,
  length: number,
  wanted: OutputOptions & { from?: unknown },
): Task<unknown> {
  const advance = closedLoop(graph, wanted.from);
  return yield* runLoop(
    context,
    graph,
    (state, _, stepNode) => advance(state, stepNode),
    [{ length, rows: new Map() }],
    "one",
    wanted,
  );
}
