// Functional indexed updates: each gives a new array.
import { isTraced, NDArray, type ArrayLike } from "../array.js";
import { DTypeError, ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { add, elementwise as op, gather, scatterAdd, select } from "../ops.js";
import { orderOf } from "../primitives/sorting.js";
import { range, sizeOf } from "../shape.js";
import { checkSurplus } from "../warnings.js";
import { asArray } from "./creation.js";
import { checkIndices, slice, take, windowFor, type Selection } from "./indexing.js";
import { broadcastTo, ravel } from "./manipulation.js";
import { align, isWeak, promote } from "./promotion.js";

/** Some places of an array. Values broadcast to the shape that `get` gives. */
export interface Places {
  /** The elements there. A traced index out of range is clamped. */
  get(): NDArray;
  /** A copy with `values` there. Where a place is named twice the last wins; a traced index out of range is dropped. */
  set(values: ArrayLike): NDArray;
  /** A copy with `values` added there, once for each time that a place is named. */
  add(values: ArrayLike): NDArray;
}

const owner = "at";

/** `values` in the dtype of `x`, and in `shape`. */
function fitted(x: NDArray, values: ArrayLike, shape: readonly number[], least: "bool" | "int32"): NDArray {
  const [, given] = promote(owner, [x, values], least);
  if (given.dtype === x.dtype || (isWeak(values) && values instanceof NDArray && isTraced(values))) {
    return broadcastTo(ops.convert(given, x.dtype), shape);
  }
  throw new DTypeError(`${owner} cannot put ${given.dtype} values into a ${x.dtype} array. Convert one with astype.`);
}

function inWindow(x: NDArray, selections: Selection[]): Places {
  const window = windowFor(owner, x, selections);
  const shape = window.sizes.filter((_, axis) => typeof selections[axis] !== "number");
  const spread = (part: NDArray): NDArray => ops.embed(ops.reshape(part, window.sizes), x.shape, window);
  return {
    get: () => slice(x, ...selections),
    set: (values) => select(spread(ops.full({ shape, dtype: "bool" }, 1)), spread(fitted(x, values, shape, "bool")), x),
    add: (values) => add(x, spread(fitted(x, values, shape, "int32"))),
  };
}

/** 1 for each of `targets` that no later one repeats, and 0 for the others. */
function lastOfEach(targets: NDArray): NDArray {
  const order = orderOf(targets);
  const sorted = gather(targets, order);
  const next = ops.concatenate([slice(sorted, [1]), ops.full({ shape: [1], dtype: "int32" }, -1)], 0);
  return scatterAdd(ops.convert(op("ne", sorted, next), "int32"), order, targets.size);
}

/**
 * The places of `x` that NumPy's `x[...]` picks. Each selection is as in `np.slice`, or an array of indices. Several
 * arrays must stand side by side, and pick points: `x.at(rows, columns)`.
 */
export function at(array: ArrayLike, ...selections: (Selection | NDArray)[]): Places {
  const places = placesOf(array, selections);
  return {
    get() {
      checkSurplus("at(…).get", arguments, 0);
      return places.get();
    },
    set(values) {
      checkSurplus("at(…).set", arguments, 1);
      return places.set(values);
    },
    add(values) {
      checkSurplus("at(…).add", arguments, 1);
      return places.add(values);
    },
  };
}

function placesOf(array: ArrayLike, selections: (Selection | NDArray)[]): Places {
  const x = asArray(owner, array);
  const plain = selections.map((selection) => (selection instanceof NDArray ? null : selection));
  const window = inWindow(x, plain);
  const kept = selections.filter((selection) => typeof selection !== "number");
  const [first, last] = [kept.findIndex((s) => s instanceof NDArray), kept.findLastIndex((s) => s instanceof NDArray)];
  if (first < 0) return window;
  const indices = kept.slice(first, last + 1);
  if (!indices.every((index) => index instanceof NDArray)) {
    throw new ShapeError(
      `${owner} takes arrays of indices only on axes that are side by side. Transpose the array first.`,
    );
  }

  // NumPy counts a number as an index too, and puts the axes of indices that stand apart in front.
  const apart = /is+i/.test(
    selections.map((s) => (s instanceof NDArray || typeof s === "number" ? "i" : "s")).join(""),
  );
  const front = apart ? 0 : first;

  // The indexed axes count as one.
  const lengths = x.shape.filter((_, axis) => selections[axis] instanceof NDArray);
  const exact = align(
    owner,
    indices.map((index, i) => checkIndices(owner, index, lengths[i])),
  );
  const clamped = exact.map((index, i) => op("max", 0, op("min", index, lengths[i] - 1)));
  const joint = clamped.reduce((before, index, i) => add(ops.mul(before, lengths[i]), index));
  const picked = (whole: NDArray): NDArray => {
    const part = slice(whole, ...plain);
    const merged = ops.reshape(part, part.shape.toSpliced(first, lengths.length, sizeOf(lengths)));
    return take(ops.moveAxis(merged, first, front), joint, front);
  };
  // Each picked element's place in the flattened array, or one past its end if it is out of range.
  const targets = (): NDArray => {
    const places = picked(ops.reshape(ops.iota(x.size), x.shape));
    const valid = exact.map((index, i) => op("eq", index, clamped[i])).reduce((a, b) => op("and", a, b));
    return select(ops.broadcast(valid, places.shape, range(valid.ndim, front)), places, x.size);
  };
  const scattered = (updates: NDArray, places: NDArray): NDArray =>
    ops.reshape(slice(scatterAdd(updates, places, x.size + 1), [0, -1]), x.shape);
  return {
    get: () => picked(x),
    add(values) {
      const places = targets();
      return add(x, scattered(fitted(x, values, places.shape, "int32"), places));
    },
    set(values) {
      const places = targets();
      const [flat, given] = [ravel(places), ravel(fitted(x, values, places.shape, "bool"))];
      if (!flat.size) return x;
      const numbered = add(ops.iota(flat.size), 1);
      const source = scattered(joint.size > 1 ? ops.mul(numbered, lastOfEach(flat)) : numbered, flat);
      return select(op("lt", 0, source), gather(given, ops.sub(source, 1)), x);
    },
  };
}

/** NumPy's `x[i, j, …]`, for numbers and arrays of indices. */
export function get(x: NDArray, ...indices: (number | NDArray)[]): NDArray {
  // Scalars are taken one after another, which needs no arithmetic on them.
  if (indices.slice(0, -1).some((index) => index instanceof NDArray && index.ndim)) return at(x, ...indices).get();
  return indices.reduce<NDArray>(
    (rest, index) => (index instanceof NDArray ? take(rest, index, 0) : slice(rest, index)),
    x,
  );
}
