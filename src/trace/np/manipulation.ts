import type { ArrayLike, NDArray } from "../array.js";
import { ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { checkValue, is } from "../options.js";
import {
  broadcastShapes,
  checkAxes,
  checkAxis,
  checkShape,
  formatShape,
  range,
  sameShape,
  type Shape,
} from "../shape.js";
import { checkSurplus, tolerateOptions } from "../warnings.js";
import { axisAndOptions, axisOf, type Axis } from "./axes.js";
import { asArray, isDType, resolveShape, type DTypeOptions } from "./creation.js";
import { isMapped } from "./iteration.js";
import { inheritWeakness, promote, broadcastUnchecked } from "./promotion.js";

/** The same elements in another shape. One size may be -1, for whatever is left. */
export function reshape(x: ArrayLike, shape: Shape | number): NDArray {
  if (arguments.length > 2) throw new ShapeError("np.reshape takes the sizes in one list, such as [-1, 1].");
  const array = asArray("np.reshape", x);
  return inheritWeakness(ops.reshape(array, resolveShape("np.reshape", array, shape)), array);
}

/** The elements along one axis: with the last index varying fastest (`"C"`, the default), or the first (`"F"`). */
export function ravel(x: ArrayLike, order?: "C" | "F" | { order?: "C" | "F" }): NDArray {
  // Array.from passes an index.
  checkSurplus("np.ravel", arguments, typeof order === "number" ? 1 : 2);
  const options = typeof order === "string" ? { order } : typeof order === "number" ? undefined : order;
  return reshape(
    tolerateOptions("np.ravel", options, { order: is.oneOf("C", "F") }).order === "F" ? transpose(x) : x,
    -1,
  );
}

/** Axis `i` of the result is axis `axes[i]` of `x`. By default their order is reversed. */
export function transpose(x: ArrayLike, axes?: readonly number[]): NDArray {
  if (isMapped("np.transpose", arguments)) return transpose(x);
  if (typeof axes === "number" && typeof arguments[2] === "number")
    throw new ShapeError("np.transpose needs all the axes in one list, such as [1, 0].");
  checkSurplus("np.transpose", arguments, 2);
  const array = asArray("np.transpose", x);
  const order = checkAxes("np.transpose", axes ?? range(array.ndim).reverse(), array.ndim);
  if (order.length === array.ndim) return inheritWeakness(ops.transpose(array, order), array);
  throw new ShapeError(
    `np.transpose needs all ${array.ndim} axes of shape ${formatShape(array.shape)} in one list but got ${formatShape(order)}.`,
  );
}

export function moveaxis(x: ArrayLike, from: number, to: number): NDArray {
  checkSurplus("np.moveaxis", arguments, 3);
  const array = asArray("np.moveaxis", x);
  return inheritWeakness(
    ops.moveAxis(array, checkAxis("np.moveaxis", from, array.ndim), checkAxis("np.moveaxis", to, array.ndim)),
    array,
  );
}

export function swapaxes(x: ArrayLike, first: number, second: number): NDArray {
  checkSurplus("np.swapaxes", arguments, 3);
  const array = asArray("np.swapaxes", x);
  const [a, b] = [first, second].map((axis) => checkAxis("np.swapaxes", axis, array.ndim));
  return inheritWeakness(ops.transpose(array, range(array.ndim).with(a, b).with(b, a)), array);
}

/** `x` with a new axis of length 1 at `axis`. */
export function expandDims(x: ArrayLike, axis: number): NDArray {
  checkSurplus("np.expandDims", arguments, 2);
  const array = asArray("np.expandDims", x);
  return inheritWeakness(
    ops.reshape(array, array.shape.toSpliced(checkAxis("np.expandDims", axis, array.ndim + 1), 0, 1)),
    array,
  );
}

/** `x` without the given axis of length 1, or without all of them. */
export function squeeze(x: ArrayLike, axis?: Axis): NDArray {
  if (isMapped("np.squeeze", arguments)) return squeeze(x);
  checkSurplus("np.squeeze", arguments, 2);
  const array = asArray("np.squeeze", x);
  const given = axisOf("np.squeeze", axis);
  if (given === undefined)
    return inheritWeakness(
      ops.reshape(
        array,
        array.shape.filter((extent) => extent !== 1),
      ),
      array,
    );
  const at = checkAxis("np.squeeze", given, array.ndim);
  if (array.shape[at] === 1) return inheritWeakness(ops.reshape(array, array.shape.toSpliced(at, 1)), array);
  throw new ShapeError(
    `np.squeeze removes an axis of length 1, but axis ${at} of ${formatShape(array.shape)} is longer or empty.`,
  );
}

export function broadcastTo(x: ArrayLike, shape: Shape | number): NDArray {
  checkSurplus("np.broadcastTo", arguments, 2);
  const [array, target] = [asArray("np.broadcastTo", x), checkShape("np.broadcastTo", shape)];
  if (sameShape(broadcastShapes("np.broadcastTo", [array.shape, target]), target))
    return inheritWeakness(broadcastUnchecked(array, target), array);
  throw new ShapeError(`np.broadcastTo cannot shrink shape ${formatShape(array.shape)} to ${formatShape(target)}.`);
}

export interface JoinOptions extends DTypeOptions {
  /** Default 0. */
  axis?: number;
}

function operandList(owner: string, arrays: readonly ArrayLike[], { dtype }: JoinOptions): NDArray[] {
  checkValue(
    owner,
    "the first argument",
    arrays,
    is.rule("a list of one or more arrays", (list) => Array.isArray(list) && list.length > 0),
  );
  return promote(owner, arrays).map((x) => asArray(owner, x, dtype));
}

/** Joins arrays along an axis that they have (default 0). */
export function concatenate(arrays: readonly ArrayLike[], axis?: number | JoinOptions, options?: JoinOptions): NDArray {
  if (isMapped("np.concatenate", arguments)) return concatenate(arrays);
  checkSurplus("np.concatenate", arguments, 3);
  const given = axisAndOptions("np.concatenate", axis, options, { dtype: isDType });
  const operands = operandList("np.concatenate", arrays, given);
  const [{ shape }] = operands;
  const at = checkAxis("np.concatenate", axisOf("np.concatenate", given.axis, 0), shape.length);
  const odd = operands.find((x) => x.ndim !== shape.length || !sameShape(x.shape.with(at, 0), shape.with(at, 0)));
  if (!odd) return ops.concatenate(operands, at);
  throw new ShapeError(
    `np.concatenate takes shapes that differ only on axis ${at} but got ${formatShape(shape)} and ${formatShape(odd.shape)}.`,
  );
}

/** Joins arrays of one shape along a new axis (default 0). */
export function stack(arrays: readonly ArrayLike[], axis?: number | JoinOptions, options?: JoinOptions): NDArray {
  if (isMapped("np.stack", arguments)) return stack(arrays);
  checkSurplus("np.stack", arguments, 3);
  const given = axisAndOptions("np.stack", axis, options, { dtype: isDType });
  const operands = operandList("np.stack", arrays, given);
  const [{ shape }] = operands;
  const at = checkAxis("np.stack", axisOf("np.stack", given.axis, 0), shape.length + 1);
  const odd = operands.find((x) => !sameShape(x.shape, shape));
  if (!odd)
    return ops.concatenate(
      operands.map((x) => expandDims(x, at)),
      at,
    );
  throw new ShapeError(
    `np.stack takes arrays of one shape but got ${formatShape(shape)} and ${formatShape(odd.shape)}.`,
  );
}

/** `f` along the given axis, or without one along all the elements in row-major order. */
function alongOrFlat(
  owner: string,
  x: ArrayLike,
  axis: Axis | undefined,
  f: (x: NDArray, axis: number) => NDArray,
): NDArray {
  const [array, given] = [asArray(owner, x), axisOf(owner, axis)];
  return inheritWeakness(
    given === undefined ? ops.reshape(f(ravel(array), 0), array.shape) : f(array, checkAxis(owner, given, array.ndim)),
    array,
  );
}

/** Shifts elements by `shift` places along an axis, wrapping round. Without an axis, it shifts the flattened array. */
export function roll(x: ArrayLike, shift: number, axis?: Axis): NDArray {
  checkSurplus("np.roll", arguments, 3);
  checkValue("np.roll", "shift", shift, is.integer);
  return alongOrFlat("np.roll", x, axis, (array, at) => {
    const length = array.shape[at];
    const moved = ((shift % length) + length) % length;
    if (!moved) return array;
    return ops.concatenate(
      [ops.sliceAxis(array, at, length - moved, moved), ops.sliceAxis(array, at, 0, length - moved)],
      at,
    );
  });
}

/** Reverses one axis, or all of them. */
export function flip(x: ArrayLike, axis?: Axis): NDArray {
  if (isMapped("np.flip", arguments)) return flip(x);
  checkSurplus("np.flip", arguments, 2);
  return alongOrFlat("np.flip", x, axis, (array, at) => {
    const steps = array.shape.map((_, i) => (i === at ? -1 : 1));
    return ops.slice(array, {
      starts: array.shape.map((extent, i) => (i === at ? extent - 1 : 0)),
      sizes: array.shape,
      steps,
    });
  });
}
