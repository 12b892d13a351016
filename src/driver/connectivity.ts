// Warns of features of the data that a sparse draw of input weights left out.
import { warn } from "../trace/warnings.js";
import type { Vertex, Snapshot } from "./vertex.js";
import type { Graph } from "./graph.js";

/** How many inputs a warning lists. */
const MAX_LISTED = 8;

/**
 * Warns if the new `snapshot` of `vertex` connects a feature of the model's data to no unit. `sent` has the width of each
 * edge into `vertex`. Features from other nodes do not count: they are redundant, and a sparse sample of them is normal.
 */
export function checkConnected(graph: Graph, vertex: Vertex, snapshot: Snapshot, sent: readonly number[]): void {
  const direct = sent.reduce((left, width) => left - width, snapshot.inputDim);
  const dataRanges = direct > 0 ? [[0, direct]] : [];
  let offset = direct;
  graph.into(vertex).forEach(({ from }, i) => {
    if (from.behaviour._kind === "Input") dataRanges.push([offset, offset + sent[i]]);
    offset += sent[i];
  });
  if (dataRanges.length === 0) return;
  const isData = (input: number): boolean => dataRanges.some(([start, end]) => start <= input && input < end);
  const lost = vertex.behaviour._unconnectedInputs?.(snapshot.params).filter(isData) ?? [];
  if (lost.length === 0) return;
  const listed = lost.slice(0, MAX_LISTED).join(", ") + (lost.length > MAX_LISTED ? ", …" : "");
  warn(
    "data",
    `${vertex.label} ignores ${lost.length} of its ${snapshot.inputDim} inputs (${listed}, counted from 0): Win connects ` +
      `them to no unit. Raise inputConnectivity, or give every input some units with Win: initializers.bernoulli({ degree }).`,
    `${vertex.label} ignores inputs`,
  );
}
