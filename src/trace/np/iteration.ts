// Iterating over an array, and telling when a function of `np` is the callback of such a loop.
import { dataOf, isTraced, wrap, type NDArray } from "../array.js";
import * as ops from "../ops.js";
import { sizeOf } from "../shape.js";
import { isListCallback, warn } from "../warnings.js";

/** The current row of an iteration, and the `np` functions called as `f(row, index)` on it and on the previous row. */
let current: { row: NDArray; index: number; callee?: string; previousCallee?: string } | undefined;

/** The slices of `x` along its first axis. */
export function* rowsOf(x: NDArray): IterableIterator<NDArray> {
  const [length, ...shape] = x.shape;
  const size = sizeOf(shape);
  let previousCallee: string | undefined;
  try {
    for (let index = 0; index < length; index++) {
      const row = isTraced(x)
        ? ops.reshape(ops.sliceAxis(x, 0, index, 1), shape)
        : wrap(dataOf(x).slice(index * size, (index + 1) * size), shape);
      row.weak = x.weak;
      const visit: typeof current = (current = { row, index, previousCallee });
      yield row;
      previousCallee = visit.callee;
    }
  } finally {
    current = undefined;
  }
}

/**
 * Whether a function whose second argument is optional was called by `list.map`, and so must ignore the index.
 * `Array.from(x, f)` passes no list, and cannot be told from a loop that means its indices, so that only warns.
 */
export function isMapped(owner: string, args: ArrayLike<unknown>): boolean {
  if (args.length === 2 && current && current.row === args[0] && current.index === args[1]) {
    current.callee = owner;
    if (current.previousCallee === owner) {
      warn(
        "argument",
        `${owner} takes the index of each row as its second argument. Write Array.from(x, (row) => ${owner}(row)).`,
      );
    }
  }
  return args.length === 3 && isListCallback(args);
}
