import { dataOf, isTraced, NDArray, wrap } from "../trace/array.js";
import type { FloatType } from "../trace/dtype.js";
import { DataError, DTypeError, MemoryError, ShapeError, TracewellError } from "../trace/errors.js";
import { np } from "../trace/index.js";
import { describe } from "../trace/options.js";
import { formatShape, sizeOf } from "../trace/shape.js";
import { type Matrix, SparseMatrix } from "../trace/sparse.js";
import { type Graph, graphOf } from "./radius/graph.js";

/** Numbers that a user hands over as weights: an array of ours, a sparse matrix, nested lists or a typed array. */
export type MatrixLike = Matrix | readonly (readonly number[])[] | readonly number[] | Float64Array | Float32Array;

/** The places of a sparse matrix's entries, in any order. */
interface Pattern {
  readonly rows: Int32Array;
  readonly columns: Int32Array;
}

/** Weights while they are drawn and scaled: float64, mutable, and row-major unless they have a sparse pattern. */
export interface Weights {
  readonly shape: readonly number[];
  readonly values: Float64Array;
  readonly pattern?: Pattern;
}

/** Kernels address 4 GB, and hold weights both as given and as laid out for products. */
const MAX_BYTES = 2 ** 31;

/**
 * Throws if weights are too large. The system overcommits memory and kills the process later, so allocating is no test.
 */
export function checkFits(
  owner: string,
  count: number,
  bytes: number,
  wayOut = "Use fewer units, or a lower connectivity.",
): void {
  if (bytes <= MAX_BYTES) return;
  throw new MemoryError(
    `${owner}: ${count} weights (${(bytes / 1e9).toPrecision(3)} GB) do not fit in memory; the limit is 2.15 GB. ${wayOut}`,
  );
}

export function denseWeights(owner: string, shape: readonly number[]): Weights {
  const count = sizeOf(shape);
  checkFits(owner, count, 8 * count);
  return { shape, values: new Float64Array(count) };
}

export function sparseWeights(owner: string, shape: readonly number[], count: number): Required<Weights> {
  checkFits(owner, count, 16 * Math.max(count, ...shape));
  const pattern = { rows: new Int32Array(count), columns: new Int32Array(count) };
  return { shape, values: new Float64Array(count), pattern };
}

/** The side of a square shape. */
export function sideOf(owner: string, shape: readonly number[]): number {
  if (shape.length === 2 && shape[0] === shape[1]) return shape[0];
  throw new ShapeError(`${owner} needs a square matrix, [units, units], but the shape is ${formatShape(shape)}.`);
}

/** Square weights as a graph, with `shift` added along the diagonal. */
export function toGraph(owner: string, { shape, values, pattern }: Weights, shift = 0): Graph {
  const size = sideOf(owner, shape);
  if (pattern && !shift) return graphOf(size, pattern.rows, pattern.columns, values);
  const count = values.length;
  const all = sparseWeights(owner, shape, count + size);
  const { rows, columns } = all.pattern;
  all.values.fill(shift).set(values);
  for (let k = 0; k < count; k++) {
    rows[k] = pattern ? pattern.rows[k] : k / size;
    columns[k] = pattern ? pattern.columns[k] : k % size;
  }
  for (let i = 0; i < size; i++) rows[count + i] = columns[count + i] = i;
  return graphOf(size, rows, columns, all.values);
}

function checkFinite(owner: string, values: Float64Array | Float32Array, shape: readonly number[], pattern?: Pattern) {
  for (let k = 0; k < values.length; k++) {
    if (Number.isFinite(values[k])) continue;
    const dense = shape.length === 2 ? [Math.floor(k / shape[1]), k % shape[1]] : [k];
    const place = pattern ? [pattern.rows[k], pattern.columns[k]] : dense;
    throw new DataError(`${owner} must be finite but has ${values[k]} at ${formatShape(place)}.`);
  }
}

export function toMatrix(owner: string, { shape, values, pattern }: Weights, dtype: FloatType): Matrix {
  const data = dtype === "float32" ? new Float32Array(values) : values;
  checkFinite(owner, data, shape, pattern);
  if (!pattern) return wrap(data, [...shape]);
  return SparseMatrix.fromEntries([shape[0], shape[1]], pattern.rows, pattern.columns, wrap(data, [data.length]));
}

/** A copy of a concrete matrix's weights. */
export function toWeights(owner: string, matrix: Matrix): Weights {
  const sparse = matrix instanceof SparseMatrix;
  const values = new Float64Array(dataOf(sparse ? matrix.values : matrix));
  const pattern = sparse
    ? { rows: dataOf(matrix.rows) as Int32Array, columns: dataOf(matrix.columns) as Int32Array }
    : undefined;
  checkFinite(owner, values, matrix.shape, pattern);
  return { shape: matrix.shape, values, pattern };
}

/** `given` as one of our matrices, which must be finite if its values are known. */
export function readMatrix(owner: string, given: unknown, dtype: FloatType): Matrix {
  let matrix: Matrix;
  if (given instanceof SparseMatrix || given instanceof NDArray) matrix = given.astype(dtype);
  else if (Array.isArray(given) || ArrayBuffer.isView(given)) {
    try {
      matrix = np.array(given as number[], { dtype });
    } catch (error) {
      if (error instanceof TracewellError) error.message = `${owner}: ${error.message}`;
      throw error;
    }
  } else {
    throw new DTypeError(`${owner} must be an array, a sparse matrix or nested lists but is ${describe(given)}.`);
  }
  if (!isTraced(matrix instanceof SparseMatrix ? matrix.values : matrix)) toWeights(owner, matrix);
  return matrix;
}
