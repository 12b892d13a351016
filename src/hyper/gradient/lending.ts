// Running a graph as a pure function of its parameters.
import { frozen, type Cell } from "../../driver/cell.js";
import type { Graph } from "../../driver/graph.js";
import { checkpoint } from "../../driver/task.js";
import { np, tree, type NDArray } from "../../trace/index.js";

/** Some of the parameters of some cells. */
export type Chosen = ReadonlyMap<Cell, object>;

export function assign(values: Chosen): void {
  for (const [cell, params] of values) cell.change({ params: frozen({ ...cell.now.params, ...params }) });
}

/** Calls `f` while the graph's cells hold these values, which may be traced, and then puts everything back. */
export function lending<Result>(graph: Graph, values: Chosen, f: () => Result): Result {
  const undo = checkpoint(graph);
  try {
    assign(values);
    return f();
  } finally {
    undo();
  }
}

/** One of two trees, by a traced condition. */
export const either = <Tree>(condition: NDArray, yes: Tree, no: Tree): Tree =>
  tree.map((a, b) => np.where(condition, a, b), yes, no) as Tree;
