// Divide and conquer for the symmetric tridiagonal eigenproblem (Cuppen, 1981) and the bidiagonal SVD (Gu and Eisenstat,
// 1995). Both solve two halves, and merge them through a secular equation and matrix products. Vectors are rows.
import { range } from "../shape.js";
import type { Band } from "./condensedForms.js";
import { unitScale } from "./eigenvalues.js";
import { rotate, type Matrix } from "./matrix.js";
import { solveSecular } from "./secular.js";

/** What is negligible in a merge, relative to its norm. */
const TOLERANCE = 2 * Number.EPSILON;
/** Stands in for a `z` of zero at the pole 0, which cannot be deflated. */
const TINY = 1e-50;

/** In which halves of its columns a vector may be nonzero. Products skip the other half. */
const Support = { first: 0, both: 1, second: 2 } as const;

/** Two solved halves, scaled to a norm near 1, and the vector `z` that couples them. */
interface Merge {
  readonly values: Float64Array;
  readonly z: Float64Array;
  /** The vectors, a row for each value. For an SVD the right ones are first, and the left ones may follow. */
  readonly bases: readonly Matrix[];
  /** The first row and column of the second half. */
  readonly split: number;
  readonly support: number[];
}

function mergeOf(values: Float64Array, z: Float64Array, bases: readonly Matrix[], split: number): Merge {
  const support = range(values.length).map((i) => (i < split ? Support.first : Support.second));
  return { values, z, bases, split, support };
}

function scaleBy(values: Float64Array, factor: number): void {
  for (let i = 0; i < values.length; i++) values[i] *= factor;
}

/** Rotates two rows of `bases` so that `z[from]` moves into `z[to]`. */
function moveCoupling({ z, support }: Merge, bases: readonly Matrix[], from: number, to: number): void {
  const length = Math.hypot(z[to], z[from]);
  for (const basis of bases) rotate(basis, to, from, z[to] / length, z[from] / length);
  if (support[from] !== support[to]) support[to] = Support.both;
  [z[to], z[from]] = [length, 0];
}

/**
 * Deflation: a row is already solved if its `z` is negligible, or can be rotated into that of a neighbour with nearly its
 * value. Returns the other `rows`, by rising value.
 */
function deflate(merge: Merge, rows: number[]): number[] {
  const { values, z } = merge;
  const coupled: number[] = [];
  for (const row of rows.sort((i, j) => values[i] - values[j])) {
    if (Math.abs(z[row]) <= TOLERANCE) continue;
    const last = coupled.at(-1);
    if (last !== undefined) {
      const share = (values[row] - values[last]) / (z[row] ** 2 + z[last] ** 2);
      if (Math.abs(share * z[row] * z[last]) <= TOLERANCE) {
        const shift = share * z[last] ** 2;
        values[row] -= shift;
        values[last] += shift;
        moveCoupling(merge, merge.bases, coupled.pop()!, row);
      }
    }
    coupled.push(row);
  }
  return coupled;
}

/** Writes each row of `vectors`, normalized, to `weights`, with its elements in the given `order`. */
function normalizeRows(vectors: Float64Array, order: Int32Array, weights: Float64Array): void {
  const count = order.length;
  for (let row = 0; row < vectors.length; row += count) {
    let squares = 0;
    for (let j = 0; j < count; j++) squares += vectors[row + j] * vectors[row + j];
    const scale = 1 / Math.sqrt(squares);
    for (let j = 0; j < count; j++) weights[row + j] = scale * vectors[row + order[j]];
  }
}

/** Turns the right singular vectors of `e₀ zᵀ + diag(poles)` into its left ones. */
function toLeftVectors(vectors: Float64Array, poles: Float64Array): void {
  for (let row = 0; row < vectors.length; row += poles.length) {
    vectors[row] = -1;
    for (let j = 1; j < poles.length; j++) vectors[row + j] *= poles[j];
  }
}

