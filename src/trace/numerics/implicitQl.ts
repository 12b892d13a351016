// The QL algorithm with implicit Wilkinson shifts, for a symmetric tridiagonal matrix. It solves the smallest parts of
// divide and conquer.
import type { Band } from "./condensedForms.js";
import { unitScale } from "./eigenvalues.js";
import { rotate, type Matrix } from "./matrix.js";

/** Convergence is cubic, and takes about two sweeps a value. The limit only rules out an endless loop. */
const MAX_SWEEPS = 300;
/** What is negligible beside a largest entry near 1, even where the diagonal is zero. */
const FLOOR = 1e-140;

/** `√(x² + y²)`, for numbers that are not large. `Math.hypot` is far slower. */
function lengthOf(x: number, y: number): number {
  const squares = x * x + y * y;
  return squares > 1e-290 ? Math.sqrt(squares) : Math.hypot(x, y);
}

/** Chases a bulge from row `last` to row `first`, which lies above or below it. That shrinks the link at `first`. */
function sweep({ diagonal: d, beside: e }: Band, first: number, last: number, vectors: Matrix): void {
  const step = Math.sign(last - first);
  // The link between the rows i and i + step is e[i + side].
  const side = step > 0 ? 0 : -1;
  const half = (d[first + step] - d[first]) / (2 * e[first + side]);
  let pivot = d[last] - d[first] + e[first + side] / (half + (half < 0 ? -1 : 1) * Math.sqrt(half * half + 1));
  let sin = 1;
  let cos = 1;
  let moved = 0;
  for (let row = last; row !== first; row -= step) {
    const next = row - step;
    const bulge = sin * e[next + side];
    const link = cos * e[next + side];
    const length = lengthOf(bulge, pivot);
    if (row !== last) e[row + side] = length;
    sin = length ? bulge / length : 0;
    cos = length ? pivot / length : 1;
    const value = d[row] - moved;
    const mixed = (d[next] - value) * sin + 2 * cos * link;
    moved = sin * mixed;
    d[row] = value + moved;
    pivot = cos * mixed - link;
    rotate(vectors, row, next, cos, sin);
  }
  d[first] -= moved;
  e[first + side] = pivot;
}

/**
 * Returns the eigenvalues, in no order and in place of the diagonal, and multiplies `vectors` from the left by the
 * eigenvectors as rows. It overwrites `beside`, and ignores an element of it beyond the last row.
 */
export function solveByQl({ diagonal, beside }: Band, vectors: Matrix): Float64Array {
  const n = diagonal.length;
  const band = { diagonal, beside: beside.subarray(0, n - 1) };
  const scale = unitScale(Float64Array.of(largestOf(diagonal), largestOf(band.beside)));
  for (const line of [diagonal, band.beside]) for (let i = 0; i < line.length; i++) line[i] *= scale;
  const isLinked = (i: number): boolean =>
    Math.abs(beside[i]) > (Number.EPSILON / 2) * Math.sqrt(Math.abs(diagonal[i] * diagonal[i + 1])) + FLOOR;

  for (let top = 0, bottom = 0; top < n; top = ++bottom) {
    while (bottom < n - 1 && isLinked(bottom)) bottom++;
    // A graded matrix keeps its small values only if they are found first, at whichever end they are.
    const [start, end, step] =
      Math.abs(diagonal[bottom]) < Math.abs(diagonal[top]) ? [bottom, top, -1] : [top, bottom, 1];
    for (let first = start; first !== end; first += step) {
      for (let sweeps = 0; sweeps < MAX_SWEEPS; sweeps++) {
        let last = first;
        while (last !== end && isLinked(Math.min(last, last + step))) last += step;
        if (last !== end) beside[Math.min(last, last + step)] = 0;
        if (last === first) break;
        sweep(band, first, last, vectors);
      }
    }
  }
  for (let i = 0; i < n; i++) diagonal[i] /= scale;
  return diagonal;
}

const largestOf = (line: Float64Array): number => line.reduce((most, x) => Math.max(most, Math.abs(x)), 0);
