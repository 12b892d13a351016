// Running a graph as a pure function of its parameters.
import { frozen, type Vertex } from "../../driver/vertex.js";
import type { Graph } from "../../driver/graph.js";
import { checkpoint } from "../../driver/task.js";
import { np, tree, type NDArray } from "../../trace/index.js";

/** Some of the parameters of some nodes. */
export type ParamsByVertex = ReadonlyMap<Vertex, object>;

export function assignParams(values: ParamsByVertex): void {
  for (const [vertex, params] of values) vertex.change({ params: frozen({ ...vertex.current.params, ...params }) });
}

/** Calls `f` with these parameters, which may be traced, substituted into the graph, and then restores the graph. */
export function withParams<Result>(graph: Graph, values: ParamsByVertex, f: () => Result): Result {
  const undo = checkpoint(graph);
  try {
    assignParams(values);
    return f();
  } finally {
    undo();
  }
}

/** `np.where` over two trees of the same structure. */
export const selectTree = <Tree>(condition: NDArray, yes: Tree, no: Tree): Tree =>
  tree.map((a, b) => np.where(condition, a, b), yes, no) as Tree;
