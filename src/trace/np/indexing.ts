import { dataOf, isTraced, NDArray, type ArrayLike } from "../array.js";
import { DTypeError, OptionError, ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { checkValue, is } from "../options.js";
import { checkAxis, formatShape, range } from "../shape.js";
import { checkSurplus } from "../warnings.js";
import { axisAndOptions } from "./axes.js";
import { asArray } from "./creation.js";
import { inheritWeakness } from "./promotion.js";

/** One position, which drops its axis; `[start, stop, step]` as in Python, each optional; or `null` for a whole axis. */
export type Selection = number | readonly [start?: number | null, stop?: number | null, step?: number] | null;

const isBound = is.either(is.integer, is.oneOf(null, undefined));
const isSelection = is.rule(
  "a whole number, [start, stop, step] with a step other than 0, or null",
  (value) =>
    isBound.accepts(value) ||
    (is.listOf(isBound).accepts(value) && (value as []).length <= 3 && (value as number[])[2] !== 0),
);

function checkIndex(owner: string, index: number, length: number): number {
  if (Number.isInteger(index) && index >= -length && index < length) return index < 0 ? index + length : index;
  const valid = length ? `Use a whole number from ${-length} to ${length - 1}.` : "It is empty.";
  throw new ShapeError(`${owner}: there is no index ${index} on an axis of length ${length}. ${valid}`);
}

function checkSelection(owner: string, selection: unknown, axis: number): void {
  if (isSelection.accepts(selection)) return;
  if ([selection].flat().some((part) => part instanceof NDArray)) {
    throw new OptionError(
      `${owner} takes JavaScript numbers as positions, but got an array for axis ${axis}. To index with one, use ` +
        `x.take(i, ${axis}); for n elements from i on, x.take(np.arange(n, { dtype: "int32" }).add(i), ${axis}).`,
    );
  }
  checkValue(owner, "each selection", selection, isSelection);
}

/** The window that one selection for each leading axis picks from `x`. */
export function windowFor(owner: string, { shape }: NDArray, selections: readonly Selection[]): ops.Window {
  if (selections.length > shape.length) {
    throw new ShapeError(
      `${owner} got ${selections.length} selections for the ${shape.length} axes of shape ${formatShape(shape)}.`,
    );
  }
  const axes = shape.map((length, axis) => {
    const selection = selections[axis];
    checkSelection(owner, selection, axis);
    if (typeof selection === "number") return [checkIndex(owner, selection, length), 1, 1];
    const step = selection?.[2] ?? 1;
    const [low, high] = step > 0 ? [0, length] : [-1, length - 1];
    const bound = (given: number | null | undefined, open: number): number =>
      given === null || given === undefined ? open : Math.max(low, Math.min(high, given < 0 ? given + length : given));
    const [start, stop] = [bound(selection?.[0], step > 0 ? low : high), bound(selection?.[1], step > 0 ? high : low)];
    return [start, Math.max(0, Math.ceil((stop - start) / step)), step];
  });
  const [starts, sizes, steps] = range(3).map((part) => axes.map((axis) => axis[part]));
  return { starts, sizes, steps };
}

/** A part of `x`, with one selection for each leading axis: `np.slice(x, [1, -1], 0)` is NumPy's `x[1:-1, 0]`. */
export function slice(x: ArrayLike, ...selections: Selection[]): NDArray {
  const array = asArray("np.slice", x);
  const window = windowFor("np.slice", array, selections);
  const shape = window.sizes.filter((_, axis) => typeof selections[axis] !== "number");
  return inheritWeakness(ops.reshape(ops.slice(array, window), shape), array);
}

/** Indices into an axis of `length` as int32, negative ones counted from the back. Concrete ones must be in range. */
export function checkIndices(owner: string, given: ArrayLike, length: number): NDArray {
  const indices = asArray(owner, given);
  if (indices.dtype === "bool")
    throw new DTypeError(`${owner} takes whole numbers as indices but got bools. Use np.where for a mask.`);
  if (!isTraced(indices)) for (const index of dataOf(indices)) checkIndex(owner, index, length);
  else if (indices.size) checkIndex(owner, 0, length);
  const whole = ops.convert(indices, "int32");
  return ops.select(ops.elementwise("lt", whole, 0), ops.add(whole, length), whole);
}

export interface TakeOptions {
  axis?: number;
  /** An index out of range wraps round, or is clipped to the ends; a negative one is then clipped to 0, as in NumPy. */
  mode?: "wrap" | "clip";
}

function intoRange(indices: NDArray, length: number, mode: TakeOptions["mode"]): NDArray {
  if (!mode || !length || indices.dtype === "bool") return indices;
  if (mode === "wrap") return ops.elementwise("mod", indices, length);
  return ops.elementwise("max", ops.elementwise("min", indices, length - 1), 0);
}

/**
 * The elements at `indices` along an axis, or of the flattened array without one. Without a `mode`, an index out of
 * range is an error where it is concrete, and is clamped where it is traced.
 */
export function take(x: ArrayLike, indices: ArrayLike, axis?: number | TakeOptions, options?: TakeOptions): NDArray {
  checkSurplus("np.take", arguments, 4);
  const { axis: chosen, mode } = axisAndOptions("np.take", axis, options, { mode: is.oneOf("wrap", "clip") });
  const [whole, given] = [asArray("np.take", x), chosen ?? undefined];
  const array = given === undefined ? ops.reshape(whole, [whole.size]) : whole;
  const at = checkAxis("np.take", given ?? 0, array.ndim);
  const positions = checkIndices(
    "np.take",
    intoRange(asArray("np.take", indices), array.shape[at], mode),
    array.shape[at],
  );
  const rows = ops.gather(ops.moveAxis(array, at, 0), positions);
  const rank = positions.ndim;
  const order = [...range(at, rank), ...range(rank), ...range(rows.ndim - rank - at, rank + at)];
  return inheritWeakness(ops.transpose(rows, order), whole);
}
