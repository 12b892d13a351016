// Householder reflections `I - v vᵀ`, applied in blocks as matrix products. Every vector is a row, so that it is
// contiguous. Row i of a matrix of reflectors is zero before column i, and a row of zeros is the identity.
//
// For a block `V` of reflectors, `H₀ H₁ ⋯ = I - Vᵀ Tᵀ V`, where `T⁻¹` is the lower triangle of `V Vᵀ` with a unit
// diagonal (the compact WY form).
import { unitScale } from "./eigenvalues.js";
import { addScaled, dot, type Matrix } from "./matrix.js";

/** How many reflections are applied at once. */
export const BLOCK = 32;
/** A panel of up to so many columns is factored one column after another. */
const NARROW_PANEL = 8;
/** Up to so many pairs of a reflector and a vector, the reflections are applied one by one. */
const FEW = 16;

/** The reflectors `v` of an orthogonal matrix `H₀ H₁ ⋯`. If `t` is known, its rows hold the `T` of each block. */
export interface Reflectors {
  readonly v: Matrix;
  readonly t?: Matrix;
}

/**
 * Overwrites a vector with the reflector that maps it onto its first axis, and returns its image there. As in LAPACK,
 * a vector that lies on that axis already is not reflected.
 */
export function toReflector(v: Matrix): number {
  const { data } = v.arena;
  const head = data[v.offset];
  data[v.offset] = 0;
  const tail = dot(v, v);
  if (!tail && !v.peak()) return head;
  data[v.offset] = head;
  if (tail > 1e-200 && tail + head * head < 1e200) return reflectorOf(v, tail + head * head);
  // The squares would leave the range of floats.
  const scale = unitScale(v.elements);
  v.scale(scale);
  return reflectorOf(v, dot(v, v)) / scale;
}

function reflectorOf(v: Matrix, squares: number): number {
  const { data } = v.arena;
  const head = data[v.offset];
  const image = head < 0 ? Math.sqrt(squares) : -Math.sqrt(squares);
  data[v.offset] -= image;
  v.scale(1 / Math.sqrt(squares - image * head));
  return image;
}

/** Writes the `T` of the block `v` to `t`. */
function triangleOf(v: Matrix, t: Matrix): Matrix {
  const { arena, rows: count } = v;
  const { data } = arena;
  const gram = arena.multiply(v, v.T, arena.matrix(count, count));
  t.clear().withUnitDiagonal();
  for (let i = 1; i < count; i++) {
    for (let k = 0; k < i; k++) {
      const weight = data[gram.at(i, k)];
      for (let from = t.at(k, 0), to = t.at(i, 0), end = to + k; to <= end; from++, to++)
        data[to] -= weight * data[from];
    }
  }
  arena.freeFrom(gram);
  return t;
}

/** `x -= projections · t · v`. The small `t` goes with whichever of the others is the smaller. */
function subtractProjections(x: Matrix, projections: Matrix, t: Matrix, v: Matrix): void {
  const { arena, rows, columns } = x;
  if (rows <= columns) arena.multiply(arena.multiply(projections, t, arena.matrix(rows, v.rows)), v, x, "subtract");
  else arena.multiply(projections, arena.multiply(t, v, arena.matrix(v.rows, columns)), x, "subtract");
}

/** `x -= x Vᵀ t V`, which reflects each row of `x` by the block `v`: in reverse if `t` is its `T`, and in order for `Tᵀ`. */
function reflectByBlock(x: Matrix, v: Matrix, t: Matrix): void {
  const { arena } = x;
  const projections = arena.multiply(x, v.T, projectionsFor(x, v));
  subtractProjections(x, projections, t, v);
  arena.freeFrom(projections);
}

/** Room for `x Vᵀ`, laid out as `x` is, so that the product reads `x` along its memory. */
function projectionsFor({ arena, rows, columnStride }: Matrix, v: Matrix): Matrix {
  return columnStride === 1 ? arena.matrix(rows, v.rows) : arena.matrix(v.rows, rows).T;
}

