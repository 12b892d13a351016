// Infers the sizes and the precision of a graph's nodes from the data, and initializes them.
import { isTraced } from "../trace/array.js";
import type { FloatType } from "../trace/dtype.js";
import { GraphError, ShapeError, StateError, TraceError } from "../trace/errors.js";
import { np, type NDArray } from "../trace/index.js";
import { flatten } from "../trace/tree.js";
import { formatShape } from "../trace/shape.js";
import type { Vertex } from "./vertex.js";
import { checkConnected } from "./connectivity.js";
import type { Feed, Graph } from "./graph.js";

const widthOf = (array: NDArray | undefined): number | undefined => array?.shape.at(-1);

/** The widest of the `dtypes` that are known, or `undefined` if none is. */
function widest(dtypes: readonly (string | undefined)[]): FloatType | undefined {
  const known = dtypes.filter((dtype) => dtype !== undefined);
  if (known.length === 0) return undefined;
  return known.every((dtype) => dtype === "float32") ? "float32" : "float64";
}

/** The precision in which to read data for `vertex`, or `undefined` if the data decide. */
export function precision(graph: Graph, vertex: Vertex): FloatType | undefined {
  const parents = graph.into(vertex).filter(({ delay }) => !delay);
  return (
    vertex.known.dtype ??
    widest(parents.map(({ from }) => from.known.dtype)) ??
    widest(graph.vertices.map(({ known }) => known.dtype))
  );
}

function wrongInput(graph: Graph, vertex: Vertex, x: NDArray | undefined, sent: readonly number[]): ShapeError {
  const fromNodes = sent.reduce((sum, width) => sum + width, 0);
  const expected = vertex.known.inputDim!;
  const start = `${vertex.label} takes ${expected} features a step but got ${(widthOf(x) ?? 0) + fromNodes}: `;
  const parts = graph.into(vertex).map(({ from }, i) => `${sent[i]} from ${from.label}`);
  if (x) parts.unshift(`the ${x.ndim > 1 ? "series" : "input"} has shape ${formatShape(x.shape)}`);
  else if (graph.inputs.includes(vertex)) parts.unshift("it was given no input");
  const transposed = x?.ndim === 2 && x.shape[0] === expected - fromNodes;
  const wayOut = transposed ? "Time goes first; transpose it." : "Change the data, or use a new node for this size.";
  return new ShapeError(`${start}${parts.join(", plus ")}. ${wayOut}`);
}

function checkTarget(vertex: Vertex, y: NDArray | undefined): void {
  const expected = vertex.known.outputDim;
  if (y === undefined && expected === undefined && vertex.supervised) throw vertex.notFitted();
  if (y === undefined || expected === undefined || widthOf(y) === expected) return;
  throw new ShapeError(
    `${vertex.label} has ${expected} outputs but its target has ${widthOf(y)}: the series has shape ` +
      `${formatShape(y.shape)}. Change the target, or use a new node for this size.`,
  );
}

/**
 * Breaks a cycle of unknown sizes by calling `_init` with a guessed `inputDim`. The caller verifies the result later.
 */
function guessOutputDim(vertex: Vertex, inputDim: number): number | undefined {
  try {
    return vertex.create(inputDim, { outputDim: undefined, dtype: "float64" }).outputDim;
  } catch {
    return undefined;
  }
}

const circular = ({ label }: Vertex): GraphError =>
  new GraphError(
    `The size of ${label} depends on itself, through feedback. Give a node on that loop the option outputDim.`,
  );

/**
 * Checks that data of these shapes fits the graph, and initializes the nodes that have not seen any. Without
 * `inputs`, sizes come from the nodes' options alone.
 */
export function initializeGraph(graph: Graph, inputs?: Feed, targets?: Feed): void {
  for (const vertex of graph.vertices) checkTarget(vertex, targets?.get(vertex));
  const guesses = new Map<Vertex, number | undefined>();
  const outputDim = (vertex: Vertex): number | undefined => vertex.known.outputDim ?? widthOf(targets?.get(vertex));
  const sentTo = (vertex: Vertex): number[] =>
    graph.into(vertex).map(({ from }) => outputDim(from) ?? guesses.get(from) ?? NaN);
  const waiting = [...graph.order];
  while (waiting.length > 0) {
    const ready = waiting.findIndex((vertex) => !sentTo(vertex).includes(NaN));
    const vertex = waiting[ready] ?? waiting.find((one) => (outputDim(one) ?? guesses.get(one)) === undefined);
    const [x, sent] = [inputs?.get(vertex), sentTo(vertex)];
    let inputDim = sent.reduce((sum, width) => sum + (Number.isNaN(width) ? 1 : width), widthOf(x) ?? 0);
    if (ready < 0) {
      if (guesses.set(vertex, guessOutputDim(vertex, inputDim)).get(vertex) === undefined) throw circular(vertex);
      continue;
    }
    waiting.splice(ready, 1);
    if (!inputs && (vertex.snapshot || graph.inputs.includes(vertex)))
      inputDim = vertex.known.inputDim ?? vertex.current.inputDim;
    if (inputDim !== (vertex.known.inputDim ?? inputDim)) throw wrongInput(graph, vertex, x, sent);
    if (inputDim === 0 && vertex.known.inputDim !== 0) {
      throw new GraphError(`${vertex.label} was given no input. Pass it data, or link another node to it.`);
    }
    const dtype = precision(graph, vertex) ?? widest([x?.dtype]) ?? "float64";
    if (!vertex.snapshot) {
      const snapshot = vertex.create(inputDim, { outputDim: outputDim(vertex), dtype });
      checkConnected(graph, vertex, snapshot, sent);
      vertex.snapshot = snapshot;
    }
    if (vertex.snapshot.outputDim !== (guesses.get(vertex) ?? vertex.snapshot.outputDim)) throw circular(vertex);
  }
  for (const { from, delay, line } of graph.delayed) {
    line.buffer ??= np.zeros([delay, from.current.outputDim], { dtype: from.current.dtype });
  }
}

/** Throws unless every node outside `except` is fitted. */
export function checkFitted(graph: Graph, except: readonly Vertex[] = []): void {
  for (const vertex of graph.vertices) if (!vertex.current.fitted && !except.includes(vertex)) throw vertex.notFitted();
}

/** Throws if the graph's state may not be changed, because another call is running or its parameters are traced. */
export function checkAvailable(graph: Graph): void {
  for (const { busy, label, snapshot } of graph.vertices) {
    if (busy) throw new StateError(`${label} is in use by a call that has not ended. Await or abort that call first.`);
    if (snapshot && flatten(snapshot.params)[0].some(isTraced)) {
      throw new TraceError(`${label} has traced parameters, but this call changes state. Use _step or _run.`);
    }
  }
}
