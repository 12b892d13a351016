// Diagonals and triangles. An `offset` above 0 is above the main diagonal.
import type { ArrayLike, NDArray } from "../array.js";
import { ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { checkOptions, checkValue, is } from "../options.js";
import { keptAxes } from "../primitives/reductions.js";
import { formatShape } from "../shape.js";
import { checkSurplus } from "../warnings.js";
import { asArray } from "./creation.js";
import { isMapped } from "./iteration.js";
import { sum } from "./reductions.js";

/** A diagonal, given by itself or as `{ k }`. Default 0. */
export type Diagonal = number | { k?: number };

function offsetOf(owner: string, k: Diagonal): number {
  const offset = typeof k === "object" && k !== null ? (checkOptions(owner, k, { k: is.integer }).k ?? 0) : k;
  checkValue(owner, "the offset", offset, is.integer);
  return offset;
}

function operand(owner: string, given: ArrayLike, least: number, most: number): NDArray {
  const x = asArray(owner, given);
  if (x.ndim >= least && x.ndim <= most) return x;
  throw new ShapeError(
    `${owner} takes a ${least < 2 ? "vector or " : ""}matrix but got shape ${formatShape(x.shape)}.`,
  );
}

/** Where a diagonal lies in a flattened matrix. */
function diagonalWindow(rows: number, columns: number, offset: number): number[] {
  const length = Math.max(0, Math.min(rows + Math.min(0, offset), columns - Math.max(0, offset)));
  return [length && Math.max(offset, -offset * columns), length, columns + 1];
}

/** `x` without two of its axes, and with their diagonal as the last. */
export function diagonalOf(x: NDArray, first: number, second: number, offset = 0): NDArray {
  const kept = keptAxes(x.shape, [first, second]);
  const [rows, columns, shape] = [x.shape[first], x.shape[second], kept.map((axis) => x.shape[axis])];
  const [start, length, step] = diagonalWindow(rows, columns, offset);
  return ops.slice(ops.reshape(ops.transpose(x, [...kept, first, second]), [...shape, rows * columns]), {
    starts: [...kept.map(() => 0), start],
    sizes: [...shape, length],
    steps: [...kept.map(() => 1), step],
  });
}

/** The diagonal of a matrix; or, for a vector, the square matrix that has it there. */
export function diag(values: ArrayLike, k: Diagonal = 0): NDArray {
  if (isMapped("np.diag", arguments)) return diag(values);
  checkSurplus("np.diag", arguments, 2);
  const offset = offsetOf("np.diag", k);
  const x = operand("np.diag", values, 1, 2);
  if (x.ndim === 2) return diagonalOf(x, 0, 1, offset);
  const n = x.size + Math.abs(offset);
  const [start, , step] = diagonalWindow(n, n, offset);
  return ops.reshape(ops.embed(x, [n * n], { starts: [start], steps: [step] }), [n, n]);
}

/** The sum along a diagonal of a matrix. */
export function trace(matrix: ArrayLike, k: Diagonal = 0): NDArray {
  if (isMapped("np.trace", arguments)) return trace(matrix);
  checkSurplus("np.trace", arguments, 2);
  const offset = offsetOf("np.trace", k);
  return sum(diagonalOf(operand("np.trace", matrix, 2, 2), 0, 1, offset));
}

/** Zeros above a diagonal of the last two axes. */
export function tril(matrix: ArrayLike, k: Diagonal = 0): NDArray {
  if (isMapped("np.tril", arguments)) return tril(matrix);
  checkSurplus("np.tril", arguments, 2);
  const offset = offsetOf("np.tril", k);
  return ops.lowerTriangle(operand("np.tril", matrix, 2, Infinity), offset);
}

/** Zeros below a diagonal of the last two axes. */
export function triu(matrix: ArrayLike, k: Diagonal = 0): NDArray {
  if (isMapped("np.triu", arguments)) return triu(matrix);
  checkSurplus("np.triu", arguments, 2);
  const offset = offsetOf("np.triu", k);
  const x = operand("np.triu", matrix, 2, Infinity);
  return ops.select(ops.underDiagonal(x.shape, offset - 1), 0, x);
}
