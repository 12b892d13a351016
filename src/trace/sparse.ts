import { dataOf, isTraced, NDArray, wrap, type ArrayLike } from "./array.js";
import { isFloat, type DType } from "./dtype.js";
import { DTypeError, ShapeError } from "./errors.js";
import { identityOf } from "./identity.js";
import { asArray } from "./np/creation.js";
import { multiply } from "./np/elementwise.js";
import { promote } from "./np/promotion.js";
import * as ops from "./ops.js";
import { describe } from "./options.js";
import { checkShape, formatShape, sameShape, type Shape } from "./shape.js";
import { toTreeNode, type TreeNode } from "./tree.js";
import { checkSurplus } from "./warnings.js";

/** Where the entries of a sparse matrix are: ordered by row and then column, each place once. */
interface Pattern {
  readonly shape: Shape;
  readonly rows: NDArray;
  readonly columns: NDArray;
  /** Kept, so that all transposes of one pattern have one structure as trees. */
  transposed?: Pattern;
}

/** A dense or a sparse matrix. Both have `matmul`, `mul`, `astype` and `T`. */
export type Matrix = NDArray | SparseMatrix;

/** `order`, stably sorted by `keys`, which lie below `limit`. */
function sortBy(order: Int32Array, keys: Int32Array, limit: number): Int32Array {
  const starts = new Int32Array(limit + 1);
  for (let i = 0; i < keys.length; i++) starts[keys[i] + 1]++;
  for (let key = 0; key < limit; key++) starts[key + 1] += starts[key];
  const sorted = new Int32Array(order.length);
  for (let i = 0; i < order.length; i++) sorted[starts[keys[order[i]]]++] = order[i];
  return sorted;
}

function checkedIndices(name: string, given: ArrayLike, limit: number, count: number): Int32Array {
  const indices = dataOf(asArray("SparseMatrix", given));
  if (indices.length !== count)
    throw new ShapeError(`SparseMatrix needs a ${name} for each of ${count} values but got ${indices.length}.`);
  for (let i = 0; i < count; i++) {
    if (indices[i] >>> 0 !== indices[i] || indices[i] >= limit) {
      throw new ShapeError(
        `SparseMatrix: the ${name} of entry ${i} must be a whole number from 0 to ${limit - 1} but is ${indices[i]}.`,
      );
    }
  }
  return indices instanceof Int32Array ? indices : new Int32Array(indices);
}

/** An immutable sparse matrix: a fixed pattern, and values that may be traced. As a tree, its one leaf is `values`. */
export class SparseMatrix {
  readonly #pattern: Pattern;
  // These are own properties, so that deep equality and structured cloning see the pattern too.
  readonly shape: Shape;
  /** The row of each entry: int32, in rising order. */
  readonly rows: NDArray;
  /** The column of each entry: int32. */
  readonly columns: NDArray;
  /** One for each entry, shape `[nnz]`. */
  readonly values: NDArray;

  private constructor(pattern: Pattern, values: NDArray) {
    this.#pattern = pattern;
    this.shape = pattern.shape;
    this.rows = pattern.rows;
    this.columns = pattern.columns;
    this.values = values;
    Object.freeze(this);
  }

  /** A matrix of `shape` with `values[i]` at `rows[i]`, `columns[i]`. Entries for the same place are added. */
  static fromEntries(shape: Shape, rows: ArrayLike, columns: ArrayLike, values: ArrayLike): SparseMatrix {
    checkSurplus("SparseMatrix.fromEntries", arguments, 4);
    const extents = checkShape("SparseMatrix", shape);
    const [given] = promote("SparseMatrix", [values], "float");
    if (extents.length !== 2 || given.ndim !== 1) {
      throw new ShapeError(
        `SparseMatrix takes a shape of two sizes and a flat list of values but got ${formatShape(extents)} and ${describe(given)}.`,
      );
    }
    const count = given.size;
    const row = checkedIndices("row", rows, extents[0], count);
    const column = checkedIndices("column", columns, extents[1], count);
    const order = sortBy(
      sortBy(
        new Int32Array(count).map((_, i) => i),
        column,
        extents[1],
      ),
      row,
      extents[0],
    );

    const [keptRows, keptColumns, slots] = [new Int32Array(count), new Int32Array(count), new Int32Array(count)];
    let nnz = 0;
    for (let i = 0; i < count; i++) {
      const entry = order[i];
      if (nnz === 0 || keptRows[nnz - 1] !== row[entry] || keptColumns[nnz - 1] !== column[entry]) {
        keptRows[nnz] = row[entry];
        keptColumns[nnz++] = column[entry];
      }
      slots[entry] = nnz - 1;
    }
    const pattern = {
      shape: Object.freeze(extents),
      rows: wrap(keptRows.subarray(0, nnz), [nnz]),
      columns: wrap(keptColumns.subarray(0, nnz), [nnz]),
    };
    if (nnz < count || isTraced(given))
      return new SparseMatrix(pattern, ops.scatterAdd(given, wrap(slots, [count]), nnz));
    // Known entries for distinct places only need putting in order. Adding 0 treats -0 as the sum does.
    const data = dataOf(given);
    return new SparseMatrix(
      pattern,
      wrap(
        data.map((_, i) => data[order[i]] + 0),
        [nnz],
      ),
    );
  }

