import type { NDArray } from "../array.js";
import { DTypeError, ShapeError } from "../errors.js";
import { flip } from "../np/manipulation.js";
import * as ops from "../ops.js";
import { checkOptions, checkValue, is } from "../options.js";
import { checkAxis, formatShape, formatType, sameShape, sameType } from "../shape.js";
import { flatten, flattenLike, pathsOf, unflatten, type Arrays } from "../tree.js";
import { checkSurplus } from "../warnings.js";

export interface AssociativeScanOptions {
  /** The axis of every leaf to scan along. Default 0. */
  axis?: number;
  /** Run from the last element to the first. The first argument of `combine` then holds the later ones. Default `false`. */
  reverse?: boolean;
}

type Combine = (a: NDArray[], b: NDArray[]) => NDArray[];

function rowsOf(x: NDArray, start: number, count: number, step: number): NDArray {
  const [starts, steps] = [x.shape.map(() => 0).with(0, start), x.shape.map(() => 1).with(0, step)];
  return ops.slice(x, { starts, sizes: x.shape.with(0, count), steps });
}

/** The rows of `even` and `odd` in turns. `even` may have one more. */
function interleave(even: NDArray, odd: NDArray): NDArray {
  const [count, ...shape] = odd.shape;
  const columns = [ops.sliceAxis(even, 0, 0, count), odd].map((x) => ops.reshape(x, [count, 1, ...shape]));
  const pairs = ops.reshape(ops.concatenate(columns, 1), [2 * count, ...shape]);
  return even.shape[0] > count ? ops.concatenate([pairs, ops.sliceAxis(even, 0, count, 1)], 0) : pairs;
}

/** Scanning the combined pairs gives the results at odd positions, and each even one is one step on from there. */
function prefixes(combine: Combine, xs: NDArray[]): NDArray[] {
  const [length] = xs[0].shape;
  if (length < 2) return xs;
  const alternate = (start: number, count: number): NDArray[] => xs.map((x) => rowsOf(x, start, count, 2));
  const odd = prefixes(combine, combine(alternate(0, length >> 1), alternate(1, length >> 1)));
  const count = (length - 1) >> 1;
  const even = count
    ? combine(
        odd.map((y) => rowsOf(y, 0, count, 1)),
        alternate(2, count),
      )
    : [];
  return xs.map((x, i) => {
    const first = rowsOf(x, 0, 1, 1);
    return interleave(count ? ops.concatenate([first, even[i]], 0) : first, odd[i]);
  });
}

/**
 * The running combinations `[a, combine(a, b), combine(combine(a, b), c), …]` along an axis of a tree of arrays, in
 * O(n) work and O(log n) stages. `combine` must be associative. It gets many elements at once, along that same axis,
 * and must treat each by itself.
 */
export function associativeScan<Tree>(
  combine: (a: Arrays<Tree>, b: Arrays<Tree>) => NoInfer<Arrays<Tree>>,
  xs: Tree,
  options?: AssociativeScanOptions,
): Arrays<Tree> {
  const owner = "associativeScan";
  checkSurplus(owner, arguments, 3);
  checkValue(owner, "the function", combine, is.function);
  const { axis = 0, reverse = false } = checkOptions(owner, options, { axis: is.integer, reverse: is.boolean });
  const [leaves, def] = flatten(xs, owner);
  const axes = leaves.map((x) => checkAxis(owner, axis, x.ndim));
  if (new Set(leaves.map((x, i) => x.shape[axes[i]])).size !== 1) {
    throw new ShapeError(
      `${owner} takes one or more arrays of the same length on axis ${axis} but got ` +
        `${leaves.map(({ shape }) => formatShape(shape)).join(", ") || "none"}.`,
    );
  }
  const toFront = (ys: NDArray[]): NDArray[] => ys.map((y, i) => ops.moveAxis(y, axes[i], 0));
  const toPlace = (ys: NDArray[]): NDArray[] => ys.map((y, i) => ops.moveAxis(y, 0, axes[i]));
  const ordered = (ys: NDArray[]): NDArray[] => (reverse ? ys.map((y) => flip(y, 0)) : ys);
  const combineRows: Combine = (...operands) => {
    const [a, b] = operands.map(toPlace);
    const results = flattenLike(owner, "the function's result", combine(unflatten(def, a), unflatten(def, b)), def);
    const odd = results.findIndex((y, i) => !sameType(y, a[i]));
    if (odd < 0) return toFront(results);
    throw new (sameShape(results[odd].shape, a[odd].shape) ? DTypeError : ShapeError)(
      `${owner}: the function's result${pathsOf(def)[odd]} must be ${formatType(a[odd])}, like its arguments, but is ` +
        `${formatType(results[odd])}. It combines many elements at once; wrap a function of single ones in vmap.`,
    );
  };
  return unflatten(def, toPlace(ordered(prefixes(combineRows, ordered(toFront(leaves))))));
}
