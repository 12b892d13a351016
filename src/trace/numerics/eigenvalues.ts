import { NumericalError } from "../errors.js";

/** Eigenvalues, in no particular order. A complex pair stands side by side, the positive imaginary part first. */
export interface Spectrum {
  real: Float64Array;
  imag: Float64Array;
}

/** The power of two that takes the largest magnitude among `values` near 1. Scaling by it rounds nothing. */
export function unitScale(values: Float64Array): number {
  let largest = 0;
  for (let i = 0; i < values.length; i++) largest = Math.max(largest, Math.abs(values[i]));
  return largest ? 2 ** Math.min(1000, -Math.round(Math.log2(largest))) : 1;
}

/** The indices that remain after repeatedly removing those whose row or column is zero off the diagonal. */
function coupledIndices(a: Float64Array, n: number): number[] {
  let kept = Array.from({ length: n }, (_, i) => i);
  for (let before = -1; before !== kept.length;) {
    const all = kept;
    before = all.length;
    kept = all.filter((i) => all.some((j) => j !== i && a[i * n + j]) && all.some((j) => j !== i && a[j * n + i]));
  }
  return kept;
}

/** Brings each row near its column in size by a diagonal similarity, since rounding errors follow the norm. */
function balance(a: Float64Array, n: number): void {
  for (let changed = true; changed;) {
    changed = false;
    for (let i = 0; i < n; i++) {
      let row = 0;
      let column = 0;
      for (let j = 0; j < n; j++) {
        if (j === i) continue;
        row += Math.abs(a[i * n + j]);
        column += Math.abs(a[j * n + i]);
      }
      const factor = 2 ** Math.round((Math.log2(row) - Math.log2(column)) / 2);
      if (!(column * factor + row / factor < 0.95 * (row + column))) continue;
      changed = true;
      for (let j = 0; j < n; j++) {
        if (j === i) continue;
        a[i * n + j] /= factor;
        a[j * n + i] *= factor;
      }
    }
  }
}

/**
 * Overwrites `v[from..]` with the Householder vector of the reflection `I - v vᵀ` that maps it to a multiple of the
 * first basis vector, and returns that multiple.
 */
export function makeReflector(v: Float64Array, from: number): number {
  let squares = 0;
  for (let i = from; i < v.length; i++) squares += v[i] * v[i];
  const image = v[from] < 0 ? Math.sqrt(squares) : -Math.sqrt(squares);
  const scale = squares ? 1 / Math.sqrt(squares - image * v[from]) : 0;
  v[from] -= image;
  for (let i = from; i < v.length; i++) v[i] *= scale;
  return image;
}

/** `a = a (I - v vᵀ)` for the rows of the square `a` from `firstRow` on, where `v` is zero before `from`. */
export function reflectRows(a: Float64Array, v: Float64Array, from: number, firstRow: number): void {
  const n = v.length;
  for (let row = firstRow * n; row < n * n; row += n) {
    let sum = 0;
    for (let j = from; j < n; j++) sum += a[row + j] * v[j];
    for (let j = from; j < n; j++) a[row + j] -= sum * v[j];
  }
}

/** Zeroes all below the first subdiagonal by Householder similarities. */
function reduceToHessenberg(a: Float64Array, n: number): void {
  const v = new Float64Array(n);
  const sums = new Float64Array(n);
  for (let k = 1; k < n - 1; k++) {
    for (let i = k; i < n; i++) {
      v[i] = a[i * n + k - 1];
      a[i * n + k - 1] = 0;
    }
    a[k * n + k - 1] = makeReflector(v, k);
    sums.fill(0);
    for (let i = k; i < n; i++) for (let j = k; j < n; j++) sums[j] += v[i] * a[i * n + j];
    for (let i = k; i < n; i++) for (let j = k; j < n; j++) a[i * n + j] -= v[i] * sums[j];
    reflectRows(a, v, k, 0);
  }
}

/**
 * Reflects `count` triples of `h` by `I - tau [1, v, w]ᵀ [1, v, w]`. Triples start `step` apart and their members lie
 * `gap` apart. With `w` 0 they are pairs, and the third member is not touched.
 */
// prettier-ignore
function reflectTriples(
  h: Float64Array, at: number, count: number, step: number, gap: number, tau: number, v: number, w: number,
): void {
  for (; count > 0; count--, at += step) {
    let sum = h[at] + v * h[at + gap];
    if (w !== 0) {
      sum += w * h[at + 2 * gap];
      h[at + 2 * gap] -= tau * sum * w;
    }
    h[at] -= tau * sum;
    h[at + gap] -= tau * sum * v;
  }
}