  /** The entries of a concrete matrix that are not zero. */
  static fromDense(dense: ArrayLike): SparseMatrix {
    checkSurplus("SparseMatrix.fromDense", arguments, 1);
    const matrix = asArray("SparseMatrix.fromDense", dense);
    if (matrix.ndim !== 2) throw new ShapeError(`SparseMatrix.fromDense takes a matrix but got ${describe(matrix)}.`);
    const places: number[] = [];
    dataOf(matrix).forEach((value, place) => value !== 0 && places.push(place));
    const width = matrix.shape[1];
    const values = ops.gather(ops.reshape(matrix, [matrix.size]), wrap(Int32Array.from(places), [places.length]));
    return SparseMatrix.fromEntries(
      matrix.shape,
      places.map((place) => Math.floor(place / width)),
      places.map((place) => place % width),
      values,
    );
  }

  get dtype(): DType {
    return this.values.dtype;
  }

  /** The number of entries. */
  get nnz(): number {
    return this.rows.size;
  }

  /** The transpose. */
  get T(): SparseMatrix {
    const turned = SparseMatrix.fromEntries(this.shape.toReversed(), this.columns, this.rows, this.values);
    this.#pattern.transposed ??= { ...turned.#pattern, transposed: this.#pattern };
    return new SparseMatrix(this.#pattern.transposed, turned.values);
  }

  /** The same pattern with other values, shape `[nnz]`. */
  withValues(values: ArrayLike): SparseMatrix {
    checkSurplus("SparseMatrix.withValues", arguments, 1);
    const [array] = promote("SparseMatrix.withValues", [values], "float");
    if (sameShape(array.shape, [this.nnz])) return new SparseMatrix(this.#pattern, array);
    throw new ShapeError(
      `SparseMatrix.withValues needs shape [${this.nnz}], one value an entry, but got ${formatShape(array.shape)}.`,
    );
  }

  /** The matrix times a scalar. */
  mul(factor: number | NDArray): SparseMatrix {
    checkSurplus("SparseMatrix.mul", arguments, 1);
    if (typeof factor === "number" || (factor instanceof NDArray && factor.ndim === 0))
      return this.withValues(multiply(this.values, factor));
    throw new ShapeError(`SparseMatrix.mul takes a scalar but got ${describe(factor)}. Use withValues for more.`);
  }

  astype(dtype: DType): SparseMatrix {
    checkSurplus("SparseMatrix.astype", arguments, 1);
    if (isFloat(dtype)) return this.withValues(ops.convert(this.values, dtype));
    throw new DTypeError(`A SparseMatrix holds float64 or float32, not ${describe(dtype)}.`);
  }

  /** The product with a vector `[columns]` or a matrix `[columns, k]`. */
  matmul(x: ArrayLike): NDArray {
    checkSurplus("SparseMatrix.matmul", arguments, 1);
    return sparseTimes(this, x, false);
  }

  toDense(): NDArray {
    checkSurplus("SparseMatrix.toDense", arguments, 0);
    const places = ops.add(ops.mul(this.rows, this.shape[1]), this.columns);
    return ops.reshape(ops.scatterAdd(this.values, places, this.shape[0] * this.shape[1]), this.shape);
  }

  /** The dense matrix as nested lists. */
  toArray(): number[][] {
    checkSurplus("SparseMatrix.toArray", arguments, 0);
    return this.toDense().toArray();
  }

  toString(): string {
    checkSurplus("SparseMatrix.toString", arguments, 0);
    return `${this.dtype}${formatShape(this.shape)} with ${this.nnz} entries`;
  }

  /** How trees take it apart. */
  [toTreeNode](): TreeNode {
    const pattern = this.#pattern;
    return {
      kind: `SparseMatrix with pattern ${identityOf(pattern)}`,
      keys: ["values"],
      children: [this.values],
      rebuild: ([values]) => new SparseMatrix(pattern, values as NDArray),
    };
  }
}

/** `matrix · x`, or `matrixᵀ · x`. */
export function sparseTimes(matrix: SparseMatrix, given: ArrayLike, transposed: boolean): NDArray {
  const [values, x] = promote("matmul", [matrix.values, given], "float");
  const [length, inner] = transposed ? matrix.shape.toReversed() : matrix.shape;
  if (x.shape[0] !== inner || x.ndim > 2) {
    throw new ShapeError(
      `matmul of a sparse ${formatShape(matrix.shape)} matrix needs a vector or matrix with ${inner} on the shared ` +
        `axis but got ${formatShape(transposed ? x.shape.toReversed() : x.shape)}.`,
    );
  }
  const [rows, columns] = transposed ? [matrix.columns, matrix.rows] : [matrix.rows, matrix.columns];
  return ops.sparseProduct(values, rows, columns, x, length);
}
