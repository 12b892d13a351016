// Ridge regression by the singular value decomposition `A = U · S · Vᵀ` (Golub and Reinsch). Neither `U` nor `V` is formed:
// transformations from the left are applied to the right-hand sides, and those from the right are replayed on the solution.
import { NumericalError } from "../trace/errors.js";
import { reflection } from "./householder.js";
import { dot, transpose, type HeapMatrix, type Workspace } from "./workspace.js";

/** The most QR sweeps for one singular value. Two or three are usual. */
const MAX_SWEEPS = 75;

interface Bidiagonal {
  readonly diagonal: Float64Array;
  /** `above[i]` is the entry above `diagonal[i]`, so `above[0]` is 0. */
  readonly above: Float64Array;
}

/** Plane rotations of the coordinates `(i, i + 1)`, for consecutive `i` from `first`. */
interface Sweep {
  readonly first: number;
  readonly cosines: Float64Array;
  readonly sines: Float64Array;
}

/**
 * Minimizes `‖A · w - b‖² + ridge · ‖w‖²`, ignoring singular values below `cutoff` times the largest. `system` is `[A, b]`
 * with a square `A`, and is overwritten. Returns `[outputs, features]`.
 */
export function solveBySvd(space: Workspace, system: HeapMatrix, ridge: number, cutoff: number): Float64Array {
  const n = system.rows;
  const { divisors, ...bidiagonal } = bidiagonalize(space, system);
  const weights = transpose(system.data, system.columns).slice(n * n);
  const vectors = Array.from({ length: system.columns - n }, (_, k) => weights.subarray(k * n, (k + 1) * n));
  const sweeps = diagonalize(bidiagonal, vectors, space.owner).reverse();
  const least = cutoff * maxAbs(bidiagonal.diagonal);
  for (const w of vectors) {
    // The singular values may be negative here. The filter is odd, so that does not matter.
    bidiagonal.diagonal.forEach((s, i) => (w[i] *= Math.abs(s) > least ? s / (s * s + ridge) : 0));
    for (const { first, cosines, sines } of sweeps) {
      for (let i = cosines.length - 1; i >= 0; i--) rotate(w, first + i, first + i + 1, cosines[i], -sines[i]);
    }
    for (let k = n - 2; k >= 0; k--) {
      const u = system.segment(k, k + 1, n).data;
      const weight = dot(u, w, k + 1) / divisors[k];
      for (let i = 0; i < u.length; i++) w[k + 1 + i] -= weight * u[i];
    }
  }
  return weights;
}

/**
 * Reduces `A` to upper bidiagonal form by Householder reflections from both sides. The vector of the k-th reflection
 * from the right is left in row k, after the diagonal.
 */
function bidiagonalize(space: Workspace, system: HeapMatrix): Bidiagonal & { divisors: Float64Array } {
  const { rows: n, columns: width } = system;
  const [diagonal, above, divisors] = [0, 1, 2].map(() => new Float64Array(n));
  const [column, image] = [space.matrix("float64", 1, n), space.matrix("float64", 1, width)];
  const matvec = space.machine.routine("matvec", "float64", n ** 3 / 3);
  const vecmat = space.machine.routine("vecmat", "float64", n ** 3 / 3);
  const add = space.machine.vectorRoutine("add", "float64", "float64");
  const addressOf = (row: number, index: number): number => system.rowAddress(row) + 8 * index;
  /** Reflects `vector` onto its first axis, and replaces it by the vector of that reflection. */
  const eliminate = (vector: Float32Array | Float64Array): { pivot: number; divisor: number } => {
    const result = reflection(vector[0], vector.subarray(1));
    vector[0] = 1;
    return result;
  };

  for (let k = 0; k < n; k++) {
    const [entries, u] = [system.data, column.segment(0, 0, n - k).data];
    for (let i = k; i < n; i++) u[i - k] = entries[i * width + k];
    const left = eliminate(u);
    diagonal[k] = left.pivot;
    vecmat(n - k, width - k - 1, column.address, addressOf(k, k + 1), width, image.address);
    for (let i = k; i < n; i++) add(width - k - 1, image.address, addressOf(i, k + 1), 0, 0, -u[i - k] / left.divisor);
    if (k === n - 1) break;

    const right = eliminate(system.segment(k, k + 1, n).data);
    [above[k + 1], divisors[k]] = [right.pivot, right.divisor];
    const [v, products] = [addressOf(k, k + 1), image.data];
    matvec(n - k - 1, n - k - 1, addressOf(k + 1, k + 1), width, v, image.address);
    for (let i = k + 1; i < n; i++) add(n - k - 1, v, addressOf(i, k + 1), 0, 0, -products[i - k - 1] / right.divisor);
  }
  space.free(column, image);
  return { diagonal, above, divisors };
}