/** One Francis step on rows `low` to `high`, shifted by the eigenvalues of `[[a, b], [c, d]]`, where `bc` is b·c. */
function chaseBulge(h: Float64Array, n: number, low: number, high: number, a: number, d: number, bc: number): void {
  const top = low * n + low;
  // Differences first: the expanded polynomial would cancel when the eigenvalues cluster far from zero.
  let x = ((h[top] - a) * (h[top] - d) - bc) / h[top + n] + h[top + 1];
  let y = h[top] - a + (h[top + n + 1] - d);
  let z = h[top + 2 * n + 1];
  for (let k = low; k < high; k++) {
    const at = k * n + k;
    if (k > low) {
      x = h[at - 1];
      y = h[at + n - 1];
      z = k + 1 < high ? h[at + 2 * n - 1] : 0;
    }
    const size = Math.abs(x) + Math.abs(y) + Math.abs(z);
    if (size === 0) continue;
    const image = (x < 0 ? size : -size) * Math.sqrt((x / size) ** 2 + (y / size) ** 2 + (z / size) ** 2);
    if (k > low) {
      h[at - 1] = image;
      h[at + n - 1] = 0;
      if (k + 1 < high) h[at + 2 * n - 1] = 0;
    }
    const tau = (image - x) / image;
    const v = y / (x - image);
    const w = z / (x - image);
    reflectTriples(h, at, high - k + 1, 1, n, tau, v, w);
    reflectTriples(h, low * n + k, Math.min(high, k + 3) - low + 1, n, 1, tau, v, w);
  }
}

/** The first row of the block that ends at `high` and has no negligible entry below its diagonal. */
function blockStart(h: Float64Array, n: number, high: number, floor: number): number {
  for (let low = high; low > 0; low--) {
    const at = low * n + low;
    if (Math.abs(h[at - 1]) > Number.EPSILON * (Math.abs(h[at]) + Math.abs(h[at - n - 1]) + floor)) continue;
    h[at - 1] = 0;
    return low;
  }
  return 0;
}

/** The eigenvalues of the upper Hessenberg `h[n, n]`, which it overwrites, by the double-shift QR iteration. */
export function hessenbergEigenvalues(h: Float64Array, n: number): Spectrum {
  const real = new Float64Array(n);
  const imag = new Float64Array(n);
  const norm = 1 / unitScale(h);
  for (let high = n - 1, sweeps = 0; high >= 0;) {
    // Small eigenvalues keep their relative accuracy, unless a block stalls: then the norm sets what is negligible.
    const low = blockStart(h, n, high, sweeps < 30 ? 1e-100 * norm : norm);
    const at = high * n + high;
    const d = h[at];
    if (low === high) {
      real[high--] = d;
      sweeps = 0;
      continue;
    }
    const a = h[at - n - 1];
    const bc = h[at - n] * h[at - 1];
    if (low === high - 1) {
      const half = (a - d) / 2;
      const discriminant = half * half + bc;
      const root = Math.sqrt(Math.abs(discriminant));
      const far = half < 0 ? half - root : half + root;
      real[low] = d + (discriminant < 0 ? half : far);
      real[high] = d + (discriminant < 0 ? half : far && -bc / far);
      if (discriminant < 0) imag[high] = -(imag[low] = root);
      high -= 2;
      sweeps = 0;
    } else if (++sweeps > 300 + 30 * n) {
      throw new NumericalError(`The eigenvalues of a matrix of shape [${n}, ${n}] did not converge.`);
    } else if (sweeps % 10) {
      chaseBulge(h, n, low, high, a, d, bc);
    } else {
      // The usual shifts leave some matrices, such as a cyclic permutation, as they are; an arbitrary pair moves them.
      const size = Math.abs(h[at - 1]) + Math.abs(h[at - n - 2]);
      chaseBulge(h, n, low, high, d + 0.75 * size, d + 0.75 * size, -0.4375 * size * size);
    }
  }
  return { real, imag };
}

/** The eigenvalues of the row-major `a[n, n]`, which stays as it is. They are all NaN if an entry is not finite. */
export function eigenvalues(a: Float64Array, n: number): Spectrum {
  const real = new Float64Array(n);
  const imag = new Float64Array(n);
  if (!a.every(Number.isFinite)) return { real: real.fill(NaN), imag: imag.fill(NaN) };
  // An uncoupled index has its diagonal entry as an eigenvalue, so triangular matrices come out exact.
  const coupled = coupledIndices(a, n);
  const isCoupled = new Set(coupled);
  const m = coupled.length;
  for (let i = 0, next = m; i < n; i++) if (!isCoupled.has(i)) real[next++] = a[i * n + i];

  const h = new Float64Array(m * m);
  for (let i = 0; i < m; i++) for (let j = 0; j < m; j++) h[i * m + j] = a[coupled[i] * n + coupled[j]];
  balance(h, m);
  const scale = unitScale(h);
  for (let i = 0; i < h.length; i++) h[i] *= scale;
  reduceToHessenberg(h, m);
  const scaled = hessenbergEigenvalues(h, m);
  for (let i = 0; i < m; i++) {
    real[i] = scaled.real[i] / scale;
    imag[i] = scaled.imag[i] / scale;
  }
  return { real, imag };
}