/** Visits the blocks from the last to the first, with the index at which each starts, its reflectors and its `T`. */
function forEachBlock({ v, t }: Reflectors, visit: (from: number, v: Matrix, t: Matrix) => void): void {
  const { arena } = v;
  for (let from = BLOCK * (Math.ceil(v.rows / BLOCK) - 1); from >= 0; from -= BLOCK) {
    const count = Math.min(BLOCK, v.rows - from);
    const [block, room] = [v.block(from, from, count), arena.matrix(count, count)];
    visit(from, block, t?.block(from, 0, count, count) ?? triangleOf(block, room));
    arena.freeFrom(room);
  }
}

/** Multiplies each row of `x` by the orthogonal matrix. */
export function applyReflectors(x: Matrix, reflectors: Reflectors): void {
  const { v } = reflectors;
  if (v.rows * x.rows > FEW)
    return forEachBlock(reflectors, (from, block, t) => reflectByBlock(x.block(0, from), block, t));
  for (let k = v.rows - 1; k >= 0; k--)
    for (let i = 0; i < x.rows; i++) addScaled(x.row(i, k), -dot(x.row(i, k), v.row(k, k)), v.row(k, k));
}

/** The first columns of the orthogonal matrix, one for each reflector. It skips what is still part of the identity. */
export function orthogonalFactor(reflectors: Reflectors): Matrix {
  const { arena, rows: n, columns: m } = reflectors.v;
  const q = arena.zeros(m, n).withUnitDiagonal();
  forEachBlock(reflectors, (from, v, t) => {
    const [x, count] = [q.T.block(from, from), v.rows];
    const projections = projectionsFor(x, v);
    projections.block(0, 0, count).copy(v.T.block(0, 0, count));
    arena.multiply(x.block(count, count), v.T.block(count, 0), projections.block(count, 0));
    subtractProjections(x, projections, t, v);
  });
  return q;
}

/**
 * Overwrites the rows of `v`, which are the columns of a panel, with their reflectors. Writes their `T` to `t`, which
 * holds zeros, and the upper triangle of `r`. It halves the panel recursively (Elmroth and Gustavson, 2000).
 */
function factorPanel(v: Matrix, t: Matrix, r: Matrix): void {
  const { arena } = v;
  const { data } = arena;
  const factor = (from: number, to: number): void => {
    if (to - from === 1) {
      for (let i = 0; i < from; i++) {
        data[r.at(i, from)] = data[v.at(from, i)];
        data[v.at(from, i)] = 0;
      }
      data[r.at(from, from)] = toReflector(v.row(from, from));
      data[t.at(from, from)] = 1;
      return;
    }
    const middle = to - from <= NARROW_PANEL ? to - 1 : (from + to) >> 1;
    const [before, after] = [middle - from, to - middle];
    const [first, second] = [v.block(from, from, before), v.block(middle, from, after)];
    const [firstT, secondT] = [t.block(from, from, before, before), t.block(middle, middle, after, after)];
    factor(from, middle);
    reflectByBlock(second, first, firstT.T);
    factor(middle, to);
    // T₂₁ = -T₂₂ V₂ V₁ᵀ T₁₁.
    const overlap = arena.multiply(second, first.T, arena.matrix(after, before));
    const weighted = arena.multiply(overlap, firstT, arena.matrix(after, before));
    arena.multiply(secondT, weighted, t.block(middle, from, after, before), "subtract");
    arena.freeFrom(overlap);
  };
  factor(0, v.rows);
}

/** QR of `a[m, n]`, for m ≥ n. It overwrites the first n rows with `r`, and returns the reflectors of `q`. */
export function factorQr(a: Matrix): Reflectors {
  const { arena, rows: m, columns: n } = a;
  const { data } = arena;
  const [v, t] = [arena.matrix(n, m), arena.zeros(n, Math.min(n, BLOCK))];
  for (let from = 0; from < n; from += BLOCK) {
    const count = Math.min(BLOCK, n - from);
    const [block, triangle] = [v.block(from, from, count), t.block(from, 0, count, count)];
    factorPanel(block.copy(a.T.block(from, from, count)), triangle, a.block(from, from));
    if (from + count < n) reflectByBlock(a.T.block(from + count, from), block, triangle.T);
  }
  for (let i = 1; i < n; i++) for (let j = 0, at = a.at(i, 0); j < i; j++, at += a.columnStride) data[at] = 0;
  return { v, t };
}
