import { Generator } from "../../trace/generator.js";
import { hessenbergEigenvalues } from "../../trace/numerics/eigenvalues.js";
import type { Graph } from "./graph.js";

// All of this is plain JavaScript in a fixed order, so that a seed gives the same weights on every backend.

export function dot(x: Float64Array, y: Float64Array): number {
  let even = x.length % 2 ? x[x.length - 1] * y[x.length - 1] : 0;
  let odd = 0;
  for (let i = 1; i < x.length; i += 2) {
    even += x[i - 1] * y[i - 1];
    odd += x[i] * y[i];
  }
  return even + odd;
}

/** `y += factor · x`. */
export function addScaled(y: Float64Array, factor: number, x: Float64Array): void {
  for (let i = 0; i < y.length; i++) y[i] += factor * x[i];
}

/** `y = gain · A x`; returns the squared norm of `y`. */
export function multiply(graph: Graph, gain: number, x: Float64Array, y: Float64Array): number {
  const { size, starts, columns, values } = graph;
  let squares = 0;
  for (let i = 0, k = 0; i < size; i++) {
    const end = starts[i + 1];
    let sum = 0;
    // `| 0` spares the engine its overflow checks.
    for (const last = (end - 3) | 0; k < last; k = (k + 4) | 0) {
      const first = values[k] * x[columns[k]] + values[(k + 1) | 0] * x[columns[(k + 1) | 0]];
      sum += first + (values[(k + 2) | 0] * x[columns[(k + 2) | 0]] + values[(k + 3) | 0] * x[columns[(k + 3) | 0]]);
    }
    for (; k < end; k = (k + 1) | 0) sum += values[k] * x[columns[k]];
    y[i] = sum *= gain;
    squares += sum * sum;
  }
  return squares;
}

/** A fixed vector in general position. Its entries are whole numbers, so exact cancellations survive rounding. */
export function probe(size: number): Float64Array {
  const generator = new Generator(size);
  const x = new Float64Array(size);
  for (let i = 0; i < size; i++) x[i] = generator.integer(2 ** 21) * 2 + 1 - 2 ** 21;
  return x;
}

/** `A^power x` as `vector · 2^exponent`, where `norm` is that of `vector`: near 1, or else 0. */
export function applyPower(
  graph: Graph,
  power: number,
  x: Float64Array,
): { vector: Float64Array; exponent: number; norm: number } {
  let vector: Float64Array = x.slice();
  let spare: Float64Array = new Float64Array(graph.size);
  let exponent = 0;
  let squares = 1;
  for (let step = 0; step < power && squares; step++) {
    const shift = Math.round(Math.log2(squares) / 2);
    const result = spare;
    squares = multiply(graph, 2 ** -shift, vector, result);
    exponent += shift;
    spare = vector;
    vector = result;
  }
  return { vector, exponent, norm: Math.sqrt(squares) };
}

function divide(x: Float64Array, by: number): Float64Array {
  for (let i = 0; i < x.length; i++) x[i] /= by;
  return x;
}

/** Orthogonalizes `w` against `basis`. Returns a Hessenberg column: the projections, then the norm of the remainder. */
function orthogonalize(w: Float64Array, norm: number, basis: Float64Array[]): Float64Array {
  const column = new Float64Array(basis.length + 1);
  // A second pass is needed only when the first has cancelled much of `w`.
  for (let before = Infinity, pass = 0; pass < 2 && norm < 0.7 * before; pass++) {
    for (let i = 0; i < basis.length; i++) {
      const part = dot(basis[i], w);
      addScaled(w, -part, basis[i]);
      column[i] += part;
    }
    before = norm;
    norm = Math.sqrt(dot(w, w));
  }
  column[basis.length] = norm;
  return column;
}

/**
 * `‖B v - θ v‖` for the unit Ritz vector `v` of `θ = re + i·im`, which the Arnoldi relation gives without `v`.
 * Back-substitution from a last entry of 1 satisfies every row of `(H - θ) y = 0` but the first, and the one below.
 */
