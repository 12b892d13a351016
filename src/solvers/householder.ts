import { Update } from "../kernels/runtime/machine.js";
import { dot, type HeapMatrix, type Workspace } from "./workspace.js";

/** How many reflections are applied to the remaining columns at once, as matrix products. */
const PANEL = 64;
/** A panel is halved until it has at most this many columns, which are then reflected one by one. */
const LEAF = 4;

/**
 * Makes the reflection `I - u·uᵀ / divisor`, with `u = [1, tail]`, that takes `[head, tail]` to `[pivot, 0, ...]`.
 * Overwrites `tail` with that of `u`.
 */
export function reflection(head: number, tail: Float32Array | Float64Array): { pivot: number; divisor: number } {
  const norm = Math.sqrt(head * head + dot(tail, tail));
  if (norm === 0) return { pivot: 0, divisor: 0.5 };
  // The pivot gets the opposite sign to `head`, so that their difference does not cancel.
  const pivot = head > 0 ? -norm : norm;
  const scale = 1 / (head - pivot);
  for (let i = 0; i < tail.length; i++) tail[i] *= scale;
  return { pivot, divisor: pivot / (pivot - head) };
}

/**
 * The triangular factor `R` of a QR factorization, updated as rows arrive. Each block of rows is stacked under `R` and
 * eliminated by Householder reflections, as in LAPACK's `tpqrt`. `Q` is never stored: the right-hand sides are extra
 * columns, which the reflections turn into `Qᵀ · y`.
 */
export class StreamingQR {
  /** `[unknowns, unknowns + right-hand sides]`: `R`, then the first rows of `Qᵀ · y`. */
  readonly r: HeapMatrix;
  readonly #space: Workspace;
  /** The `divisor` of each column's latest reflection. */
  readonly #divisors: Float64Array;

  constructor(space: Workspace, unknowns: number, rightHandSides: number) {
    this.#space = space;
    this.r = space.zeros("float64", unknowns, unknowns + rightHandSides);
    this.#divisors = new Float64Array(unknowns);
  }

  /** Adds a block of rows, given transposed so that each column is contiguous. Overwrites the block. */
  add(columns: HeapMatrix): void {
    for (let from = 0; from < this.r.rows; from += PANEL) {
      const to = Math.min(from + PANEL, this.r.rows);
      this.#factorPanel(columns, from, to);
      this.#applyPanel(columns, from, to, this.r.columns);
    }
  }

  /** Eliminates the block's columns `from` to `to`, and leaves the vectors of their reflections in their place. */
  #factorPanel(columns: HeapMatrix, from: number, to: number): void {
    if (to - from <= LEAF) return this.#factorLeaf(columns, from, to);
    const middle = from + LEAF * Math.ceil((to - from) / (2 * LEAF));
    this.#factorPanel(columns, from, middle);
    this.#applyPanel(columns, from, middle, to);
    this.#factorPanel(columns, middle, to);
  }

  #factorLeaf({ data: block, columns: length }: HeapMatrix, from: number, to: number): void {
    const { data: r, columns: width } = this.r;
    for (let j = from; j < to; j++) {
      const v = block.subarray(j * length, (j + 1) * length);
      const { pivot, divisor } = reflection(r[j * width + j], v);
      r[j * width + j] = pivot;
      this.#divisors[j] = divisor;
      for (let k = j + 1; k < to; k++) {
        const weight = (r[j * width + k] + dot(v, block, k * length)) / divisor;
        r[j * width + k] -= weight;
        for (let i = 0; i < length; i++) block[k * length + i] -= weight * v[i];
      }
    }
  }

  /**
   * Applies the reflections `from` to `to` to the columns `to` to `end`. Their product is `I - U · T⁻¹ · Uᵀ`, where the
   * triangular `T` holds the inner products of their vectors `U`, with the divisors on its diagonal (the UT transform).
   */
  #applyPanel(columns: HeapMatrix, from: number, to: number, end: number): void {
    const space = this.#space;
    const [vectors, rest] = [columns.view(from, to - from), columns.view(to, end - to)];
    const t = space.product(vectors, vectors.T);
    const weights = space.product(vectors, rest.T);
    const { data } = t;
    for (let i = 0; i < t.rows; i++) data[i * (t.rows + 1)] = this.#divisors[from + i];
    for (let i = 0; i < t.rows; i++) space.add(weights.view(i, 1), this.r.segment(from + i, to, end));
    space.solve(t, weights);
    for (let i = 0; i < t.rows; i++) space.add(this.r.segment(from + i, to, end), weights.view(i, 1), -1);
    space.product(weights.T, vectors, rest, Update.subtract);
    space.free(t, weights);
  }
}