/** Drives `above` to zero. Rotations from the left are applied to `vectors`, and those from the right are returned. */
function diagonalize(matrix: Bidiagonal, vectors: readonly Float64Array[], owner: string): Sweep[] {
  const { diagonal, above } = matrix;
  const negligible = Number.EPSILON * Math.max(maxAbs(diagonal), maxAbs(above));
  const sweeps: Sweep[] = [];
  for (let last = diagonal.length - 1, attempts = 0; last > 0;) {
    // The block from `first` to `last` is the largest that does not split into two.
    let first = last;
    while (first > 0 && Math.abs(above[first]) > negligible && Math.abs(diagonal[first - 1]) > negligible) first--;
    if (Math.abs(above[first]) > negligible) splitAtZero(matrix, first, last, vectors);
    if (first === last) [last, attempts] = [last - 1, 0];
    else if (attempts++ < MAX_SWEEPS) sweeps.push(qrSweep(matrix, first, last, vectors));
    else throw new NumericalError(`${owner}: the singular values did not converge. Use solver "qr".`);
  }
  return sweeps;
}

/** Where `diagonal[first - 1]` is zero, rotates the rest of its row away, so that the matrix splits there. */
function splitAtZero(
  { diagonal, above }: Bidiagonal,
  first: number,
  last: number,
  vectors: readonly Float64Array[],
): void {
  for (let i = first, cos = 0, sin = 1; i <= last; i++) {
    const bulge = sin * above[i];
    above[i] *= cos;
    [cos, sin, diagonal[i]] = givens(diagonal[i], -bulge);
    for (const vector of vectors) rotate(vector, first - 1, i, cos, sin);
  }
}

/** One implicit QR step with Wilkinson's shift, which chases a bulge down the block from `first` to `last`. */
function qrSweep(
  { diagonal: d, above: e }: Bidiagonal,
  first: number,
  last: number,
  vectors: readonly Float64Array[],
): Sweep {
  const sweep = { first, cosines: new Float64Array(last - first), sines: new Float64Array(last - first) };
  // The shift is the eigenvalue of the last 2 × 2 block of `BᵀB` that is nearer to its last entry.
  const [corner, coupling] = [d[last] ** 2 + e[last] ** 2, d[last - 1] * e[last]];
  const half = (d[last - 1] ** 2 + e[last - 1] ** 2 - corner) / 2;
  const shift = corner - coupling * (coupling / (half + (half < 0 ? -1 : 1) * Math.hypot(half, coupling)));
  let [head, bulge] = [d[first] ** 2 - shift, d[first] * e[first + 1]];
  for (let i = first; i < last; i++) {
    const [c, s, length] = givens(head, bulge);
    sweep.cosines[i - first] = c;
    sweep.sines[i - first] = s;
    e[i] = i > first ? length : 0;
    const [upper, lower] = [c * e[i + 1] - s * d[i], c * d[i + 1]];
    const [cos, sin, pivot] = givens(c * d[i] + s * e[i + 1], s * d[i + 1]);
    for (const vector of vectors) rotate(vector, i, i + 1, cos, sin);
    d[i] = pivot;
    d[i + 1] = cos * lower - sin * upper;
    head = e[i + 1] = cos * upper + sin * lower;
    if (i + 1 === last) break;
    bulge = sin * e[i + 2];
    e[i + 2] *= cos;
  }
  return sweep;
}

/** The rotation that takes `[a, b]` to `[length, 0]`. */
function givens(a: number, b: number): [cos: number, sin: number, length: number] {
  const length = Math.hypot(a, b);
  return length === 0 ? [1, 0, 0] : [a / length, b / length, length];
}

function rotate(vector: Float64Array, i: number, j: number, cos: number, sin: number): void {
  const before = vector[i];
  vector[i] = cos * before + sin * vector[j];
  vector[j] = cos * vector[j] - sin * before;
}

function maxAbs(values: Float64Array): number {
  return values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
}
