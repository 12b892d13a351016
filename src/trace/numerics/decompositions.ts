// The QR, symmetric eigenvalue and singular value decompositions. Each overwrites a matrix of finite numbers, and returns
// views of its arena.
import { range } from "../shape.js";
import { bidiagonalize, DEFERRED, tridiagonalize } from "./condensedForms.js";
import { solveBidiagonal, solveTridiagonal } from "./divideAndConquer.js";
import { unitScale } from "./eigenvalues.js";
import { applyReflectors, BLOCK, factorQr } from "./householder.js";
import type { Matrix } from "./matrix.js";

/** From this ratio of rows to columns, an SVD is faster by way of the triangle of a QR factorization. */
const TALL = 1.5;

/** A bound on the elements that any of them allocates for `a[m, n]`, apart from `a` and one copy of the results. */
export function workspaceFor(m: number, n: number): number {
  const [short, long] = [Math.min(m, n) + 1, Math.max(m, n) + 1];
  return 2 * short * long + 8 * short * short + (4 * Math.min(Math.max(BLOCK, DEFERRED), short) + 4) * long;
}

/** Scales `a` by a power of two, so that its largest entry is near 1. Returns the factor. */
function normalize({ elements }: Matrix): number {
  const scale = unitScale(elements);
  for (let i = 0; i < elements.length; i++) elements[i] *= scale;
  return scale;
}

/** An identity of `rows` and `columns`, whose leading square is replaced by the rows of `vectors` in the given `order`. */
function vectorsInOrder(vectors: Matrix, order: number[], rows = order.length, columns = rows): Matrix {
  const sorted = vectors.arena.zeros(rows, columns).withUnitDiagonal();
  order.forEach((row, i) => sorted.block(i, 0, 1, order.length).copy(vectors.row(row)));
  return sorted;
}

/** Makes the largest entry of each row of `vectors` positive. The rows of `partners` change sign with them. */
function fixSigns(vectors: Matrix, partners?: Matrix): void {
  for (let i = 0; i < vectors.rows; i++) {
    const { elements } = vectors.row(i);
    let largest = 0;
    for (let j = 0; j < elements.length; j++) if (Math.abs(elements[j]) > Math.abs(largest)) largest = elements[j];
    if (largest > 0) continue;
    for (const row of partners && i < partners.rows ? [elements, partners.row(i).elements] : [elements])
      for (let j = 0; j < row.length; j++) row[j] = 0 - row[j];
  }
}

/** `[r, q]` of `a[m, n]`, for m ≥ n, or without `vectors` `[r]`. */
export function decomposeQr(a: Matrix, vectors: boolean): Matrix[] {
  const reflectors = a.arena.clone(a.T);
  const r = factorQr(reflectors);
  if (!vectors) return [r];
  const q = a.arena.zeros(a.columns, a.rows).withUnitDiagonal();
  applyReflectors(q, reflectors, true);
  return [r, q.T];
}

/** The eigenvalues of the symmetric `a` in rising order, and if wanted its `vectors` as columns. */
export function decomposeSymmetric(a: Matrix, vectors: boolean): Matrix[] {
  const { arena, rows: n } = a;
  const scale = normalize(a);
  const reflectors = arena.zeros(n - 1, n - 1);
  const band = tridiagonalize(a, reflectors);
  a.elements.fill(0);
  solveTridiagonal(band, a.withUnitDiagonal());
  const order = range(n).sort((i, j) => band.diagonal[i] - band.diagonal[j]);
  const values = arena.vector(order.map((i) => band.diagonal[i] / scale));
  if (!vectors) return [values];
  const sorted = vectorsInOrder(a, order);
  applyReflectors(sorted.block(0, 1), reflectors);
  fixSigns(sorted);
  return [values, sorted.T];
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
  const qrReflectors = m < TALL * n ? undefined : isWide ? a : arena.clone(a.T);
  const reduced = qrReflectors ? factorQr(qrReflectors) : isWide ? arena.clone(tall) : a;
  const [leftReflectors, rightReflectors] = [arena.zeros(n, reduced.rows), arena.zeros(n - 1, n - 1)];
  const band = bidiagonalize(reduced, leftReflectors, rightReflectors);

  const right = arena.zeros(n + 1, n + 1).withUnitDiagonal();
  const left = vectors === "none" ? undefined : arena.zeros(n, n).withUnitDiagonal();
  solveBidiagonal(band, right, left);
  const order = range(n).sort((i, j) => band.diagonal[j] - band.diagonal[i]);
  const values = arena.vector(order.map((i) => band.diagonal[i] / scale));
  if (!left) return [values];

  const [long, short] = [vectorsInOrder(left, order, vectors === "full" ? m : n, m), vectorsInOrder(right, order)];
  applyReflectors(long.block(0, 0, long.rows, reduced.rows), leftReflectors);
  if (qrReflectors) applyReflectors(long, qrReflectors);
  applyReflectors(short.block(0, 1), rightReflectors);
  const [ut, vt] = isWide ? [short, long] : [long, short];
  fixSigns(vt, ut);
  return [values, ut.T, vt];
}
