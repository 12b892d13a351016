// Blocked reductions to tridiagonal and bidiagonal form (Dongarra, Hammarling and Sorensen, 1989).
import { toReflector } from "./householder.js";
import { addScaled, dot, SYMV_PARTS, type Matrix } from "./matrix.js";

/** How many updates of rank one are collected before a product applies them. */
export const DEFERRED = 32;

/** A matrix with a diagonal and one line beside it: `beside[i]` follows `diagonal[i]` in its row, and the last is 0. */
export interface Band {
  readonly diagonal: Float64Array;
  readonly beside: Float64Array;
}

/** A large matrix, of which only a trailing part is used. A short vector stands for the end of a row or a column. */
interface Operator {
  readonly a: Matrix;
  /** Writes to `out` the product of the vector `x` and the matrix, or with `transposed` its transpose. */
  multiply(x: Matrix, out: Matrix, transposed: boolean): void;
  /** Subtracts `leftᵀ · right`. */
  subtract(left: Matrix, right: Matrix): void;
}

const trailing = (a: Matrix, rows: number, columns: number): Matrix => a.block(a.rows - rows, a.columns - columns);

function general(a: Matrix): Operator {
  const { arena } = a;
  return {
    a,
    multiply: (x, out, transposed) => arena.multiply(x, trailing(transposed ? a.T : a, x.columns, out.columns), out),
    subtract: (left, right) => arena.multiply(left.T, right, trailing(a, left.columns, right.columns), "subtract"),
  };
}

/**
 * Keeps only the upper triangle of a symmetric matrix up to date, in strips of rows that each start with a whole square
 * on the diagonal. That nearly halves the work of an update, and the memory that a product reads.
 */
function symmetric(a: Matrix): Operator {
  const { arena, rows: n } = a;
  const height = 16 * Math.max(4, Math.ceil(n / 128));
  const workspace = arena.matrix(arena.routinesFor(n) ? SYMV_PARTS : 0, n);
  const at = (x: Matrix): number => arena.addressOf(x);
  /** Visits the strips of the trailing square of that `size`, with the row of it at which each starts. */
  const forEachStrip = (size: number, visit: (strip: Matrix, from: number) => void): void => {
    for (let from = 0, rows = size % height || height; from < size; from += rows, rows = height)
      visit(a.block(n - size + from, n - size + from, rows), from);
  };
  return {
    a,
    multiply(x, out) {
      const size = x.columns;
      const routines = arena.routinesFor(size);
      if (routines) return routines.symv(size, at(trailing(a, size, size)), a.rowStride, at(x), at(out), at(workspace));
      out.clear();
      forEachStrip(size, (strip, from) => {
        const { rows } = strip;
        arena.multiply(x.row(0, from), strip.T, out.block(0, from, 1, rows), "add");
        arena.multiply(x.block(0, from, 1, rows), strip.block(0, rows), out.row(0, from + rows), "add");
      });
    },
    subtract: (left, right) =>
      forEachStrip(left.columns, (strip, from) =>
        arena.multiply(left.T.block(from, 0, strip.rows), right.block(0, from), strip, "subtract"),
      ),
  };
}

/** The matrix `a - leftᵀ · right`, whose updates of rank one have not yet been applied to `a`. */
class DeferredUpdates {
  readonly #operator: Operator;
  readonly #left: Matrix;
  readonly #right: Matrix;
  readonly #weights: Matrix;
  #count = 0;

  constructor(operator: Operator) {
    const { arena, rows, columns } = operator.a;
    const capacity = Math.min(DEFERRED, 2 * columns);
    this.#operator = operator;
    this.#left = arena.matrix(capacity, rows);
    this.#right = arena.matrix(capacity, columns);
    this.#weights = arena.matrix(1, capacity);
  }

  /** Writes the end of row `i` to `out`, or with `transposed` that of column `i`. */
  read(i: number, out: Matrix, transposed = false): Matrix {
    const a = transposed ? this.#operator.a.T : this.#operator.a;
    const weights = this.#weights.block(0, 0, 1, this.#count);
    weights.copy((transposed ? this.#right : this.#left).T.block(i, 0, 1, this.#count));
    out.copy(a.row(i, a.columns - out.columns));
    return out.arena.multiply(weights, this.#pending(!transposed, out), out, "subtract");
  }

  /** Writes to `out` the product of the vector `x` and the matrix, or with `transposed` its transpose. */
  multiply(x: Matrix, out: Matrix, transposed = false): Matrix {
    const { arena } = x;
    const weights = arena.multiply(x, this.#pending(transposed, x).T, this.#weights.block(0, 0, 1, this.#count));
    this.#operator.multiply(x, out, transposed);
    return arena.multiply(weights, this.#pending(!transposed, out), out, "subtract");
  }

  /** Subtracts `xᵀ · y`. The vectors must be no longer than those before them. */
  subtract(x: Matrix, y: Matrix): void {
    const row = this.#count++;
    const [left, right] = [this.#pending(false, x), this.#pending(true, y)];
    left.row(row).copy(x);
    right.row(row).copy(y);
    if (this.#count < this.#left.rows) return;
    this.#operator.subtract(left, right);
    this.#count = 0;
  }

  /** The ends of the left or the right vectors, as long as `like`. */
  #pending(isRight: boolean, like: Matrix): Matrix {
    const vectors = isRight ? this.#right : this.#left;
    return vectors.block(0, vectors.columns - like.columns, this.#count);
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
  const rest = new DeferredUpdates(symmetric(a));
  for (let k = 0; k < n; k++) {
    band.diagonal[k] = arena.data[rest.read(k, scratch.row(0, k)).offset];
    if (k === n - 1) break;
    const w = scratch.row(0, k + 1);
    const v = reflectors.row(k, k).copy(w);
    band.beside[k] = toReflector(v);
    // (I - v vᵀ) a (I - v vᵀ) = a - v wᵀ - w vᵀ, for w = a v - (vᵀ a v / 2) v.
    rest.multiply(v, w);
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
  const rest = new DeferredUpdates(general(a));
  for (let k = 0; k < n; k++) {
    const u = rest.read(k, left.row(k, k), true);
    band.diagonal[k] = toReflector(u);
    if (k === n - 1) break;
    rest.subtract(u, rest.multiply(u, scratch.block(0, 0, 1, n - k - 1)));
    const v = rest.read(k, right.row(k, k));
    band.beside[k] = toReflector(v);
    rest.subtract(rest.multiply(v, scratch.row(0, k + 1), true), v);
  }
  arena.freeFrom(scratch);
  return band;
}
