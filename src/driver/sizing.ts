// Infers the sizes and the precision of a graph's nodes from the data, and initializes them.
import { isTraced } from "../trace/array.js";
import type { FloatType } from "../trace/dtype.js";
import { GraphError, ShapeError, StateError, TraceError } from "../trace/errors.js";
import { np, type NDArray } from "../trace/index.js";
import { flatten } from "../trace/tree.js";
import { formatShape } from "../trace/shape.js";
import type { Cell } from "./cell.js";
import { checkConnected } from "./connectivity.js";
import type { Feed, Graph } from "./graph.js";

const widthOf = (array: NDArray | undefined): number | undefined => array?.shape.at(-1);

/** The widest of the `dtypes` that are known, or `undefined` if none is. */
function widest(dtypes: readonly (string | undefined)[]): FloatType | undefined {
  const known = dtypes.filter((dtype) => dtype !== undefined);
  if (known.length === 0) return undefined;
  return known.every((dtype) => dtype === "float32") ? "float32" : "float64";
}

/** The precision in which to read data for `cell`, or `undefined` if the data decide. */
export function precision(graph: Graph, cell: Cell): FloatType | undefined {
  const parents = graph.into(cell).filter(({ delay }) => !delay);
  return (
    cell.known.dtype ??
    widest(parents.map(({ from }) => from.known.dtype)) ??
    widest(graph.cells.map(({ known }) => known.dtype))
  );
}

function wrongInput(graph: Graph, cell: Cell, x: NDArray | undefined, sent: readonly number[]): ShapeError {
  const fromNodes = sent.reduce((sum, width) => sum + width, 0);
  const expected = cell.known.inputDim!;
  const start = `${cell.label} takes ${expected} features a step but got ${(widthOf(x) ?? 0) + fromNodes}: `;
  const parts = graph.into(cell).map(({ from }, i) => `${sent[i]} from ${from.label}`);
  if (x) parts.unshift(`the ${x.ndim > 1 ? "series" : "input"} has shape ${formatShape(x.shape)}`);
  else if (graph.inputs.includes(cell)) parts.unshift("it was given no input");
  const transposed = x?.ndim === 2 && x.shape[0] === expected - fromNodes;
  const wayOut = transposed ? "Time goes first; transpose it." : "Change the data, or use a new node for this size.";
  return new ShapeError(`${start}${parts.join(", plus ")}. ${wayOut}`);
}

function checkTarget(cell: Cell, y: NDArray | undefined): void {
  const expected = cell.known.outputDim;
  if (y === undefined && expected === undefined && cell.supervised) throw cell.notFitted();
  if (y === undefined || expected === undefined || widthOf(y) === expected) return;
  throw new ShapeError(
    `${cell.label} has ${expected} outputs but its target has ${widthOf(y)}: the series has shape ` +
      `${formatShape(y.shape)}. Change the target, or use a new node for this size.`,
  );
}

/**
 * Breaks a cycle of unknown sizes by calling `_init` with a guessed `inputDim`. The caller verifies the result later.
 */
function guessOutputDim(cell: Cell, inputDim: number): number | undefined {
  try {
    return cell.create(inputDim, { outputDim: undefined, dtype: "float64" }).outputDim;
  } catch {
    return undefined;
  }
}

const circular = ({ label }: Cell): GraphError =>
  new GraphError(
    `The size of ${label} depends on itself, through feedback. Give a node on that loop the option outputDim.`,
  );

/**
 * Checks that data of these shapes fits the graph, and initializes the cells that have not seen any. Without
 * `inputs`, sizes come from the cells' options alone.
 */
export function initializeGraph(graph: Graph, inputs?: Feed, targets?: Feed): void {
  for (const cell of graph.cells) checkTarget(cell, targets?.get(cell));
  const guesses = new Map<Cell, number | undefined>();
  const outputDim = (cell: Cell): number | undefined => cell.known.outputDim ?? widthOf(targets?.get(cell));
  const sentTo = (cell: Cell): number[] =>
    graph.into(cell).map(({ from }) => outputDim(from) ?? guesses.get(from) ?? NaN);
  const waiting = [...graph.order];
  while (waiting.length > 0) {
    const ready = waiting.findIndex((cell) => !sentTo(cell).includes(NaN));
    const cell = waiting[ready] ?? waiting.find((one) => (outputDim(one) ?? guesses.get(one)) === undefined);
    const [x, sent] = [inputs?.get(cell), sentTo(cell)];
    let inputDim = sent.reduce((sum, width) => sum + (Number.isNaN(width) ? 1 : width), widthOf(x) ?? 0);
    if (ready < 0) {
      if (guesses.set(cell, guessOutputDim(cell, inputDim)).get(cell) === undefined) throw circular(cell);
      continue;
    }
    waiting.splice(ready, 1);
    if (!inputs && (cell.snapshot || graph.inputs.includes(cell))) inputDim = cell.known.inputDim ?? cell.now.inputDim;
    if (inputDim !== (cell.known.inputDim ?? inputDim)) throw wrongInput(graph, cell, x, sent);
    if (inputDim === 0 && cell.known.inputDim !== 0) {
      throw new GraphError(`${cell.label} was given no input. Pass it data, or link another node to it.`);
    }
    const dtype = precision(graph, cell) ?? widest([x?.dtype]) ?? "float64";
    if (!cell.snapshot) {
      const snapshot = cell.create(inputDim, { outputDim: outputDim(cell), dtype });
      checkConnected(graph, cell, snapshot, sent);
      cell.snapshot = snapshot;
    }
    if (cell.snapshot.outputDim !== (guesses.get(cell) ?? cell.snapshot.outputDim)) throw circular(cell);
  }
  for (const { from, delay, line } of graph.delayed) {
    line.buffer ??= np.zeros([delay, from.now.outputDim], { dtype: from.now.dtype });
  }
}

/** Throws unless every node outside `except` is fitted. */
export function checkFitted(graph: Graph, except: readonly Cell[] = []): void {
  for (const cell of graph.cells) if (!cell.now.fitted && !except.includes(cell)) throw cell.notFitted();
}

/** Throws if the graph's state may not be changed, because another call is running or its parameters are traced. */
export function checkAvailable(graph: Graph): void {
  for (const { busy, label, snapshot } of graph.cells) {
    if (busy) throw new StateError(`${label} is in use by a call that has not ended. Await or abort that call first.`);
    if (snapshot && flatten(snapshot.params)[0].some(isTraced)) {
      throw new TraceError(`${label} has traced parameters, but this call changes state. Use _step or _run.`);
    }
  }
}
