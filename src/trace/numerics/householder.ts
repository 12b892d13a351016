// Householder reflections `I - v vᵀ`, applied in blocks as matrix products. Every vector is a row, so that it is
// contiguous. Row i of a matrix of reflectors is zero before column i, and a row of zeros is the identity.
import { makeReflector, unitScale } from "./eigenvalues.js";
import { addScaled, dot, type Matrix } from "./matrix.js";

/** How many reflections are applied at once. */
export const BLOCK = 48;
/** Up to so many are applied one by one. */
const FEW = 4;

/**
 * Overwrites a vector with the reflector that maps it onto its first axis, and returns its image there. As in LAPACK,
 * a vector that lies on that axis already is not reflected.
 */
export function toReflector(vector: Matrix): number {
  const v = vector.elements;
  const head = v[0];
  v[0] = 0;
  const tail = dot(vector, vector);
  if (!tail && !v.some(Boolean)) return head;
  v[0] = head;
  if (tail > 1e-200 && tail + head * head < 1e200) return makeReflector(v, 0);
  // The squares would leave the range of floats.
  const scale = unitScale(v);
  for (let i = 0; i < v.length; i++) v[i] *= scale;
  return makeReflector(v, 0) / scale;
}

/**
 * Reflects each row of `x` by all the rows of `v`, from the first to the last or in `reverse`. That is
 * `x -= x Vᵀ Tᵀ V`, or `x Vᵀ T V`, where `T⁻¹` is the lower triangle of `V Vᵀ` with a unit diagonal (the UT transform).
 */
function reflectByBlock(x: Matrix, v: Matrix, reverse: boolean): void {
  const { arena, rows: count } = v;
  if (count * x.rows <= FEW * FEW) {
    for (let step = 0; step < count; step++) {
      const reflector = v.row(reverse ? count - 1 - step : step);
      for (let i = 0; i < x.rows; i++) addScaled(x.row(i), -dot(x.row(i), reflector), reflector);
    }
    return;
  }
  const gram = arena.multiply(v, v.T, arena.matrix(count, count));
  const t = arena.zeros(count, count).withUnitDiagonal();
  const [g, inverse] = [gram.elements, t.elements];
  for (let i = 1; i < count; i++) {
    for (let k = 0; k < i; k++) {
      const weight = g[i * count + k];
      for (let j = 0; j <= k; j++) inverse[i * count + j] -= weight * inverse[k * count + j];
    }
  }
  const projections = arena.multiply(x, v.T, arena.matrix(x.rows, count));
  const weights = arena.multiply(projections, reverse ? t : t.T, arena.matrix(x.rows, count));
  arena.multiply(weights, v, x, true);
  arena.freeFrom(gram);
}

/**
 * Multiplies each row of `x` by the orthogonal factor `H₀ H₁ ⋯` whose reflectors are the rows of `v`. If `x` is upper
 * `triangular`, the rows that a block cannot change are skipped.
 */
export function applyReflectors(x: Matrix, v: Matrix, triangular = false): void {
  for (let from = BLOCK * (Math.ceil(v.rows / BLOCK) - 1); from >= 0; from -= BLOCK)
    reflectByBlock(x.block(triangular ? from : 0, from), v.block(from, from, Math.min(BLOCK, v.rows - from)), true);
}

/**
 * QR of the matrix whose columns are the rows of `columns[n, m]`, for n ≤ m. It overwrites them with the reflectors, and
 * returns `r[n, n]`. Within a block the columns are halved recursively, so that nearly all of the work is in products.
 */
export function factorQr(columns: Matrix): Matrix {
  const { arena, rows: n } = columns;
  const r = arena.zeros(n, n);
  const factor = (from: number, to: number): void => {
    if (to - from === 1) {
      r.block(0, from, from, 1).copy(columns.T.block(0, from, from, 1));
      arena.data.fill(0, columns.at(from, 0), columns.at(from, from));
      arena.data[r.at(from, from)] = toReflector(columns.row(from, from));
      return;
    }
    const middle = (from + to) >> 1;
    factorAndApply(from, middle, to);
    factor(middle, to);
  };
  const factorAndApply = (from: number, to: number, end: number): void => {
    factor(from, to);
    if (to < end) reflectByBlock(columns.block(to, from, end - to), columns.block(from, from, to - from), false);
  };
  for (let from = 0; from < n; from += BLOCK) factorAndApply(from, Math.min(n, from + BLOCK), n);
  return r;
}
