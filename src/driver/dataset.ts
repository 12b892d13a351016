// Reads the inputs and targets of a call, assigns them to nodes, and checks that they line up.
import { GraphError, ShapeError } from "../trace/errors.js";
import { NDArray } from "../trace/index.js";
import { isMap } from "../trace/realm.js";
import { formatShape } from "../trace/shape.js";
import { isRecord, type Vertex } from "./vertex.js";
import type { Feed, Graph } from "./graph.js";
import { readSeries, type SeriesForm, type ReadOptions } from "./series.js";
import { initializeGraph, precision } from "./sizing.js";

/** One series, as a `[time, features]` array for each node that gets an input or a target. */
export interface Episode {
  readonly length: number;
  readonly inputs: Feed;
  readonly targets: Feed;
}

export interface Dataset {
  readonly form: SeriesForm;
  readonly episodes: readonly Episode[];
}

/** Recognizes the usual forms of data without reading the object's tag, which is slow for a single step. */
const isPlainData = (value: unknown): boolean =>
  typeof value !== "object" || Array.isArray(value) || ArrayBuffer.isView(value) || value instanceof NDArray;

/** Whether `value` has separate data for each node: a record by name, or a Map by node. */
export const isPerNode = (value: unknown): value is object => !isPlainData(value) && (isMap(value) || isRecord(value));

/** Assigns data to nodes: to those that `value` names, or else the same data to all of `receivers`. */
export function routeData(graph: Graph, value: unknown, receivers: readonly Vertex[]): Map<Vertex, unknown> {
  if (value === undefined || value === null) return new Map();
  if (!isPerNode(value)) return new Map(receivers.map((vertex) => [vertex, value]));
  const entries: [unknown, unknown][] = isMap(value) ? [...value] : Object.entries(value);
  return new Map(entries.map(([reference, item]) => [graph.find(reference), item]));
}

export function inputReadOptions(graph: Graph, vertex: Vertex): ReadOptions {
  return { subject: `${vertex.label}: the input`, dtype: precision(graph, vertex) };
}

/** All the series that one node gets as inputs, or as targets. */
interface Column {
  readonly vertex: Vertex;
  readonly role: "input" | "target";
  readonly form: SeriesForm;
  readonly series: readonly NDArray[];
}

/** Whether `targets` have one row for each of several series, rather than one for each step. */
function areLabels(inputs: Column, targets: Column): boolean {
  const count = inputs.series.length;
  if (inputs.role !== "input" || targets.role !== "target" || inputs.form === "one") return false;
  if (inputs.series.every(({ shape }, i) => shape[0] === targets.series[i]?.shape[0])) return false;
  if (targets.form === "one") return targets.series[0].shape[0] === count;
  return targets.series.length === count && targets.series.every(({ shape }) => shape[0] === 1);
}

function checkAligned(graph: Graph, first: Column, other: Column): void {
  if (areLabels(first, other)) {
    throw new ShapeError(
      `${graph.label}: the input has ${first.series.length} series and the target has one label for each, but a fit ` +
        `needs a target for each step. To classify series, fit the readout on one row of each: ` +
        `readout.fit(reservoir.run(series, { reduce: "last" }), labels). Or repeat each label at every step.`,
    );
  }
  const [a, b] = [first, other].map(
    ({ role, vertex }) => `the ${role}${graph.vertices[1] ? ` of ${vertex.label}` : ""}`,
  );
  if (first.series.length !== other.series.length) {
    throw new ShapeError(
      `${graph.label}: ${a} has ${first.series.length} series but ${b} has ${other.series.length}. ` +
        `Give the same number of each. A list of typed or 1-D arrays counts as several series.`,
    );
  }
  first.series.forEach(({ shape }, i) => {
    const theirs = other.series[i].shape;
    if (shape[0] === theirs[0]) return;
    const transposed = shape[1] === theirs[0] || shape[0] === theirs[1];
    throw new ShapeError(
      `${graph.label}: ${a} has ${shape[0]} steps but ${b} has ${theirs[0]}` +
        `${first.form === "one" ? "" : ` in series ${i}`}: their shapes are ${formatShape(shape)} and ` +
        `${formatShape(theirs)}. ${transposed ? "Time goes first; transpose one." : "Cut them to the same length."}`,
    );
  });
}

/** Reads and checks the data of a call, and initializes the graph for it. */
export function readDataset(graph: Graph, x: unknown, y: unknown, borrow: boolean): Dataset {
  const supervised = graph.vertices.filter((vertex) => vertex.supervised);
  if (y !== undefined && y !== null && supervised.length === 0) {
    throw new GraphError(`${graph.label} has no node that takes a target. Pass null for y, before any options.`);
  }
  const columns: Column[] = [];
  for (const [vertex, value] of routeData(graph, x, graph.inputs)) {
    columns.push({ vertex, role: "input", ...readSeries({ ...inputReadOptions(graph, vertex), borrow }, value) });
  }
  for (const [vertex, value] of routeData(graph, y, supervised)) {
    if (!vertex.supervised) throw new GraphError(`${vertex.label} takes no target. Give targets to readouts only.`);
    const readOptions = { subject: `${vertex.label}: the target`, dtype: precision(graph, vertex), gaps: true, borrow };
    columns.push({ vertex, role: "target", ...readSeries(readOptions, value) });
  }
  const first = columns.at(0);
  if (!first) throw new GraphError(`${graph.label} was given no data. To run it without input, use generate(steps).`);
  for (const column of columns) checkAligned(graph, first, column);
  const feed = (wanted: Column["role"], i: number): Feed =>
    new Map(columns.filter(({ role }) => role === wanted).map(({ vertex, series }) => [vertex, series[i]]));
  const episodes = first.series.map(({ shape }, i) => ({
    length: shape[0],
    inputs: feed("input", i),
    targets: feed("target", i),
  }));
  initializeGraph(graph, episodes[0].inputs, episodes[0].targets);
  return { form: first.form, episodes };
}
