// The data of `train`, whose targets may belong to any node, cut into windows of one length.
import type { Vertex } from "../../driver/vertex.js";
import { routeData, inputReadOptions, type Episode } from "../../driver/dataset.js";
import type { Feed, Graph } from "../../driver/graph.js";
import { countUsable, usableSteps, type Row } from "../../driver/learning.js";
import { readSeries } from "../../driver/series.js";
import { initializeGraph, precision } from "../../driver/sizing.js";
import { dataOf, wrap } from "../../trace/array.js";
import { allocate, type TypedArray } from "../../trace/dtype.js";
import { GraphError, ShapeError } from "../../trace/errors.js";
import type { NDArray } from "../../trace/index.js";

/** Reads and checks the data, and initializes the graph for it. */
export function readTrainingSeries(graph: Graph, x: unknown, y: unknown): Episode[] {
  const readouts = graph.outputs.filter(({ supervised }) => supervised);
  const inputs = [...routeData(graph, x, graph.inputs)].map(
    ([vertex, value]) => [vertex, readSeries(inputReadOptions(graph, vertex), value).series] as const,
  );
  const targets = [...routeData(graph, y, readouts.length > 0 ? readouts : graph.outputs)].map(([vertex, value]) => {
    const reading = { subject: `${vertex.label}: the target`, dtype: precision(graph, vertex), gaps: true };
    return [vertex, readSeries(reading, value).series] as const;
  });
  if (targets.length === 0)
    throw new GraphError("train got no targets. Pass them after the input: train(model, x, y).");
  const lengthsOf = (series: NDArray[]): string => series.map(({ shape }) => shape[0]).join(", ");
  const [[, first]] = targets;
  for (const [vertex, series] of [...inputs, ...targets]) {
    if (lengthsOf(series) === lengthsOf(first)) continue;
    throw new ShapeError(
      `train: the targets have ${lengthsOf(first)} steps but the data for ${vertex.label} has ${lengthsOf(series)}. ` +
        `Give the same number of series, of the same lengths; time goes first.`,
    );
  }
  const episodes = first.map(({ shape }, i) => {
    const feed = (columns: typeof inputs): Feed => new Map(columns.map(([vertex, series]) => [vertex, series[i]]));
    return { length: shape[0], inputs: feed(inputs), targets: feed(targets) };
  });
  // A readout that has neither a size nor a target, such as one before a Softmax, is as wide as the first target.
  const unsized = graph.vertices.filter(({ supervised, known }) => supervised && known.outputDim === undefined);
  const widths = new Map([...unsized.map((vertex) => [vertex, first[0]] as const), ...episodes[0].targets]);
  initializeGraph(graph, episodes[0].inputs, widths);
  return episodes;
}

/**
 * Consecutive steps of a series. All windows have one length, so that they share a compiled kernel. The last is padded
 * by repeating its final step from the same state, and `advances` lets only the last repetition update the state. The
 * padding therefore never computes on values that the real series would not produce.
 */
export interface Window {
  readonly rows: Required<Omit<Row, "index">> & { readonly advances: NDArray };
  /** How many of its targets are scored. */
  readonly scored: number;
}

/** `size` rows from `start`, padded with the last row. NaN becomes 0, so that it cannot reach a derivative. */
function rowsOf(series: NDArray, start: number, size: number): NDArray {
  const [data, [length, width]] = [dataOf(series), series.shape];
  const rows: TypedArray = allocate(series.dtype, size * width);
  for (let t = 0, at = 0; t < size; t++) {
    const from = Math.min(start + t, length - 1) * width;
    for (let j = 0; j < width; j++) rows[at++] = data[from + j] || 0;
  }
  return wrap(rows, [size, width]);
}

/** The windows of each series. */
export function windowsOf(episodes: readonly Episode[], most: number, warmup: number): Window[][] {
  const longest = episodes.reduce((found, { length }) => Math.max(found, length), 0);
  const size = Math.min(most, longest);
  const usable = [...episodes[0].targets.keys()].map(
    (vertex) => [vertex, usableSteps(vertex, episodes, warmup)] as const,
  );
  for (const [vertex, steps] of usable) countUsable(vertex, steps);
  return episodes.map(({ length, inputs, targets }, i) =>
    Array.from({ length: Math.ceil(length / size) }, (_, index) => {
      const start = index * size;
      const cut = (feed: Feed): Feed => new Map([...feed].map(([vertex, all]) => [vertex, rowsOf(all, start, size)]));
      const flags = (holds: (t: number) => boolean): Uint8Array =>
        new Uint8Array(size).map((_, t) => +holds(start + t));
      const counted = usable.map(([vertex, steps]): [Vertex, Uint8Array] => [vertex, flags((t) => steps[i][t] === 1)]);
      const advances = flags((t) => t < length - 1 || t === start + size - 1);
      return {
        rows: {
          inputs: cut(inputs),
          targets: cut(targets),
          usable: new Map(counted.map(([vertex, steps]) => [vertex, wrap(steps, [size])])),
          advances: wrap(advances, [size]),
        },
        scored: counted.reduce((sum, [, steps]) => steps.reduce((a, b) => a + b, sum), 0),
      };
    }),
  );
}