/** Solves the `coupled` rows. Their values and vectors come first afterwards, by rising value, and then the deflated ones. */
function solveCoupled({ values, z, bases, split, support }: Merge, coupled: number[], squared: boolean): void {
  const count = coupled.length;
  if (!count) return;
  const { arena } = bases[0];
  const [poles, coupling] = [new Float64Array(count), new Float64Array(count)];
  coupled.forEach((row, j) => ((poles[j] = values[row]), (coupling[j] = z[row])));
  const [vectors, weights] = [arena.matrix(count, count), arena.matrix(count, count)];
  const roots = solveSecular({ poles, z: coupling, squared }, vectors.elements);

  const order = range(count).sort((i, j) => support[coupled[i]] - support[coupled[j]]);
  const isCoupled = new Set(coupled);
  const rows = [...order.map((j) => coupled[j]), ...range(values.length).filter((row) => !isCoupled.has(row))];
  const inFirst = coupled.filter((row) => support[row] !== Support.second).length;
  const onlyFirst = coupled.filter((row) => support[row] === Support.first).length;
  bases.forEach((basis, isLeft) => {
    if (isLeft) toLeftVectors(vectors.elements, poles);
    normalizeRows(vectors.elements, Int32Array.from(order), weights.elements);
    const old = arena.matrix(basis.rows, basis.columns);
    rows.forEach((row, i) => old.row(i).copy(basis.row(row)));
    arena.multiply(
      weights.block(0, 0, count, inFirst),
      old.block(0, 0, inFirst, split),
      basis.block(0, 0, count, split),
    );
    arena.multiply(
      weights.block(0, onlyFirst),
      old.block(onlyFirst, split, count - onlyFirst),
      basis.block(0, split, count),
    );
    basis.block(count, 0).copy(old.block(count, 0));
    arena.freeFrom(old);
  });
  values.set(rows.map((row, i) => (i < count ? roots[i] : values[row])));
  arena.freeFrom(vectors);
}

/**
 * Returns the eigenvalues of a symmetric tridiagonal matrix, in no order and in place of its diagonal. Overwrites the
 * identity `vectors[n, n]` with its eigenvectors.
 */
export function solveTridiagonal({ diagonal, beside }: Band, vectors: Matrix): Float64Array {
  const { data } = vectors.arena;
  const solve = (from: number, size: number): void => {
    if (size < 2) return;
    const split = size >> 1;
    const [values, basis] = [diagonal.subarray(from, from + size), vectors.block(from, from, size, size)];
    // The matrix is its two halves plus |link| u uᵀ, where u is 1 and ±1 on either side of the split.
    const link = beside[from + split - 1];
    values[split - 1] -= Math.abs(link);
    values[split] -= Math.abs(link);
    solve(from, split);
    solve(from + split, size - split);
    if (!link) return;
    const scale = Math.min(unitScale(values), unitScale(Float64Array.of(link)));
    const root = Math.sqrt(Math.abs(link) * scale);
    const z = values.map(
      (_, i) => root * (i < split ? data[basis.at(i, split - 1)] : Math.sign(link) * data[basis.at(i, split)]),
    );
    scaleBy(values, scale);
    const merge = mergeOf(values, z, [basis], split);
    solveCoupled(merge, deflate(merge, range(size)), false);
    scaleBy(values, 1 / scale);
  };
  solve(0, diagonal.length);
  return diagonal;
}

/**
 * Returns the singular values of an upper bidiagonal matrix, in no order and in place of its diagonal. Overwrites the
 * identities `right[n + 1, n + 1]` and `left[n, n]` with its singular vectors. Every part is taken to have one more column
 * than rows, and so a null vector, which is its last row of `right`. The extra column of the whole matrix is zero.
 */
export function solveBidiagonal({ diagonal, beside }: Band, right: Matrix, left?: Matrix): Float64Array {
  const { data } = right.arena;
  const solve = (from: number, size: number): void => {
    if (!size) return;
    // Without its middle row the matrix falls into halves. In the basis of their vectors, that row is z.
    const middle = size >> 1;
    const link = Float64Array.of(diagonal[from + middle], beside[from + middle]);
    solve(from, middle);
    solve(from + middle + 1, size - middle - 1);
    const [values, basis] = [diagonal.subarray(from, from + size), right.block(from, from, size + 1, size + 1)];
    values[middle] = 0;
    if (!link[0] && !link[1]) return;
    const scale = unitScale(
      Float64Array.of(
        ...link,
        values.reduce((most, x) => Math.max(most, x)),
      ),
    );
    const z = new Float64Array(size + 1).map((_, i) =>
      i <= middle ? scale * link[0] * data[basis.at(i, middle)] : scale * link[1] * data[basis.at(i, middle + 1)],
    );
    scaleBy(values, scale);
    const bases = [basis.block(0, 0, size), ...(left ? [left.block(from, from, size, size)] : [])];
    const merge = mergeOf(values, z, bases, middle + 1);

    // The null vectors of the halves share the pole 0, as do negligible values. One row takes all their coupling.
    if (z[middle] || z[size]) moveCoupling(merge, [basis], size, middle);
    const others = range(size).filter((row) => row !== middle);
    for (const row of others) {
      if (values[row] > TOLERANCE || Math.abs(z[row]) <= TOLERANCE) continue;
      values[row] *= z[middle] / Math.hypot(z[middle], z[row]);
      moveCoupling(merge, [basis], row, middle);
    }
    const isSingular = z[middle] < TINY;
    if (isSingular) z[middle] = TINY;
    solveCoupled(merge, [middle, ...deflate(merge, others)], true);
    if (isSingular) values[0] = 0;
    scaleBy(values, 1 / scale);
  };
  solve(0, diagonal.length);
  return diagonal;
}
