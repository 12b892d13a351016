// Coordinate grids, and the products that go with them.
import { NDArray, type ArrayLike } from "../array.js";
import { ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { checkOptions, is } from "../options.js";
import { checkAxis, formatShape, range } from "../shape.js";
import { checkSurplus } from "../warnings.js";
import { axisOf, type Axis } from "./axes.js";
import { asArray } from "./creation.js";
import { multiply, subtract } from "./elementwise.js";
import { slice } from "./indexing.js";
import { stack } from "./manipulation.js";
import { promote } from "./promotion.js";

export interface MeshgridOptions {
  /** With `"ij"`, vector k runs along axis k. `"xy"`, the default, exchanges the first two axes, as in an image. */
  indexing?: "xy" | "ij";
  /** Give each result length 1 on the other axes, to be broadcast. Default `false`. */
  sparse?: boolean;
}

/** For each vector, its coordinate at every point of the grid that they span. Options come last. */
export function meshgrid(...args: ArrayLike[] | [...ArrayLike[], MeshgridOptions]): NDArray[] {
  const [owner, last] = ["np.meshgrid", args.at(-1)];
  const hasOptions =
    typeof last === "object" && last !== null && !(last instanceof NDArray || "length" in last || "shape" in last);
  const rules = { indexing: is.oneOf("xy", "ij"), sparse: is.boolean };
  const { indexing = "xy", sparse } = checkOptions(owner, hasOptions ? last : undefined, rules);
  const vectors = (hasOptions ? args.slice(0, -1) : args).map((x) => asArray(owner, x as ArrayLike));
  const odd = vectors.find((x) => x.ndim !== 1);
  if (odd)
    throw new ShapeError(
      `${owner} takes vectors, each as an argument of its own, but got the shape ${formatShape(odd.shape)}.`,
    );
  const axes = vectors.map((_, i) => (indexing === "xy" && vectors.length > 1 && i < 2 ? 1 - i : i));
  const shape = axes.map((axis) => vectors[axis].size);
  return vectors.map((x, i) =>
    sparse
      ? ops.reshape(
          x,
          shape.map((extent, axis) => (axis === axes[i] ? extent : 1)),
        )
      : ops.broadcast(x, shape, [axes[i]]),
  );
}

/** The Kronecker product: a copy of `b` for each element of `a`, times that element. */
export function kron(a: ArrayLike, b: ArrayLike): NDArray {
  checkSurplus("np.kron", arguments, 2);
  const [x, y] = promote("np.kron", [a, b], "int32");
  const rank = Math.max(x.ndim, y.ndim);
  const [outer, inner] = [x, y].map(({ shape }) => range(rank).map((axis) => shape[axis - rank + shape.length] ?? 1));
  const blocks = multiply(
    ops.reshape(
      x,
      outer.flatMap((extent) => [extent, 1]),
    ),
    ops.reshape(
      y,
      inner.flatMap((extent) => [1, extent]),
    ),
  );
  return ops.reshape(
    blocks,
    outer.map((extent, axis) => extent * inner[axis]),
  );
}

/**
 * The cross product of the vectors along an axis (default the last), whose other axes broadcast. Vectors of two
 * elements lie in a plane, and two of those give the third component alone.
 */
export function cross(a: ArrayLike, b: ArrayLike, axis?: Axis): NDArray {
  const owner = "np.cross";
  checkSurplus(owner, arguments, 3);
  const at = axisOf(owner, axis, -1);
  const [u, v] = promote(owner, [a, b], "int32").map((x) => {
    const rows = ops.moveAxis(x, checkAxis(owner, at, x.ndim), 0);
    if (rows.shape[0] === 2 || rows.shape[0] === 3) return range(rows.shape[0]).map((i) => slice(rows, i));
    throw new ShapeError(
      `${owner} takes vectors of 2 or 3 elements on axis ${at} but got the shape ${formatShape(x.shape)}.`,
    );
  });
  const minor = (i: number, j: number): NDArray =>
    subtract(multiply(u[i] ?? 0, v[j] ?? 0), multiply(u[j] ?? 0, v[i] ?? 0));
  return u.length + v.length === 4 ? minor(0, 1) : stack([minor(1, 2), minor(2, 0), minor(0, 1)], at);
}
