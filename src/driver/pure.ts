// `_step` and `_run`, which take and return the state, and so can be traced.
import { ShapeError } from "../trace/errors.js";
import { np, scan, type NDArray } from "../trace/index.js";
import { formatShape } from "../trace/shape.js";
import type { Vertex } from "./vertex.js";
import { routeData } from "./dataset.js";
import type { Feed, Graph, GraphState } from "./graph.js";
import { checkFitted, initializeGraph } from "./sizing.js";
import { undoable } from "./task.js";

/** The inputs of a pure call, which may be traced, as arrays of `ndim` axes that fit the graph. */
function feed(graph: Graph, x: unknown, ndim: 1 | 2): Feed {
  const inputs = new Map<Vertex, NDArray>();
  for (const [vertex, value] of routeData(graph, x, graph.inputs)) {
    const array = np.array(value as NDArray);
    if (array.ndim !== ndim && array.ndim !== ndim - 1) {
      throw new ShapeError(
        `${vertex.label}: ${ndim === 1 ? "_step takes [features]" : "_run takes [time, features]"} but got ` +
          `${formatShape(array.shape)}. For several at once, use vmap.`,
      );
    }
    inputs.set(vertex, array.ndim === ndim ? array : array.reshape([...array.shape, 1]));
  }
  undoable(graph, () => {
    initializeGraph(graph, inputs);
    checkFitted(graph);
  });
  return inputs;
}

/** Converts a caller's state to the graph's dtypes. Throws if its structure or shapes differ from the graph's. */
export function checkedState(graph: Graph, [buffers, states]: GraphState): GraphState {
  const own = graph.state[0];
  if (buffers.length !== own.length) {
    throw new ShapeError(`${graph.label} has ${own.length} delayed edges but the state has ${buffers.length} buffers.`);
  }
  return [
    graph.delayed.map(({ to }, i) => to.conform("the state", { buffer: buffers[i] }, { buffer: own[i] }).buffer),
    new Map(
      graph.vertices.map((vertex) => [vertex, vertex.conform("the state", states.get(vertex), vertex.current.state)]),
    ),
  ];
}

export function pureStep(graph: Graph, state: GraphState, x: unknown): GraphState {
  const inputs = feed(graph, x, 1);
  return graph.advance(checkedState(graph, state), inputs);
}

/** The state after a series, and the `[time, outputDim]` outputs of every node. */
export function pureRun(graph: Graph, state: GraphState, xs: unknown): [GraphState, Feed] {
  const inputs = feed(graph, xs, 2);
  const step = (carry: GraphState, row: Feed): [GraphState, Feed] => {
    const next = graph.advance(carry, row);
    return [next, new Map([...next[1]].map(([vertex, { out }]) => [vertex, out]))];
  };
  return scan(step, checkedState(graph, state), inputs);
}
