// The recent inputs that a node keeps in its state, as `[length, inputDim]` with the newest row first.
import { MemoryError } from "../../trace/errors.js";
import { np, type NDArray } from "../../trace/index.js";

const MAX_VALUES = 2 ** 28;

/** The history before the first step. */
export function emptyHistory(owner: string, length: number, inputDim: number): NDArray {
  if (length * inputDim <= MAX_VALUES) return np.zeros([length, inputDim]);
  throw new MemoryError(
    `${owner}: ${length} steps of ${inputDim} inputs do not fit in memory; the limit is ${MAX_VALUES} values. Keep fewer.`,
  );
}

/** `history` with `x` as its newest row, and without its oldest. */
export function pushRow(history: NDArray, x: NDArray): NDArray {
  const [length, width] = history.shape;
  return np.concatenate([x.reshape([1, width]), np.slice(history, [0, length - 1])], 0);
}
