// Blocked reductions to tridiagonal and bidiagonal form (Dongarra, Hammarling and Sorensen, 1989).
import { toReflector } from "./householder.js";
import { addScaled, dot, type Matrix } from "./matrix.js";

/** How many updates of rank one are collected before a product applies them. */
export const DEFERRED = 32;

/** A matrix with a diagonal and one line beside it: `beside[i]` follows `diagonal[i]` in its row, and the last is 0. */
export interface Band {
  readonly diagonal: Float64Array;
  readonly beside: Float64Array;
}

/**
 * The matrix `a - leftᵀ · right`, whose updates of rank one have not yet been applied to `a`. Only its trailing part is
 * ever used, so a vector that is shorter than a row or a column stands for the end of one.
 */
class DeferredUpdates {
  readonly #a: Matrix;
  readonly #left: Matrix;
  readonly #right: Matrix;
  readonly #weights: Matrix;
  readonly #correction: Matrix;
  #count = 0;

  constructor(a: Matrix) {
    const { arena, rows, columns } = a;
    const capacity = Math.min(DEFERRED, 2 * columns);
    this.#a = a;
    this.#left = arena.matrix(capacity, rows);
    this.#right = arena.matrix(capacity, columns);
    this.#weights = arena.matrix(1, capacity);
    this.#correction = arena.matrix(1, rows);
  }

  /** Writes the end of row `i` to `out`, or with `transposed` that of column `i`. */
  read(i: number, out: Matrix, transposed = false): Matrix {
    const [a, left, right] = this.#parts(transposed);
    this.#weights.block(0, 0, 1, this.#count).copy(left.T.block(i, 0, 1, this.#count));
    return this.#correct(out.copy(a.row(i, a.columns - out.columns)), right);
  }

  /** Writes to `out` the product of the vector `x` and the matrix, or with `transposed` its transpose. */
  multiply(x: Matrix, out: Matrix, transposed: boolean): Matrix {
    const [a, left, right] = this.#parts(transposed);
    const from = a.rows - x.columns;
    a.arena.multiply(x, left.block(0, from, this.#count).T, this.#weights.block(0, 0, 1, this.#count));
    return this.#correct(a.arena.multiply(x, a.block(from, a.columns - out.columns), out), right);
  }

  /** Subtracts `xᵀ · y`. The vectors must be no longer than those before them. */
  subtract(x: Matrix, y: Matrix): void {
    const [a, left, right] = this.#parts(false);
    const [row, column] = [a.rows - x.columns, a.columns - y.columns];
    left.row(this.#count, row).copy(x);
    right.row(this.#count, column).copy(y);
    if (++this.#count < left.rows) return;
    a.arena.multiply(left.block(0, row).T, right.block(0, column), a.block(row, column), true);
    this.#count = 0;
  }

  #parts(transposed: boolean): Matrix[] {
    return transposed ? [this.#a.T, this.#right, this.#left] : [this.#a, this.#left, this.#right];
  }

  #correct(out: Matrix, right: Matrix): Matrix {
    const [weights, correction] = [
      this.#weights.block(0, 0, 1, this.#count),
      this.#correction.block(0, 0, 1, out.columns),
    ];
    addScaled(
      out,
      -1,
      out.arena.multiply(weights, right.block(0, right.columns - out.columns, this.#count), correction),
    );
    return out;
  }
}

const emptyBand = (n: number): Band => ({ diagonal: new Float64Array(n), beside: new Float64Array(n) });

/**
 * Reduces the symmetric `a[n, n]`, which it overwrites, to `Qᵀ a Q`. The reflectors of `Q` act on all coordinates but the
 * first, and go to `reflectors[n - 1, n - 1]`, which must hold zeros.
 */
export function tridiagonalize(a: Matrix, reflectors: Matrix): Band {
  const { arena, rows: n } = a;
  const band = emptyBand(n);
  const scratch = arena.matrix(1, n);
  const rest = new DeferredUpdates(a);
  for (let k = 0; k < n; k++) {
    band.diagonal[k] = arena.data[rest.read(k, scratch.row(0, k)).offset];
    if (k === n - 1) break;
    const w = scratch.row(0, k + 1);
    const v = reflectors.row(k, k).copy(w);
    band.beside[k] = toReflector(v);
    // (I - v vᵀ) a (I - v vᵀ) = a - v wᵀ - w vᵀ, for w = a v - (vᵀ a v / 2) v.
    rest.multiply(v, w, true);
    addScaled(w, -dot(v, w) / 2, v);
    rest.subtract(v, w);
    rest.subtract(w, v);
  }
  arena.freeFrom(scratch);
  return band;
}

/**
 * Reduces `a[m, n]`, for m ≥ n, to the upper bidiagonal `Qᵀ a P`, and overwrites it. The reflectors of `Q` go to
 * `left[n, m]`. Those of `P` act on all coordinates but the first, and go to `right[n - 1, n - 1]`. Both must hold zeros.
 */
export function bidiagonalize(a: Matrix, left: Matrix, right: Matrix): Band {
  const { arena, rows: m, columns: n } = a;
  const band = emptyBand(n);
  const scratch = arena.matrix(1, m);
  const rest = new DeferredUpdates(a);
  for (let k = 0; k < n; k++) {
    const u = rest.read(k, left.row(k, k), true);
    band.diagonal[k] = toReflector(u);
    if (k === n - 1) break;
    rest.subtract(u, rest.multiply(u, scratch.block(0, 0, 1, n - k - 1), false));
    const v = rest.read(k, right.row(k, k));
    band.beside[k] = toReflector(v);
    rest.subtract(rest.multiply(v, scratch.row(0, k + 1), true), v);
  }
  arena.freeFrom(scratch);
  return band;
}