function residual(columns: Float64Array[], re: number, im: number): number {
  const m = columns.length;
  const sumsRe = new Float64Array(m);
  const sumsIm = new Float64Array(m);
  let below = columns[m - 1][m];
  let yRe = 1;
  let yIm = 0;
  for (let j = m - 1; ; j--) {
    const column = columns[j];
    const restRe = (re - column[j]) * yRe - im * yIm - sumsRe[j];
    const restIm = (re - column[j]) * yIm + im * yRe - sumsIm[j];
    if (j === 0) return Math.hypot(below, restRe, restIm);
    // `y` is kept at norm 1 as it grows, so nothing overflows.
    const link = columns[j - 1][j];
    const norm = Math.hypot(link, restRe, restIm);
    const shrink = link / norm;
    for (let i = 0; i < j; i++) {
      sumsRe[i] = (sumsRe[i] + column[i] * yRe) * shrink;
      sumsIm[i] = (sumsIm[i] + column[i] * yIm) * shrink;
    }
    below *= shrink;
    yRe = restRe / norm;
    yIm = restIm / norm;
  }
}

/** The largest modulus among the Ritz values, and its relative uncertainty. */
function largestRitzValue(columns: Float64Array[]): { modulus: number; error: number } {
  const m = columns.length;
  const h = new Float64Array(m * m);
  let largest = 0;
  for (let j = 0; j < m; j++) {
    for (let i = Math.min(j + 1, m - 1); i >= 0; i--) h[i * m + j] = columns[j][i];
    largest = Math.max(largest, Math.sqrt(dot(columns[j], columns[j])));
  }
  if (!(largest < 1e100)) return { modulus: NaN, error: Infinity };
  const { real, imag } = hessenbergEigenvalues(h, m);
  const moduli = real.map((re, i) => Math.hypot(re, imag[i]));
  const modulus = Math.max(...moduli);
  // A smaller Ritz value that has not converged may still become the largest, so its error bound counts too.
  let reach = modulus;
  for (let i = 0; i < m; i++) {
    if (imag[i] >= 0 && moduli[i] > 0.7 * modulus) {
      reach = Math.max(reach, moduli[i] + residual(columns, real[i], imag[i]));
    }
  }
  // Far from a normal matrix a small residual proves less, and the norm then stands well above the radius.
  return { modulus, error: ((reach - modulus + Number.EPSILON * largest) / modulus) * (largest / modulus) ** 2 };
}

/**
 * The spectral radius by Arnoldi's method on `B = A^power`, or `undefined` if it has not settled within twice the
 * expected `steps`. The power pulls apart the eigenvalues that crowd the rim of a random matrix's spectrum, for the
 * price of sparse products alone, and the root that undoes it divides the error by `power`.
 */
export function arnoldiRadius(graph: Graph, power: number, steps: number): number | undefined {
  // Small matrices can afford the digits that an eigenvalue of a Jordan block needs.
  const tolerance = power * Math.min(1e-8, 1e-13 * graph.values.length);
  const start = applyPower(graph, power, probe(graph.size));
  if (!start.norm) return 0;
  const basis = [divide(start.vector, start.norm)];
  const columns: Float64Array[] = [];
  let unit: number | undefined;
  for (let m = 1, check = steps; m <= 2 * steps; m++) {
    const { vector, exponent, norm } = applyPower(graph, power, basis[m - 1]);
    if (!norm && m === 1) return 0;
    unit ??= exponent;
    const column = orthogonalize(vector, norm, basis);
    const exhausted = column[m] <= 1e-13 * norm;
    basis.push(divide(vector, column[m]));
    columns.push(divide(column, 2 ** (unit - exponent)));
    if (m < check && !exhausted) continue;
    const { modulus, error } = largestRitzValue(columns);
    if (error <= tolerance) return 2 ** ((Math.log2(modulus) + unit) / power);
    if (exhausted) break;
    // The error's logarithm falls about as the square of the steps.
    const needed = m * Math.sqrt(Math.log(tolerance) / Math.log(error < 1e-3 ? error : 1e-3));
    check = Math.min(2 * steps, Math.ceil(Math.min(needed + 1, 1.4 * m)));
  }
  return undefined;
}
