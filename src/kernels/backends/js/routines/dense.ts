import { Update } from "../../../runtime/machine.js";

/** Matrices are given by the index of their first element in here. */
export type Floats = Float32Array | Float64Array;

/** So many terms of each sum are taken at a time, so that a strided operand stays in the cache. */
const DEPTH = 128;

/** `c[m, n] = a[m, k] · b[k, n]`. With `lower`, columns beyond the diagonal may be skipped. */
// prettier-ignore
export function product(
  data: Floats, m: number, n: number, k: number,
  a: number, aRow: number, aColumn: number,
  b: number, bRow: number, bColumn: number,
  c: number, cRow: number, update: Update, lower = false,
): void {
  if (update === Update.set) for (let i = 0; i < m; i++) for (let j = 0; j < n; j++) data[c + i * cRow + j] = 0;
  const sign = update === Update.subtract ? -1 : 1;
  for (let start = 0; start < k; start += DEPTH) {
    const depth = Math.min(DEPTH, k - start);
    for (let i = 0; i < m; i += 2) {
      const end = lower ? Math.min(n, i + 2) : n;
      const left = a + i * aRow + start * aColumn;
      const right = b + start * bRow;
      const out = c + i * cRow;
      const tiled = i + 1 < m ? end & ~3 : 0;
      for (let j = 0; j < tiled; j += 4)
        addTile(data, depth, left, aRow, aColumn, right + j * bColumn, bRow, bColumn, out + j, cRow, sign);
      for (let row = 0; row < 2 && i + row < m; row++) {
        for (let j = tiled; j < end; j++)
          data[out + row * cRow + j] += sign * dot(data, depth, left + row * aRow, aColumn, right + j * bColumn, bRow);
      }
    }
  }
}

/** Two rows by four columns: six loads serve eight sums. */
// prettier-ignore
function addTile(
  data: Floats, k: number,
  a: number, aRow: number, aColumn: number,
  b: number, bRow: number, bColumn: number,
  c: number, cRow: number, sign: number,
): void {
  let s0 = 0, s1 = 0, s2 = 0, s3 = 0, t0 = 0, t1 = 0, t2 = 0, t3 = 0;
  for (; k > 0; k--, a += aColumn, b += bRow) {
    const s = data[a], t = data[a + aRow];
    const b0 = data[b], b1 = data[b + bColumn], b2 = data[b + 2 * bColumn], b3 = data[b + 3 * bColumn];
    s0 += s * b0; s1 += s * b1; s2 += s * b2; s3 += s * b3;
    t0 += t * b0; t1 += t * b1; t2 += t * b2; t3 += t * b3;
  }
  data[c] += sign * s0; data[c + 1] += sign * s1; data[c + 2] += sign * s2; data[c + 3] += sign * s3;
  c += cRow;
  data[c] += sign * t0; data[c + 1] += sign * t1; data[c + 2] += sign * t2; data[c + 3] += sign * t3;
}

function dot(data: Floats, k: number, a: number, aStep: number, b: number, bStep: number): number {
  let sum = 0;
  for (; k > 0; k--, a += aStep, b += bStep) sum += data[a] * data[b];
  return sum;
}

/** `Routines.batchedMatmul`. */
// prettier-ignore
export function batchedProduct(
  data: Floats, count: number, m: number, n: number, k: number, a: number, b: number, c: number,
): void {
  for (let i = 0; i < m; i++) {
    for (let j = 0; j < n; j++) {
      for (let member = 0; member < count; member++)
        data[c++] = dot(data, k, a + i * k * count + member, count, b + j * count + member, n * count);
    }
  }
}
