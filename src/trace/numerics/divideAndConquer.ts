// Divide and conquer for the symmetric tridiagonal eigenproblem (Cuppen, 1981) and the bidiagonal SVD (Gu and Eisenstat,
// 1995). Both solve two halves, and merge them through a secular equation and matrix products. Vectors are rows.
//
// A merge needs only the first and last element of each vector. So for the values alone, a basis has just those two
// columns, and the work is quadratic.
import { range } from "../shape.js";
import type { Band } from "./condensedForms.js";
import { unitScale } from "./eigenvalues.js";
import { solveByQl } from "./implicitQl.js";
import { rotate, type Matrix } from "./matrix.js";
import { scalarLoops, solveSecular } from "./secular.js";

/** What is negligible in a merge, relative to its norm. */
const TOLERANCE = 2 * Number.EPSILON;
/** Stands in for a `z` of zero at the pole 0, which cannot be deflated. */
const TINY = 1e-50;

/** A tridiagonal matrix of up to so many rows is not divided. */
const LEAF = 12;

/** In which halves of its columns a vector may be nonzero. Products skip the other half. */
const Support = { first: 0, both: 1, second: 2 } as const;

/** Two solved halves, scaled to a norm near 1, and the vector `z` that couples them. */
interface Merge {
  readonly values: Float64Array;
  readonly z: Float64Array;
  /** The vectors, a row for each value. For an SVD the right ones are first, and the left ones may follow. */
  readonly bases: readonly Matrix[];
  /** The first column of the second half. */
  readonly split: number;
  readonly support: Uint8Array;
}

/** The identity from which a basis of `size` vectors starts, in `room[size, size]`, or its ends alone in `room[size, 2]`. */
function startBasis(room: Matrix): Matrix {
  if (room.rows === room.columns) return room.clear().withUnitDiagonal();
  room.elements.fill(1);
  return room;
}

/** The vectors of a part of the problem. */
const partOf = (vectors: Matrix, from: number, size: number): Matrix =>
  vectors.block(from, isWhole(vectors) ? from : 0, size, isWhole(vectors) ? size : 2);

const isWhole = ({ rows, columns }: Matrix): boolean => rows === columns;

/** Joins the halves of a `part` of `vectors`. Returns the element of each vector that borders on the other half. */
function joinHalves(vectors: Matrix, part: Matrix, split: number): Float64Array {
  const { data } = part.arena;
  const borders = new Float64Array(part.rows);
  for (let i = 0; i < part.rows; i++) {
    const at = isWhole(vectors) ? part.at(i, i < split ? split - 1 : split) : part.at(i, i < split ? 1 : 0);
    borders[i] = data[at];
    if (!isWhole(vectors)) data[at] = 0;
  }
  return borders;
}

function mergeOf(vectors: Matrix, values: Float64Array, z: Float64Array, bases: Matrix[], split: number): Merge {
  const support = new Uint8Array(values.length).fill(Support.second, split);
  return { values, z, bases, split: isWhole(vectors) ? split : 1, support };
}

