import { makeReflector, reflectRows, unitScale } from "./eigenvalues.js";

/** Makes the symmetric `a` tridiagonal by Householder similarities, and returns their product, a vector in each row. */
function tridiagonalize(a: Float64Array, n: number): Float64Array {
  const q = new Float64Array(n * n).map((_, i) => +(i % (n + 1) === 0));
  const [v, w] = [new Float64Array(n), new Float64Array(n)];
  for (let k = 1; k < n - 1; k++) {
    v.set(a.subarray((k - 1) * n, k * n));
    a[(k - 1) * n + k] = makeReflector(v, k);
    // (I - v vᵀ) a (I - v vᵀ) = a - v wᵀ - w vᵀ, for w = a v - (vᵀ a v / 2) v.
    let form = 0;
    for (let i = k; i < n; i++) {
      let sum = 0;
      for (let j = k; j < n; j++) sum += a[i * n + j] * v[j];
      form += (w[i] = sum) * v[i];
    }
    for (let i = k; i < n; i++) w[i] -= (form / 2) * v[i];
    for (let i = k; i < n; i++) for (let j = k; j < n; j++) a[i * n + j] -= v[i] * w[j] + w[i] * v[j];
    reflectRows(q, v, k, 0);
  }
  return q.map((_, i) => q[(i % n) * n + Math.floor(i / n)]);
}

/**
 * The eigenvalues of the symmetric `matrix[n, n]` in rising order, and its eigenvectors as columns, each with its
 * largest entry positive. All are NaN if an entry is not finite.
 */
export function symmetricEigen(matrix: Float64Array, n: number): [values: Float64Array, vectors: Float64Array] {
  if (!matrix.every(Number.isFinite)) return [new Float64Array(n).fill(NaN), matrix.map(() => NaN)];
  const scale = unitScale(matrix);
  const a = matrix.map((x) => x * scale);
  const rows = tridiagonalize(a, n);
  const d = new Float64Array(n).map((_, i) => a[i * (n + 1)]);
  const e = d.map((_, i) => a[i * (n + 1) + 1] ?? 0);

  // Implicit QR steps with Wilkinson's shift, which always converge. The largest entry was scaled to about 1.
  const negligible = (i: number): boolean => Math.abs(e[i]) <= 1e-16 * (Math.abs(d[i]) + Math.abs(d[i + 1])) + 1e-30;
  for (let high = n - 1; high > 0;) {
    let low = high;
    while (low > 0 && !negligible(low - 1)) low--;
    if (low === high) {
      high--;
      continue;
    }
    const [half, last] = [(d[high - 1] - d[high]) / 2, e[high - 1]];
    let x = d[low] - d[high] + last ** 2 / (half + (half < 0 ? -1 : 1) * Math.hypot(half, last));
    let bulge = e[low];
    for (let k = low; k < high; k++) {
      const radius = Math.hypot(x, bulge);
      const [c, s] = radius ? [x / radius, bulge / radius] : [1, 0];
      if (k > low) e[k - 1] = radius;
      const turn = (d[k + 1] - d[k]) * s + 2 * c * e[k];
      d[k] += s * turn;
      d[k + 1] -= s * turn;
      x = e[k] = c * turn - e[k];
      if (k + 1 < high) [bulge, e[k + 1]] = [s * e[k + 1], c * e[k + 1]];
      for (let j = k * n; j < (k + 1) * n; j++) {
        const upper = rows[j];
        rows[j] = c * upper + s * rows[j + n];
        rows[j + n] = c * rows[j + n] - s * upper;
      }
    }
  }

  const order = [...d.keys()].sort((i, j) => d[i] - d[j]);
  order.forEach((from, column) => {
    const vector = rows.subarray(from * n, (from + 1) * n);
    const sign = Math.sign(vector.reduce((top, x) => (Math.abs(x) > Math.abs(top) ? x : top)));
    vector.forEach((x, i) => (a[i * n + column] = sign * x));
  });
  return [d.map((_, i) => d[order[i]] / scale), a];
}
