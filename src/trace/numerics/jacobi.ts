// Jacobi's method, for matrices so small that setting up divide and conquer would take longer than solving them.
import { rotate, type Matrix } from "./matrix.js";

/** Convergence is quadratic, and takes five to ten sweeps. The limit only rules out an endless loop. */
export const MAX_SWEEPS = 100;
/** What is negligible beside a largest entry near 1, even where the diagonal is zero. */
export const FLOOR = 1e-30;

/** Zeroes the entries `[p, q]` and `[q, p]` by rotations, unless they are negligible. Returns whether it rotated. */
function annihilate(a: Matrix, p: number, q: number, right: Matrix, left?: Matrix): boolean {
  const { data } = a.arena;
  const [first, last, upper] = [data[a.at(p, p)], data[a.at(q, q)], data[a.at(p, q)]];
  const lower = left ? data[a.at(q, p)] : upper;
  const negligible = (Number.EPSILON / 4) * (Math.abs(first) + Math.abs(last)) + FLOOR;
  if (Math.abs(upper) <= negligible && Math.abs(lower) <= negligible) return false;

  // One rotation of the rows makes the 2 × 2 block symmetric, and one of both rows and columns makes that diagonal.
  const length = Math.abs(lower - upper) > FLOOR ? Math.sqrt((first + last) ** 2 + (lower - upper) ** 2) : 0;
  const c = length ? (first + last) / length : 1;
  const s = length ? (lower - upper) / length : 0;
  const off = 2 * (c * upper + s * last);
  const gap = c * (first - last) + s * (lower + upper);
  const tan = Math.abs(off) > FLOOR ? off / (gap + (gap < 0 ? -1 : 1) * Math.sqrt(gap * gap + off * off)) : 0;
  const cos = 1 / Math.sqrt(1 + tan * tan);
  const sin = tan * cos;
  rotate(a, p, q, c * cos - s * sin, s * cos + c * sin);
  if (left) rotate(left, p, q, c * cos - s * sin, s * cos + c * sin);
  rotate(a.T, p, q, cos, sin);
  rotate(right, p, q, cos, sin);
  data[a.at(p, q)] = data[a.at(q, p)] = 0;
  return true;
}

/**
 * Returns the eigenvalues of the symmetric `a`, in no order, and overwrites the identity `right` with its eigenvectors as
 * rows. Given a second identity `left`, it finds the singular values and vectors of any square `a`. It overwrites `a`,
 * whose largest entry must be near 1.
 */
export function solveByJacobi(a: Matrix, right: Matrix, left?: Matrix): Float64Array {
  const { data } = a.arena;
  const n = a.rows;
  for (let sweep = 0, rotated = true; rotated && sweep < MAX_SWEEPS; sweep++) {
    rotated = false;
    for (let p = 0; p < n; p++) for (let q = p + 1; q < n; q++) rotated = annihilate(a, p, q, right, left) || rotated;
  }
  const values = new Float64Array(n);
  for (let i = 0; i < n; i++) {
    const value = data[a.at(i, i)];
    values[i] = left ? Math.abs(value) : value;
    if (left && value < 0) left.row(i).scale(-1);
  }
  return values;
}
