import { isFloat } from "../trace/dtype.js";
import { OptionError, ShapeError } from "../trace/errors.js";
import { NDArray, np, SparseMatrix } from "../trace/index.js";
import { describe, suggest } from "../trace/options.js";
import { treeMap } from "../trace/tree.js";
import { formatShape } from "../trace/shape.js";
import { frozen, isRecord, type Vertex } from "./vertex.js";

/** The node's parameters with some replaced: checked, and in the precision of those they replace. */
export function replaceParams({ label, current, supervised }: Vertex, changes: unknown): object {
  const known = current.params as Record<string, unknown>;
  const names = Object.keys(known);
  if (!isRecord(changes)) {
    throw new OptionError(`${label}: params must be a record { ${names.join(", ")} } but is ${describe(changes)}.`);
  }
  const replaced = Object.entries(changes).map(([name, value]: [string, unknown]) => {
    if (!names.includes(name)) throw new OptionError(`${label} has no parameter "${name}". ${suggest(name, names)}`);
    const like = (old: NDArray | SparseMatrix, given: unknown): NDArray | SparseMatrix => {
      let matrix = given instanceof SparseMatrix ? given : np.array(given as NDArray);
      // A readout's weights must be dense, since it learns every entry.
      if (supervised && old instanceof NDArray && matrix instanceof SparseMatrix) matrix = matrix.toDense();
      const shapes = [old.shape, matrix.shape].map(formatShape);
      // A scalar and a vector of one value a unit are interchangeable. A scalar that replaces a vector is broadcast, so
      // that each unit's value can still be learned.
      const perUnit = shapes.every((shape) => shape === "[]" || shape === `[${current.outputDim}]`);
      if (perUnit && matrix.shape.length < old.shape.length) matrix = np.broadcastTo(matrix as NDArray, old.shape);
      if (shapes[0] === shapes[1] || perUnit) return matrix.astype(isFloat(old.dtype) ? current.dtype : old.dtype);
      throw new ShapeError(
        `${label}: the parameter "${name}" must have shape ${shapes[0]} but has shape ${shapes[1]}.`,
      );
    };
    const old = known[name];
    if (old instanceof NDArray || old instanceof SparseMatrix) return [name, like(old, value)];
    return [name, treeMap((leaf, given) => like(leaf, given) as NDArray, old, value)];
  });
  return frozen({ ...known, ...Object.fromEntries(replaced) });
}
