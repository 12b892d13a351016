// The QR, symmetric eigenvalue and singular value decompositions. Each overwrites a matrix of finite numbers, and returns
// views of its arena.
import { range } from "../shape.js";
import { bidiagonalize, DEFERRED, tridiagonalize } from "./condensedForms.js";
import { solveBidiagonal, solveTridiagonal } from "./divideAndConquer.js";
import { unitScale } from "./eigenvalues.js";
import { applyReflectors, BLOCK, factorQr, orthogonalFactor } from "./householder.js";
import { solveByJacobi } from "./jacobi.js";
import type { Matrix } from "./matrix.js";

/** From this ratio of rows to columns, an SVD is faster by way of the triangle of a QR factorization. */
const TALL = 1.5;
/** Up to so many rows, Jacobi's method is the faster. */
const SMALL = 12;

/** A bound on what a block of reflections, or of deferred updates, needs beside a matrix. */
const panels = (m: number, n: number): number =>
  6 * (Math.min(Math.max(BLOCK, DEFERRED), m, n) + 1) * (Math.max(m, n) + 1);

/**
 * Bounds on the elements that each allocates for `a[m, n]`, apart from one copy of the results. Each set of reflectors
 * and each basis is a matrix, and a merge of divide and conquer needs one more than it has bases.
 */
export const workspaces = {
  qr: (m: number, n: number): number => m * n + panels(m, n),
  symmetric: (n: number): number => 2 * n * n + panels(n, n),
  singular: (m: number, n: number): number => m * n + 8 * (Math.min(m, n) + 1) ** 2 + panels(m, n),
};

/** Scales `a` by a power of two, so that its largest entry is near 1. Returns the factor. */
function normalize(a: Matrix): number {
  const scale = unitScale(Float64Array.of(a.peak()));
  a.scale(scale);
  return scale;
}

const identity = ({ arena }: Matrix, rows: number, columns = rows): Matrix =>
  arena.zeros(rows, columns).withUnitDiagonal();

/** An identity of `rows` and `columns`, whose leading square is replaced by the rows of `vectors` in the given `order`. */
function vectorsInOrder(vectors: Matrix, order: number[], rows = order.length, columns = rows): Matrix {
  const sorted = columns > order.length ? identity(vectors, rows, columns) : vectors.arena.matrix(rows, columns);
  order.forEach((row, i) => sorted.block(i, 0, 1, order.length).copy(vectors.row(row)));
  return sorted;
}

/** Makes the largest entry of each row of `vectors` positive. The rows of `partners` change sign with them. */
function fixSigns(vectors: Matrix, partners?: Matrix): void {
  for (let i = 0; i < vectors.rows; i++) {
    if (vectors.row(i).peak() > 0) continue;
    vectors.row(i).scale(-1);
    if (partners && i < partners.rows) partners.row(i).scale(-1);
  }
}

/** `[r, q]` of `a[m, n]`, for m ≥ n, or without `vectors` `[r]`. */
export function decomposeQr(a: Matrix, vectors: boolean): Matrix[] {
  const [reflectors, r] = [factorQr(a), a.block(0, 0, a.columns)];
  return vectors ? [r, orthogonalFactor(reflectors)] : [r];
}

/** The eigenvalues of the symmetric `a` in rising order, and if wanted its `vectors` as columns. */
export function decomposeSymmetric(a: Matrix, vectors: boolean): Matrix[] {
  const { arena, rows: n } = a;
  const scale = normalize(a);
  const reflectors = n > SMALL ? arena.zeros(n - 1, n - 1) : undefined;
  const band = reflectors && tridiagonalize(a, reflectors);
  // Once it is reduced, the matrix makes room for the basis.
  const basis = !band ? identity(a, n) : vectors ? a : arena.matrix(n, 2);
  const found = band ? solveTridiagonal(band, basis) : solveByJacobi(a, basis);
  const order = range(n).sort((i, j) => found[i] - found[j]);
  const values = arena.vector(order.map((i) => found[i] / scale));
  if (!vectors) return [values];
  const sorted = vectorsInOrder(basis, order);
  if (reflectors) applyReflectors(sorted.block(0, 1), { v: reflectors });
  fixSigns(sorted);
  return [values, a.copy(sorted.T)];
}

/** Which singular vectors are wanted: as many as there are values, two whole bases, or none. */
export type SingularVectors = "reduced" | "full" | "none";

/** `[s, u, vt]` of `a[m, n]`, or `[s]`. The values fall, and the largest entry of each row of `vt` is positive. */
export function decomposeSingular(a: Matrix, vectors: SingularVectors): Matrix[] {
  const { arena } = a;
  const scale = normalize(a);
  const isWide = a.rows < a.columns;
  const tall = isWide ? a.T : a;
  const { rows: m, columns: n } = tall;
  const isSmall = n <= SMALL;
  const qrReflectors = m === n || (m < TALL * n && !isSmall) ? undefined : factorQr(tall);
  const rows = qrReflectors ? tall.block(0, 0, n) : tall;
  const reduced = isWide ? arena.clone(rows) : rows;
  const [left, right] = isSmall
    ? [identity(a, n), identity(a, n)]
    : [arena.matrix(n, n), arena.matrix(n + 1, vectors === "none" ? 2 : n + 1)];
  const reflectors = isSmall ? undefined : { left: arena.zeros(n, reduced.rows), right: arena.zeros(n - 1, n - 1) };
  const found = reflectors
    ? solveBidiagonal(
        bidiagonalize(reduced, reflectors.left, reflectors.right),
        right,
        vectors === "none" ? undefined : left,
      )
    : solveByJacobi(reduced, right, left);
  const order = range(n).sort((i, j) => found[j] - found[i]);
  const values = arena.vector(order.map((i) => found[i] / scale));
  if (vectors === "none") return [values];

  const [long, short] = [vectorsInOrder(left, order, vectors === "full" ? m : n, m), vectorsInOrder(right, order)];
  if (reflectors) {
    applyReflectors(long.block(0, 0, long.rows, reduced.rows), { v: reflectors.left });
    applyReflectors(short.block(0, 1), { v: reflectors.right });
  }
  if (qrReflectors) applyReflectors(long, qrReflectors);
  const [ut, vt] = isWide ? [short, long] : [long, short];
  fixSigns(vt, ut);
  return [values, ut.T, vt];
}
