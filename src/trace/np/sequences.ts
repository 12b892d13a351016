// Functions that follow the order of the elements along an axis.
import type { ArrayLike, NDArray } from "../array.js";
import type { DType } from "../dtype.js";
import { ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { checkOptions, checkValue, describe, is } from "../options.js";
import { orderOf } from "../primitives/sorting.js";
import { checkAxis, formatShape, range, sizeOf, stridesOf } from "../shape.js";
import { checkSurplus, warn } from "../warnings.js";
import { axisAndOptions, axisOf, type Axis } from "./axes.js";
import { asArray, stronglyTyped } from "./creation.js";
import { slice, take } from "./indexing.js";
import { isMapped } from "./iteration.js";
import { broadcastTo, concatenate, flip, ravel } from "./manipulation.js";
import { checkingOverflow, isCountable } from "./overflow.js";
import { promote } from "./promotion.js";

/** `f` on `x` with the chosen axis first. Without an axis, `x` is flattened unless there is a `fallback`. */
function along(
  owner: string,
  x: NDArray,
  axis: Axis | undefined,
  f: (x: NDArray) => NDArray,
  fallback?: number,
): NDArray {
  const given = axisOf(owner, axis, fallback);
  if (given === undefined) return f(ravel(x));
  const at = checkAxis(owner, given, x.ndim);
  return ops.moveAxis(f(ops.moveAxis(x, at, 0)), 0, at);
}

export interface RunningOptions {
  axis?: number;
  /** Run from the last element to the first. Default `false`. */
  reverse?: boolean;
  /** The elements are converted to it first. Default: their own, and int32 for bools. */
  dtype?: Exclude<DType, "bool">;
}

type Running = (x: ArrayLike, axis?: number | RunningOptions, options?: RunningOptions) => NDArray;

function running(owner: string, operation: "add" | "mul"): Running {
  return function run(x, first?, second?): NDArray {
    if (isMapped(owner, arguments)) return run(x);
    checkSurplus(owner, arguments, 3);
    const rules = { reverse: is.boolean, dtype: is.oneOf("int32", "float32", "float64") };
    const { axis, reverse = false, dtype } = axisAndOptions(owner, first, second, rules);
    const totals = (rows: NDArray): NDArray => ops.cumulative(rows, { operation, reverse });
    const [array] = promote(owner, [dtype ? stronglyTyped(asArray(owner, x, dtype)) : x], "int32");
    return along(owner, array, axis, (rows) => checkingOverflow(owner, [rows], totals, !isCountable(x)));
  };
}

/** The running sums along an axis, or of the flattened array without one. */
export const cumsum = running("np.cumsum", "add");
/** The running products along an axis, or of the flattened array without one. */
export const cumprod = running("np.cumprod", "mul");

export interface DiffOptions {
  /** How many times over. Default 1. */
  n?: number;
  /** Default: the last. */
  axis?: number;
  /** Joined to the front of the axis first. A scalar stands for one slice. */
  prepend?: ArrayLike;
  /** Joined to the back of the axis first. A scalar stands for one slice. */
  append?: ArrayLike;
}

/** Each element less the one before it along an axis. */
export function diff(x: ArrayLike, options?: DiffOptions): NDArray {
  if (isMapped("np.diff", arguments)) return diff(x);
  checkSurplus("np.diff", arguments, 2);
  const owner = "np.diff";
  const rules = { n: is.count(0), axis: is.integer, prepend: is.anything, append: is.anything };
  const { n = 1, axis = -1, prepend, append } = checkOptions(owner, options, rules);
  const pieces = promote(
    owner,
    [prepend, x, append].filter((piece) => piece !== undefined),
    "int32",
  );
  const { shape } = pieces[prepend === undefined ? 0 : 1];
  const at = checkAxis(owner, axis, shape.length);
  const whole = concatenate(
    pieces.map((piece) => (piece.ndim ? piece : broadcastTo(piece, shape.with(at, 1)))),
    at,
  );
  const once = (rows: NDArray): NDArray => ops.sub(slice(rows, [1]), slice(rows, [0, -1]));
  return along(owner, whole, at, (rows) => checkingOverflow(owner, [rows], (own) => range(n).reduce(once, own)));
}

export interface SortOptions {
  /** Default: the last. */
  axis?: number;
  /** The largest first, and NaN before it. Default `false`. */
  descending?: boolean;
  /** Ties always keep their order, which satisfies either setting. */
  stable?: boolean;
}

const sortRules = { descending: is.boolean, stable: is.boolean };

/** The positions that sort the first axis. Sorting the reversed rows, and reversing that, keeps ties in order. */
function sortingOrder(rows: NDArray, descending = false): NDArray {
  return descending ? ops.sub(rows.shape[0] - 1, flip(orderOf(flip(rows, 0)), 0)) : orderOf(rows);
}

/** The int32 positions that sort an axis (default the last). Ties keep their order, and NaN counts as the largest. */
export function argsort(x: ArrayLike, axis?: number | SortOptions, options?: SortOptions): NDArray {
  if (isMapped("np.argsort", arguments)) return argsort(x);
  checkSurplus("np.argsort", arguments, 3);
  const given = axisAndOptions("np.argsort", axis, options, sortRules);
  return along("np.argsort", asArray("np.argsort", x), given.axis, (rows) => sortingOrder(rows, given.descending), -1);
}

/** `x` in rising order along an axis (default the last). NaN counts as the largest. */
export function sort(x: ArrayLike, axis?: number | SortOptions, options?: SortOptions): NDArray {
  if (isMapped("np.sort", arguments)) return sort(x);
  checkSurplus("np.sort", arguments, 3);
  const given = axisAndOptions("np.sort", axis, options, sortRules);
  const array = asArray("np.sort", x);
  const at = checkAxis("np.sort", axisOf("np.sort", given.axis, -1), array.ndim);
  const order = along("np.sort", array, at, (rows) => sortingOrder(rows, given.descending));
  // The elements are picked from where they lie, which saves two transposing copies.
  const places = stridesOf(array.shape)
    .map((stride, axis) => ops.mul(axis === at ? order : ops.positions(array.shape, axis), stride))
    .reduce((sum, term) => ops.add(sum, term));
  return ops.gather(ravel(array), places);
}

/** `x` cut along an axis (default 0): into `parts` of equal length, or at each position in a list. */
export function split(x: ArrayLike, parts: number | readonly number[], axis?: Axis): NDArray[] {
  checkSurplus("np.split", arguments, 3);
  checkValue("np.split", "parts", parts, is.either(is.count(), is.listOf(is.integer)));
  const array = asArray("np.split", x);
  const at = checkAxis("np.split", axisOf("np.split", axis, 0), array.ndim);
  const length = array.shape[at];
  if (typeof parts === "number" && length % parts) {
    throw new ShapeError(
      `np.split cannot cut a length of ${length} into ${parts} equal parts. Give a list of positions.`,
    );
  }
  const ends = [...(typeof parts === "number" ? range(parts - 1, 1).map((i) => (i * length) / parts) : parts), length];
  return ends.map((end, i) => slice(array, ...range(at).map(() => null), [ends[i - 1], end]));
}

/** Each element `count` times in a row along an axis, or in the flattened array without one. */
export function repeat(x: ArrayLike, count: number, axis?: Axis): NDArray {
  checkSurplus("np.repeat", arguments, 3);
  checkValue("np.repeat", "the count", count, is.count(0));
  const [whole, given] = [asArray("np.repeat", x), axisOf("np.repeat", axis)];
  const array = given === undefined ? ravel(whole) : whole;
  const { shape, ndim } = array;
  const at = checkAxis("np.repeat", given ?? 0, ndim);
  const all = ops.broadcast(array, shape.toSpliced(at + 1, 0, count), range(ndim + 1).toSpliced(at + 1, 1));
  return ops.reshape(all, shape.with(at, shape[at] * count));
}

/** The whole of `x`, repeated along each of its last axes as often as `counts` says. */
export function tile(x: ArrayLike, counts: number | readonly number[]): NDArray {
  checkSurplus("np.tile", arguments, 2);
  checkValue("np.tile", "the counts", [counts].flat(), is.listOf(is.count(0)));
  const [array, given] = [asArray("np.tile", x), [counts].flat()];
  const rank = Math.max(array.ndim, given.length);
  const pairs = range(rank, -rank).map((axis) => [given.at(axis) ?? 1, array.shape.at(axis) ?? 1]);
  const own = range(array.ndim, rank - array.ndim).map((axis) => 2 * axis + 1);
  return ops.reshape(ops.broadcast(array, pairs.flat(), own), pairs.map(sizeOf));
}

export interface PadOptions {
  /** What the new elements are: `value`, the nearest element, the other end, or a mirror image. Default `"constant"`. */
  mode?: "constant" | "edge" | "wrap" | "reflect";
  /** For `"constant"`. Default 0. */
  value?: number | NDArray;
}

const wrapped = (i: number, n: number): number => ((i % n) + n) % n;

/** The position in `n` elements that position `i` outside them repeats. */
const sources = {
  edge: (i: number, n: number) => Math.max(0, Math.min(n - 1, i)),
  wrap: wrapped,
  reflect: (i: number, n: number) => n - 1 - Math.abs(wrapped(i, 2 * n - 2 || 1) - n + 1),
};

/** `x` with more elements at both ends of each axis. `widths` is a count, `[before, after]`, or such a pair an axis. */
export function pad(
  x: ArrayLike,
  widths: number | readonly number[] | readonly (readonly number[])[],
  options?: PadOptions,
): NDArray {
  checkSurplus("np.pad", arguments, 3);
  const owner = "np.pad";
  const { mode = "constant", value = 0 } = checkOptions(owner, options, {
    mode: is.oneOf("constant", ...Object.keys(sources)),
    value: is.rule("a scalar", (given) => !asArray(owner, given as number).ndim),
  });
  if (mode !== "constant" && options?.value !== undefined) {
    warn("argument", `${owner} ignores value in the mode "${mode}". It is for "constant".`);
  }
  const array = asArray(owner, x);
  const each = typeof widths === "number" ? [widths, widths] : widths;
  const pairs = (Array.isArray(each?.[0]) ? each : array.shape.map(() => each)) as number[][];
  if (
    pairs.length !== array.ndim ||
    !pairs.every((pair) => is.listOf(is.count(0)).accepts(pair) && pair.length === 2)
  ) {
    throw new ShapeError(
      `${owner} takes a count, [before, after], or one such pair for each axis of ${formatShape(array.shape)}, but got ${describe(widths)}.`,
    );
  }
  return pairs.reduce((inner, [before, after], axis) => {
    const n = inner.shape[axis];
    if (!before && !after) return inner;
    const margin = (width: number, start: number): NDArray =>
      mode === "constant"
        ? ops.broadcast(asArray(owner, value, inner.dtype), inner.shape.with(axis, width))
        : take(
            inner,
            range(width, start).map((i) => n && sources[mode](i, n)),
            axis,
          );
    return ops.concatenate([margin(before, -before), inner, margin(after, n)], axis);
  }, array);
}