function scaleBy(values: Float64Array, factor: number, from = 0, to = values.length): void {
  for (let i = from; i < to; i++) values[i] *= factor;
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

/** Solves the `coupled` rows. Their values and vectors come first afterwards, by rising value, and then the deflated ones. */
function solveCoupled({ values, z, bases, split, support }: Merge, coupled: number[], squared: boolean): void {
  const count = coupled.length;
  if (!count) return;
  const { arena } = bases[0];
  const [poles, coupling] = [new Float64Array(count), new Float64Array(count)];
  coupled.forEach((row, j) => ((poles[j] = values[row]), (coupling[j] = z[row])));

  const groups: number[][] = [[], [], []];
  coupled.forEach((row, j) => groups[support[row]].push(j));
  const order = groups[Support.first].concat(groups[Support.both], groups[Support.second]);
  const [onlyFirst, inFirst] = [groups[Support.first].length, count - groups[Support.second].length];
  // Deflated rows that are in the way move to the places that coupled rows leave.
  const isCoupled = new Set(coupled);
  const [displaced, vacated] = [
    range(count).filter((row) => !isCoupled.has(row)),
    coupled.filter((row) => row >= count),
  ];

  const vectors = bases.map(() => arena.matrix(count, count));
  const loops = arena.routinesFor(count)?.secular ?? scalarLoops;
  const roots = solveSecular(
    { poles, z: coupling, squared },
    loops,
    order,
    vectors.map(({ elements }) => elements),
  );
  bases.forEach((basis, side) => {
    const weights = vectors[side];
    const [first, second] = [arena.matrix(inFirst, split), arena.matrix(count - onlyFirst, basis.columns - split)];
    order.forEach((j, i) => {
      if (i < inFirst) first.row(i).copy(basis.block(coupled[j], 0, 1, split));
      if (i >= onlyFirst) second.row(i - onlyFirst).copy(basis.row(coupled[j], split));
    });
    displaced.forEach((row, i) => basis.row(vacated[i]).copy(basis.row(row)));
    arena.multiply(weights.block(0, 0, count, inFirst), first, basis.block(0, 0, count, split));
    arena.multiply(weights.block(0, onlyFirst), second, basis.block(0, split, count));
    arena.freeFrom(first);
  });
  displaced.forEach((row, i) => (values[vacated[i]] = values[row]));
  values.set(roots);
  arena.freeFrom(vectors[0]);
}

/**
 * Returns the eigenvalues of a symmetric tridiagonal matrix, in no order and in place of its diagonal. Overwrites
 * `vectors[n, n]` with its eigenvectors, or `vectors[n, 2]` with their ends.
 */
export function solveTridiagonal({ diagonal, beside }: Band, vectors: Matrix): Float64Array {
  const { data } = startBasis(vectors).arena;
  const solve = (from: number, size: number): void => {
    const [values, basis] = [diagonal.subarray(from, from + size), partOf(vectors, from, size)];
    if (size <= LEAF) {
      for (let i = 1; i < size && !isWhole(vectors); i++) data[basis.at(i, 0)] = data[basis.at(i - 1, 1)] = 0;
      return void solveByQl({ diagonal: values, beside: beside.subarray(from) }, basis);
    }
    const split = size >> 1;
    // The matrix is its two halves plus |link| u uᵀ, where u is 1 and ±1 on either side of the split.
    const link = beside[from + split - 1];
    values[split - 1] -= Math.abs(link);
    values[split] -= Math.abs(link);
    solve(from, split);
    solve(from + split, size - split);
    const z = joinHalves(vectors, basis, split);
    if (!link) return;
    const scale = Math.min(unitScale(values), unitScale(Float64Array.of(link)));
    const root = Math.sqrt(Math.abs(link) * scale);
    scaleBy(z, root, 0, split);
    scaleBy(z, Math.sign(link) * root, split);
    scaleBy(values, scale);
    const merge = mergeOf(vectors, values, z, [basis], split);
    solveCoupled(merge, deflate(merge, range(size)), false);
    scaleBy(values, 1 / scale);
  };
  solve(0, diagonal.length);
  return diagonal;
}

/**
 * Returns the singular values of an upper bidiagonal matrix, in no order and in place of its diagonal. Overwrites
 * `right[n + 1, n + 1]` and `left[n, n]` with its singular vectors, or `right[n + 1, 2]` with the ends of the right ones.
 * Every part is taken to have one more column than rows, and so a null vector, which is its last row of `right`. The extra
 * column of the whole matrix is zero.
 */
export function solveBidiagonal({ diagonal, beside }: Band, right: Matrix, left?: Matrix): Float64Array {
  startBasis(right);
  if (left) startBasis(left);
  const solve = (from: number, size: number): void => {
    if (!size) return;
    // Without its middle row the matrix falls into halves. In the basis of their vectors, that row is z.
    const middle = size >> 1;
    const link = Float64Array.of(diagonal[from + middle], beside[from + middle]);
    solve(from, middle);
    solve(from + middle + 1, size - middle - 1);
    const [values, basis] = [diagonal.subarray(from, from + size), partOf(right, from, size + 1)];
    const z = joinHalves(right, basis, middle + 1);
    values[middle] = 0;
    if (!link[0] && !link[1]) return;
    const scale = Math.min(unitScale(link), values.some(Boolean) ? unitScale(values) : Infinity);
    scaleBy(z, scale * link[0], 0, middle + 1);
    scaleBy(z, scale * link[1], middle + 1);
    scaleBy(values, scale);
    const bases = [basis.block(0, 0, size), ...(left ? [partOf(left, from, size)] : [])];
    const merge = mergeOf(right, values, z, bases, middle + 1);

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
