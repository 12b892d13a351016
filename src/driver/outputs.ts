// Chooses whose outputs a call returns, and assembles them from chunks.
import { dataOf, wrap } from "../trace/array.js";
import { allocate, type TypedArray } from "../trace/dtype.js";
import { GraphError } from "../trace/errors.js";
import type { NDArray } from "../trace/index.js";
import type { Vertex } from "./vertex.js";
import type { Graph } from "./graph.js";
import type { SeriesForm } from "./series.js";
import type { BatchChunk } from "./pass.js";

/** Whose outputs a call returns, and whether as a record by name. */
export interface Selection {
  readonly vertices: readonly Vertex[];
  readonly named: boolean;
}

/** The selection for the option `outputs`: a node or name, a list of them, or by default the graph's outputs. */
export function select(graph: Graph, outputs?: unknown): Selection {
  const vertices = outputs === undefined ? graph.outputs : [outputs].flat().map((one) => graph.find(one));
  const named = Array.isArray(outputs) || vertices.length > 1;
  const nameless = named && vertices.find(({ declared }) => declared.name === undefined);
  if (!nameless) return { vertices, named };
  throw new GraphError(
    `${graph.label} returns several outputs as a record by name, but its ${nameless.label} has no name. ` +
      `Give it the option name.`,
  );
}

/** Packs the values of the selected nodes for the caller: a single value, or a record by name. */
export function present<Value>(
  { vertices, named }: Selection,
  values: readonly Value[],
): Value | Record<string, Value> {
  return named ? Object.fromEntries(vertices.map(({ declared }, i) => [declared.name, values[i]])) : values[0];
}

export type Reduction = "last" | "mean";

/** Gathers one node's outputs from the chunks of a pass. */
interface Collector {
  add(chunk: BatchChunk<unknown>, ys: NDArray): void;
  result(): NDArray | NDArray[];
}

/** Calls `visit` for each series in a chunk, with how many of its steps are there. */
function eachLane(
  { members, start, count }: BatchChunk<unknown>,
  lengths: readonly number[],
  visit: (series: number, lane: number, steps: number) => void,
): void {
  members.forEach((series, lane) => visit(series, lane, Math.min(count, lengths[series] - start)));
}

function everyStep({ label, current }: Vertex, lengths: readonly number[], form: SeriesForm): Collector {
  const { outputDim: width, dtype } = current;
  const reserve = (steps: number): TypedArray => allocate(dtype, steps * width, `${label}: the output`);
  const stack = form === "stacked" ? reserve(lengths.length * lengths[0]) : undefined;
  const kept = lengths.map((steps, i) => stack?.subarray(i * steps * width, (i + 1) * steps * width) ?? reserve(steps));
  return {
    add(chunk, ys) {
      const { start, lanes } = chunk;
      const data = dataOf(ys);
      eachLane(chunk, lengths, (series, lane, steps) => {
        const into = kept[series];
        if (lanes === 1) return into.set(data.subarray(0, steps * width), start * width);
        for (let t = 0; t < steps; t++) {
          const [from, to] = [(t * lanes + lane) * width, (start + t) * width];
          // Making a view costs as much as copying a few dozen values.
          if (width > 32) into.set(data.subarray(from, from + width), to);
          else for (let j = 0; j < width; j++) into[to + j] = data[from + j];
        }
      });
    },
    result() {
      if (stack) return wrap(stack, [lengths.length, lengths[0], width]);
      const series = kept.map((data, i) => wrap(data, [lengths[i], width]));
      return form === "one" ? series[0] : series;
    },
  };
}

function oneRowEach(
  { current }: Vertex,
  lengths: readonly number[],
  form: SeriesForm,
  reduction: Reduction,
): Collector {
  const { outputDim: width, dtype } = current;
  const sums = allocate("float64", lengths.length * width);
  return {
    add(chunk, ys) {
      const data = dataOf(ys);
      eachLane(chunk, lengths, (series, lane, steps) => {
        const weight = reduction === "mean" ? 1 / lengths[series] : 1;
        const first = reduction === "mean" ? 0 : Math.max(0, lengths[series] - 1 - chunk.start);
        for (let t = first; t < steps; t++) {
          const from = (t * chunk.lanes + lane) * width;
          for (let j = 0; j < width; j++) sums[series * width + j] += weight * data[from + j];
        }
      });
    },
    result: () => wrap(sums, form === "one" ? [width] : [lengths.length, width]).astype(dtype),
  };
}

export function collector(
  vertex: Vertex,
  lengths: readonly number[],
  form: SeriesForm,
  reduction?: Reduction,
): Collector {
  return reduction ? oneRowEach(vertex, lengths, form, reduction) : everyStep(vertex, lengths, form);
}
