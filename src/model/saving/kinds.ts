/** The classes of node that a file can name, and the check that a saved node has the arrays of its class. */
import { isRecord, type Snapshot } from "../../driver/vertex.js";
import { Placeholder } from "../../driver/placeholder.js";
import * as catalog from "../../nodes/catalog.js";
import type { AnyNode } from "../../nodes/base/node.js";
import { NDArray, SparseMatrix } from "../../trace/index.js";
import { isMap } from "../../trace/realm.js";
import { formatShape } from "../../trace/shape.js";
import { assertFormat } from "./container.js";

/** A class of node that is built from one object of options. */
export type NodeClass = new (options: never) => AnyNode;

export const builtIn: Readonly<Record<string, NodeClass>> = catalog;

const GROUPS = ["params", "learner", "state", "initial"] as const;

/**
 * A tree's structure and types as text. Parameters, for which `units` is given, may be sparse, and may have one value
 * for all units or one for each.
 */
function describeTypes(tree: unknown, units?: number): string {
  if (tree instanceof NDArray || (units && tree instanceof SparseMatrix)) {
    return tree.dtype + formatShape(units && tree.shape.length === 0 ? [units] : tree.shape);
  }
  if (!(isMap(tree) || Array.isArray(tree) || isRecord(tree))) return typeof tree;
  const entries = isMap(tree) ? [...tree] : Object.entries(tree);
  const lines = entries.map(([key, value]) => `${key}: ${describeTypes(value, units)}`);
  return `{ ${lines.sort().join(", ")} }`;
}

/** Throws unless `saved` has the arrays that the node's `_init` makes at these sizes. */
export function checkShapes(node: AnyNode, saved: Snapshot): void {
  const { inputDim, outputDim, dtype } = saved;
  const compare = (group: string, found: unknown, expected: unknown): void => {
    const [has, needs] = [found, expected].map((tree) =>
      describeTypes(tree, group === "params" ? outputDim : undefined),
    );
    assertFormat(has === needs, `${node} needs the ${group} ${needs} but has ${has.slice(0, 400)}.`);
  };
  // `_init` allocates arrays as large as the output, so the file must first show that it holds one.
  compare("output", saved.state.out, new Placeholder([outputDim], dtype));
  // A user's `_init` must run in full, since it may compute with its weights or set fields of its node. In a subclass
  // of NVAR it then allocates a store, whose size the output does not bound.
  if (!node._builtIn && node instanceof catalog.NVAR) {
    compare("store", saved.state.store, new Placeholder(node._storeShape(inputDim), dtype));
  }
  const expected = node._vertex[node._builtIn ? "createShapes" : "create"](inputDim, { outputDim, dtype });
  for (const group of GROUPS) compare(group, saved[group], expected[group]);
}
