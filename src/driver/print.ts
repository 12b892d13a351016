import { describe } from "../trace/options.js";
import type { Vertex } from "./vertex.js";
import type { Graph } from "./graph.js";

/** The key of the method that Node's `util.inspect` and `console.log` call. */
export const INSPECT = Symbol.for("nodejs.util.inspect.custom");

/** A longer model is shown by its first nodes and its last. */
const MAX_SHOWN = 12;
const SHOWN_ELSEWHERE = ["name", "inputDim", "outputDim", "dtype"];

/** `Reservoir "a" (1 → 20)`, with `?` for a size that is not settled. */
function heading({ label, known: { inputDim, outputDim } }: Vertex): string {
  return (inputDim ?? outputDim) === undefined ? label : `${label} (${inputDim ?? "?"} → ${outputDim ?? "?"})`;
}

/** A node on one line: its sizes, its options, and whether it still needs a fit. */
export function formatNode(vertex: Vertex): string {
  const options = Object.entries(vertex.behaviour.options)
    .filter(([name]) => !SHOWN_ELSEWHERE.includes(name))
    .map(([name, value]) => `${name}: ${describe(value)}`);
  const status = vertex.offline ? (vertex.snapshot?.fitted ? "fitted" : "not fitted") : undefined;
  const parts = [heading(vertex), options.length > 0 && `{ ${options.join(", ")} }`, vertex.known.dtype, status];
  return parts.filter(Boolean).join(" ");
}

function abridged<Item>(items: readonly Item[], format: (item: Item) => string): string[] {
  if (items.length <= MAX_SHOWN) return items.map(format);
  return [
    ...items.slice(0, MAX_SHOWN - 2).map(format),
    `… ${items.length - MAX_SHOWN + 1} more`,
    format(items.at(-1)!),
  ];
}

/** A model on one line: its nodes and their sizes. */
export const summarizeModel = (kind: string, { order }: Graph): string =>
  `${kind} [${abridged(order, heading).join(", ")}]`;

/** A model with a numbered line for each node, and one for the edges. */
export function formatModel(kind: string, { vertices, edges }: Graph): string {
  const at = (vertex: Vertex): number => vertices.indexOf(vertex);
  const lines = abridged(vertices, (vertex) => `${at(vertex)}: ${formatNode(vertex)}`);
  const arrows = abridged(edges, ({ from, to, delay }) => `${at(from)} → ${at(to)}${delay ? ` (delay ${delay})` : ""}`);
  if (arrows.length > 0) lines.push(`edges: ${arrows.join(", ")}`);
  return `${kind} {\n  ${lines.join("\n  ")}\n}`;
}
