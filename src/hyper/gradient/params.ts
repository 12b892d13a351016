// Running a graph as a pure function of its parameters.
import { frozen, type Cell } from "../../driver/cell.js";
import type { Graph } from "../../driver/graph.js";
import { checkpoint } from "../../driver/task.js";
import { np, tree, type NDArray } from "../../trace/index.js";

/** Some of the parameters of some cells. */
export type ParamsByCell = ReadonlyMap<Cell, object>;

export function assignParams(values: ParamsByCell): void {
  for (const [cell, params] of values) cell.change({ params: frozen({ ...cell.now.params, ...params }) });
}

/** Calls `f` with these parameters, which may be traced, substituted into the graph, and then restores the graph. */
export function withParams<Result>(graph: Graph, values: ParamsByCell, f: () => Result): Result {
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
