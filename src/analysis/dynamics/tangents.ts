// A state is a tree, but its perturbations are vectors: one entry for each float in the tree.
import { isFloat } from "../../trace/dtype.js";
import { linearize, np, vmap, type NDArray } from "../../trace/index.js";
import { flatten, unflatten } from "../../trace/tree.js";

const floatsOf = (tree: unknown): NDArray[] => flatten(tree)[0].filter(({ dtype }) => isFloat(dtype));

export const dimensionOf = (tree: unknown): number => floatsOf(tree).reduce((sum, { size }) => sum + size, 0);

export const isSinglePrecision = (tree: unknown): boolean => floatsOf(tree).some(({ dtype }) => dtype === "float32");

/** The floats of a tree in a row, as float64. */
export const toVector = (tree: unknown): NDArray =>
  np.concatenate(floatsOf(tree).map((leaf) => np.ravel(leaf).astype("float64")));

/** `tree`, with its floats taken from `vector`. */
export function fromVector<Tree>(tree: Tree, vector: NDArray): Tree {
  const [leaves, def] = flatten(tree);
  let at = 0;
  const take = ({ size, shape, dtype }: NDArray): NDArray =>
    np
      .slice(vector, [at, (at += size)])
      .reshape(shape)
      .astype(dtype);
  return unflatten(
    def,
    leaves.map((leaf) => (isFloat(leaf.dtype) ? take(leaf) : leaf)),
  );
}

/** `f(point)`, and its Jacobian there times `columns`, by forward mode: the Jacobian itself is never formed. */
export function pushColumns<Point, Result>(
  f: (point: Point) => Result,
  point: Point,
  columns: NDArray,
): [Result, NDArray] {
  const [result, push] = linearize(f as (point: unknown) => unknown, point as object);
  const one = (column: NDArray): NDArray => toVector(push(fromVector(point as object, column)));
  return [result as Result, vmap(one, { inAxes: 1, outAxes: 1 })(columns)];
}
