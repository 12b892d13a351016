// Functional indexed updates: each gives a new array.
import { isTraced, Literal, NDArray, type ArrayLike } from "../array.js";
import { DTypeError, ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { elementsAt, indexShape, updateShape } from "../primitives/places.js";
import { range, sizeOf } from "../shape.js";
import { checkSurplus } from "../warnings.js";
import { asArray } from "./creation.js";
import { checkIndices, slice, take, windowFor, type Selection } from "./indexing.js";
import { broadcastTo } from "./manipulation.js";
import { align, inheritWeakness, isWeak, promote } from "./promotion.js";

/** Some places of an array. Values broadcast to the shape that `get` gives. */
export interface Places {
  /** The elements there. A traced index out of range is clamped. */
  get(): NDArray;
  /** A copy with `values` there. Where a place is named twice the last wins; a traced index out of range is dropped. */
  set(values: ArrayLike): NDArray;
  /** A copy with `values` added there, once for each time that a place is named. */
  add(values: ArrayLike): NDArray;
  /** A copy in which each place holds the least of its element and of its `values`. */
  min(values: ArrayLike): NDArray;
  /** A copy in which each place holds the greatest of its element and of its `values`. */
  max(values: ArrayLike): NDArray;
}

type Mode = ops.ScatterParams["mode"];

/** How to read some places, and how to update them. */
interface Access {
  get(): NDArray;
  update(mode: Mode, values: ArrayLike): NDArray;
}

const owner = "at";

/** `values` in the dtype of `x`, and in `shape`. */
function fitted(x: NDArray, values: ArrayLike, shape: readonly number[], mode: Mode): NDArray {
  const [, given] = promote(owner, [x, values], mode === "set" ? "bool" : "int32");
  if (given.dtype === x.dtype || (isWeak(values) && values instanceof NDArray && isTraced(values))) {
    return broadcastTo(ops.convert(given, x.dtype), shape);
  }
  throw new DTypeError(`${owner} cannot put ${given.dtype} values into a ${x.dtype} array. Convert one with astype.`);
}

function inWindow(x: NDArray, selections: Selection[]): Access {
  const window = windowFor(owner, x, selections);
  const shape = window.sizes.filter((_, axis) => typeof selections[axis] !== "number");
  const spread = (part: NDArray): NDArray => ops.embed(part, x.shape, window);
  return {
    get: () => slice(x, ...selections),
    update(mode, values) {
      const part = ops.reshape(fitted(x, values, shape, mode), window.sizes);
      // Updating much of the array is elementwise work, which the compiler fuses with its neighbours.
      const fuses = 4 * part.size >= x.size && (isTraced(x) || isTraced(part));
      if (fuses && mode === "add") return ops.add(x, spread(part));
      if (fuses && mode === "set")
        return ops.select(spread(ops.full({ shape: part.shape, dtype: "bool" }, 1)), spread(part), x);
      return ops.scatter(x, part, [], { ...window, axes: [], mode, unique: true });
    },
  };
}

/** As in NumPy, a number among arrays of indices is an index too. */
function atIndices(x: NDArray, selections: (Selection | NDArray)[]): Access {
  const kinds = selections.map((s) => (s instanceof NDArray ? "a" : typeof s === "number" ? "n" : "s")).join("");
  const ranges = selections.map((s) => (s instanceof NDArray ? null : s));
  const { starts } = windowFor(owner, x, ranges);
  if (/a.*s.*a/.test(kinds)) {
    throw new ShapeError(
      `${owner} takes arrays of indices only on axes that are side by side. Transpose the array first.`,
    );
  }
  const axes = range(kinds.length).filter((axis) => kinds[axis] !== "s");
  const window = windowFor(
    owner,
    x,
    ranges.map((s) => (typeof s === "number" ? null : s)),
  );
  const placement = { ...window, axes };
  const given = axes.map((axis) => {
    const index = selections[axis];
    return index instanceof NDArray ? checkIndices(owner, index, x.shape[axis]) : new Literal(starts[axis], "int32");
  });
  const indices = align(owner, given);

  // The axes of the points stand where the indices do, or in front if a range stands between those.
  const [points, shape] = [indexShape(indices), updateShape(indices, placement)];
  const before = /[an]s+[an]/.test(kinds) ? 0 : axes[0];
  const order = range(shape.length)
    .toSpliced(0, points.length)
    .toSpliced(before, 0, ...range(points.length));
  return {
    get: () => inheritWeakness(ops.transpose(elementsAt(x, indices, placement), order), x),
    update(mode, values) {
      const part = fitted(
        x,
        values,
        order.map((axis) => shape[axis]),
        mode,
      );
      const updates = ops.transpose(
        part,
        order.map((_, axis) => order.indexOf(axis)),
      );
      return ops.scatter(x, updates, indices, { ...placement, mode, unique: sizeOf(points) === 1 });
    },
  };
}

/**
 * The places of `x` that NumPy's `x[...]` picks. Each selection is as in `np.slice`, or an array of indices. Several
 * arrays must stand side by side, and pick points: `x.at(rows, columns)`. Compiled code makes no copy for an update of
 * an array that it has no further use for, such as the carry of a loop.
 */
export function at(array: ArrayLike, ...selections: (Selection | NDArray)[]): Places {
  const x = asArray(owner, array);
  const indexed = selections.some((selection) => selection instanceof NDArray);
  const access = indexed ? atIndices(x, selections) : inWindow(x, selections as Selection[]);
  const updater = (mode: Mode) =>
    function (values: ArrayLike): NDArray {
      checkSurplus(`at(…).${mode}`, arguments, 1);
      return access.update(mode, values);
    };
  return {
    get() {
      checkSurplus("at(…).get", arguments, 0);
      return access.get();
    },
    set: updater("set"),
    add: updater("add"),
    min: updater("min"),
    max: updater("max"),
  };
}

/** NumPy's `x[i, j, …]`, for numbers and arrays of indices. */
export function get(x: NDArray, ...indices: (number | NDArray)[]): NDArray {
  if (indices.length > 1 && indices.some((index) => typeof index !== "number")) return at(x, ...indices).get();
  return indices.reduce<NDArray>(
    (rest, index) => (index instanceof NDArray ? take(rest, index, 0) : slice(rest, index)),
    x,
  );
}
