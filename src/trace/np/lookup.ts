// Finding elements by their positions, and positions by their values.
import { dataOf, isTraced, type ArrayLike, type NDArray } from "../array.js";
import type { DType } from "../dtype.js";
import { DTypeError, OptionError, ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { elementwise as op } from "../ops.js";
import { checkOptions, checkValue, is } from "../options.js";
import { orderOf } from "../primitives/sorting.js";
import { broadcastShapes, checkAxis, formatShape, sameShape } from "../shape.js";
import { buildAndCall } from "../trace.js";
import { checkSurplus } from "../warnings.js";
import { axisOf, type Axis } from "./axes.js";
import { asArray, isDType } from "./creation.js";
import { checkIndices } from "./indexing.js";
import { ravel } from "./manipulation.js";
import { broadcastUnchecked, promote } from "./promotion.js";

/**
 * The elements at `indices` along an axis (default the last; `null` flattens `x`), such as `argsort` gives. `indices`
 * has as many axes as `x`, and the others broadcast. An index out of range is treated as in `take`.
 */
export function takeAlongAxis(x: ArrayLike, indices: ArrayLike, axis?: Axis | null): NDArray {
  const owner = "np.takeAlongAxis";
  checkSurplus(owner, arguments, 3);
  const [array, given] = [axis === null ? ravel(x) : asArray(owner, x), asArray(owner, indices)];
  const at = checkAxis(owner, axisOf(owner, axis ?? undefined, -1), array.ndim);
  if (given.ndim !== array.ndim) {
    throw new ShapeError(
      `${owner} takes indices with as many axes as the array's shape ${formatShape(array.shape)} but got ` +
        `${formatShape(given.shape)}. Add the missing ones with np.expandDims, or use np.take.`,
    );
  }
  const shape = broadcastShapes(owner, [array.shape.with(at, 1), given.shape]);
  const picked = broadcastUnchecked(checkIndices(owner, given, array.shape[at]), shape);
  // A position beyond an axis of length 1 is clamped, which broadcasts that axis.
  return ops.gather(array, ...shape.map((_, i) => (i === at ? picked : ops.positions(shape, i))));
}

export interface OneHotOptions {
  /** Where the new axis goes. Default: last. */
  axis?: number;
  /** Default `"float64"`. */
  dtype?: DType;
}

/** 1 at each label's position on a new axis of length `classes`, and 0 elsewhere. A label out of range gives all 0. */
export function oneHot(labels: ArrayLike, classes: number, options?: OneHotOptions): NDArray {
  const owner = "np.oneHot";
  checkSurplus(owner, arguments, 3);
  checkValue(owner, "the number of classes", classes, is.count(0));
  const { axis = -1, dtype = "float64" } = checkOptions(owner, options, { axis: is.integer, dtype: isDType });
  const [x] = promote(owner, [labels], "int32");
  const fraction = isTraced(x) ? undefined : dataOf(x).find((label) => !Number.isInteger(label));
  if (fraction !== undefined) throw new DTypeError(`${owner} takes whole numbers as labels but got ${fraction}.`);
  const at = checkAxis(owner, axis, x.ndim + 1);
  const shape = x.shape.toSpliced(at, 0, classes);
  const spread = ops.broadcast(x, shape, [...shape.keys()].toSpliced(at, 1));
  return ops.convert(op("eq", spread, ops.convert(ops.positions(shape, at), x.dtype)), dtype);
}

type Side = "left" | "right";

/** A binary search for all of `values` at once. The range that is left has the same length for each, so none branches. */
function bisect(sorted: NDArray, values: NDArray, side: Side): NDArray {
  const [exceeds, isNaN] = [side === "left" ? "lt" : "le", op("ne", values, values)] as const;
  const precedes = (element: NDArray): NDArray =>
    op("or", op(exceeds, element, values), side === "left" ? op("and", isNaN, op("eq", element, element)) : isNaN);
  let low = ops.full({ shape: values.shape, dtype: "int32" }, 0);
  for (let candidates = sorted.size + 1; candidates > 1; candidates -= candidates >> 1) {
    const half = candidates >> 1;
    low = ops.select(precedes(ops.gather(sorted, ops.add(low, half - 1))), ops.add(low, half), low);
  }
  return low;
}

/** `bisect` as one program, so that a large eager call is compiled. */
function insertionPoints(sorted: NDArray, values: NDArray, side: Side): NDArray {
  return buildAndCall([sorted, values], ([table, x]) => [bisect(table, x, side)])[0];
}

/**
 * The int32 positions at which `values` would go into a sorted vector, in O(log n) each: before equal elements (the
 * `side` `"left"`, the default) or after them. NaN counts as the largest, as in `sort`.
 */
export function searchsorted(sorted: ArrayLike, values: ArrayLike, options?: Side | { side?: Side }): NDArray {
  const owner = "np.searchsorted";
  checkSurplus(owner, arguments, 3);
  const given = typeof options === "string" ? { side: options } : options;
  const { side = "left" } = checkOptions(owner, given, { side: is.oneOf("left", "right") });
  const [table, x] = promote(owner, [sorted, values], "int32");
  if (table.ndim === 1) return insertionPoints(table, x, side);
  throw new ShapeError(`${owner} searches a vector but got the shape ${formatShape(table.shape)}. Use vmap for many.`);
}

export interface InterpOptions {
  /** The result below the first point, or `"extrapolate"`. Default: the first value. */
  left?: number | NDArray | "extrapolate";
  /** The result above the last point, or `"extrapolate"`. Default: the last value. */
  right?: number | NDArray | "extrapolate";
  /** The function repeats after so long, and its points may be in any order. It excludes `left` and `right`. */
  period?: number;
}

/** The points within one period in rising order, with the nearest of the next period at each end. */
function periodic(xp: NDArray, fp: NDArray, period: number): NDArray[] {
  const within = op("mod", xp, period);
  const order = orderOf(within);
  return [within, fp].map((column, i) => {
    const [sorted, shift] = [ops.gather(column, order), i ? 0 : period];
    const [first, last] = [0, xp.size - 1].map((at) => ops.sliceAxis(sorted, 0, at, 1));
    return ops.concatenate([ops.sub(last, shift), sorted, ops.add(first, shift)], 0);
  });
}

/** The line through the two points around each `x`, or through the nearest two. */
function onSegments(x: NDArray, xp: NDArray, fp: NDArray): NDArray {
  const after = op("max", 1, op("min", insertionPoints(xp, x, "right"), xp.size - 1));
  const before = ops.sub(after, 1);
  const [x0, f0] = [xp, fp].map((column) => ops.gather(column, before));
  const [run, rise] = [ops.sub(ops.gather(xp, after), x0), ops.sub(ops.gather(fp, after), f0)];
  // Only the segments at the ends can be empty. Each gives the value on the side that x is on.
  const isEmpty = op("eq", run, 0);
  const fraction = ops.div(ops.sub(x, x0), ops.select(isEmpty, 1, run));
  const weight = ops.select(op("and", isEmpty, op("eq", x, x)), ops.convert(op("le", x0, x), x.dtype), fraction);
  return ops.add(f0, ops.mul(weight, rise));
}

/** The piecewise linear function through the points `(xp, fp)`, at `x`, in O(log n) each. `xp` must not fall. */
export function interp(x: ArrayLike, xp: ArrayLike, fp: ArrayLike, options?: InterpOptions): NDArray {
  const owner = "np.interp";
  checkSurplus(owner, arguments, 4);
  const isScalar = is.rule("a scalar", (value) => typeof value === "number" || (value as NDArray | null)?.ndim === 0);
  const beyond = is.either(isScalar, is.oneOf("extrapolate"));
  const { left, right, period } = checkOptions(owner, options, { left: beyond, right: beyond, period: is.positive });
  const [at, points, values] = promote(owner, [x, xp, fp], "float");
  if (points.ndim !== 1 || !points.size || !sameShape(points.shape, values.shape)) {
    throw new ShapeError(
      `${owner} takes xp and fp as vectors of one length, not empty, but got ${formatShape(points.shape)} and ` +
        `${formatShape(values.shape)}. Use vmap for several functions.`,
    );
  }
  if (period) {
    if ((left ?? right) !== undefined) throw new OptionError(`${owner} takes period, or left and right, but not both.`);
    const [ring, heights] = periodic(points, values, period);
    return onSegments(op("mod", at, period), ring, heights);
  }
  const fall = isTraced(points) ? -1 : dataOf(points).findIndex((point, i, all) => point < all[i - 1]);
  if (fall >= 0)
    throw new OptionError(
      `${owner} needs xp in rising order, but it falls at index ${fall}. Sort the points with np.argsort.`,
    );
  const end = (column: NDArray, i: number): NDArray =>
    ops.reshape(ops.sliceAxis(column, 0, i && column.size - 1, 1), []);
  const outside = [op("lt", at, end(points, 0)), op("lt", end(points, 1), at)];
  return [left, right].reduce<NDArray>(
    (y, fill, i) =>
      fill === "extrapolate" ? y : ops.select(outside[i], asArray(owner, fill ?? end(values, i), y.dtype), y),
    onSegments(at, points, values),
  );
}
