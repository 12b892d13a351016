// Closed-loop forecasts from many points of a series, as pure functions of the graph's parameters.
import { np, scan, tree, vmap, type NDArray } from "../trace/index.js";
import type { Episode } from "./dataset.js";
import type { Feed, Graph, GraphState } from "./graph.js";
import { canBatch, closedLoop, loopSource } from "./run.js";

/** The inputs and targets of one step, or with a first axis, of several. */
export type Steps = Pick<Episode, "inputs" | "targets">;

/** At most `most` whole numbers from `first` to at most `last`, with one stride between them all. */
export function evenlySpaced(first: number, last: number, most: number): number[] {
  const count = Math.min(most, last - first + 1);
  const stride = count > 1 ? Math.floor((last - first) / (count - 1)) : 0;
  return Array.from({ length: count }, (_, i) => first + i * stride);
}

/** One step in which the nodes that have a target send it in place of their output, unless it is missing. */
function teacherForcedStep(graph: Graph, state: GraphState, { inputs, targets }: Steps): GraphState {
  return graph.advance(state, inputs, (vertex, before, x) => {
    const after = vertex.step(before, x);
    const target = targets.get(vertex)?.astype(after.out.dtype);
    return target ? { ...after, out: np.where(np.equal(target, target), target, after.out) } : after;
  });
}

/** The states just before the steps `starts`, which must rise, stacked along a new first axis. */
export function statesBefore(graph: Graph, init: GraphState, steps: Steps, starts: readonly number[]): GraphState {
  const loop = scan<unknown, unknown, unknown>;
  const drive = (state: unknown, rows: unknown): [unknown, unknown] => {
    const [end] = loop(
      (carry, row) => [teacherForcedStep(graph, carry as GraphState, row as Steps), null],
      state,
      rows,
    );
    return [end, end];
  };
  const gaps = starts.map((start, i) => start - (starts[i - 1] ?? 0));
  const stacks: unknown[] = [];
  let state: unknown = init;
  // Equally spaced starts share one nested scan, so that the program does not grow with their number.
  for (let i = 0, count = 0; i < gaps.length; i += count) {
    for (count = 1; gaps[i + count] === gaps[i];) count++;
    const [from, shape] = [starts[i] - gaps[i], [count, gaps[i]]];
    const rows = tree.map(
      (all) => np.slice(all, [from, from + count * gaps[i]]).reshape([...shape, all.shape[1]]),
      steps,
    );
    const [end, stack] = loop(drive, state, rows);
    state = end;
    stacks.push(stack);
  }
  return tree.map((...parts) => np.concatenate(parts), stacks[0], ...stacks.slice(1)) as GraphState;
}

/**
 * `[starts, horizon, outputDim]`: from each of the stacked `states`, one step on its row of `inputs` and then
 * `horizon - 1` in closed loop. They run side by side, unless a node calls plain JavaScript.
 */
export function forecastFrom(graph: Graph, states: GraphState, inputs: Feed, horizon: number, from?: unknown): NDArray {
  const step = closedLoop(graph, inputs.size > 0 ? from : undefined);
  const source = loopSource(graph, from);
  const forecast = (start: unknown): NDArray => {
    const [state, row] = start as [GraphState, Feed];
    const next = (carry: unknown): [unknown, NDArray] => [
      step(carry as GraphState),
      (carry as GraphState)[1].get(source)!.out,
    ];
    return scan<unknown, null, NDArray>(next, graph.advance(state, row), null, { length: horizon })[1];
  };
  if (canBatch(graph)) return vmap(forecast)([states, inputs]);
  return scan<null, unknown, NDArray>((_, start) => [null, forecast(start)], null, [states, inputs])[1];
}

/** The rows `starts` of `series`, each with those after it: `[starts, horizon, features]`. */
export function windowsFrom(series: NDArray, starts: readonly number[], horizon: number): NDArray {
  const [first, leads] = [np.array(starts, { dtype: "int32" }), np.arange(horizon, { dtype: "int32" })];
  return np.take(series, np.expandDims(first, 1).add(leads), 0);
}

/** The forecasts that begin at the steps `starts`, after the graph was driven up to each from the state that it has. */
export function forecastAlong(
  graph: Graph,
  steps: Steps,
  starts: readonly number[],
  horizon: number,
  from?: unknown,
): NDArray {
  const first = tree.map((all) => np.take(all, np.array(starts, { dtype: "int32" }), 0), steps.inputs) as Feed;
  return forecastFrom(graph, statesBefore(graph, graph.state, steps, starts), first, horizon, from);
}
