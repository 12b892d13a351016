// Ridge regression by orthogonal factorization. It never forms `XᵀX`, whose condition number is the square of that of
// `X`, so it keeps twice as many digits as the normal equations.
import { Generator } from "../trace/generator.js";
import { StreamingQR } from "./householder.js";
import { CONSTANT_FEATURE_PIVOT } from "./jitter.js";
import type { RidgeOptions } from "./plan.js";
import { squaresOverflow, type Block } from "./rows.js";
import type { Solution } from "./solution.js";
import { solveBySvd } from "./svd.js";
import { dot, transpose, type HeapMatrix, type Workspace } from "./workspace.js";

/**
 * The largest condition number, with columns of unit length, that QR solves without jitter. Beyond it the weights have
 * fewer than five digits in float64, and would be fitted to the rounding errors of float32 rows.
 */
const MAX_CONDITION = { float32: 2e7, float64: 1e11 };
/** The jitter beyond that, as a fraction of the diagonal of `XᵀX`: of the order of `1 / MAX_CONDITION²`. */
const JITTER = { float32: 1e-15, float64: 1e-22 };
const POWER_ITERATIONS = 3;
/** The jitter's rows are added this many at a time, which bounds their memory. */
const JITTER_BLOCK_ROWS = 512;

/** The QR factorization of `[1, X, y]`. Eliminating the column of ones centres the others; without a bias it is zero. */
export class LeastSquares {
  readonly #space: Workspace;
  readonly #options: RidgeOptions;
  readonly #qr: StreamingQR;
  #count = 0;

  constructor(space: Workspace, options: RidgeOptions) {
    this.#space = space;
    this.#options = options;
    this.#qr = new StreamingQR(space, 1 + options.features, options.outputs);
    if (options.solver === "svd") return;
    // The penalty is the same as the extra rows `√ridge · I`, which are triangular already. SVD applies it at the end.
    const { data, columns } = this.#qr.r;
    for (let j = 1; j <= options.features; j++) data[j * (columns + 1)] = Math.sqrt(options.ridge);
  }

  add({ x, y }: Block): void {
    const columns = this.#space.matrix("float64", this.#qr.r.columns, x.rows);
    columns.view(0, 1).data.fill(Number(this.#options.fitBias));
    transpose(x.data, x.columns, columns.view(1, x.columns).data);
    transpose(y.data, y.columns, columns.view(1 + x.columns, y.columns).data);
    this.#qr.add(columns);
    this.#space.free(columns);
    this.#count += x.rows;
  }

  solve(): Solution {
    const norms = this.#columnNorms();
    if (!norms.every(Number.isFinite)) throw squaresOverflow(this.#options.owner);
    const { weights, jitter } = this.#options.solver === "svd" ? this.#bySvd() : this.#bySubstitution(norms);
    return { weights, intercepts: this.#intercepts(weights), jitter };
  }

  /** The length of each feature's column, which the reflections have preserved. */
  #columnNorms(): Float64Array {
    const { data, rows, columns } = this.#qr.r;
    const squares = new Float64Array(rows - 1);
    for (let i = 0; i < rows; i++) {
      for (let j = Math.max(i, 1); j < rows; j++) squares[j - 1] += data[i * columns + j] ** 2;
    }
    return squares.map(Math.sqrt);
  }

  /** The first row of `R` is the equation of the intercepts. */
  #intercepts(weights: Float64Array): Float64Array {
    const { features, outputs, fitBias } = this.#options;
    const row = this.#qr.r.data;
    const sums = row.subarray(1, 1 + features);
    return new Float64Array(outputs).map((_, k) =>
      fitBias ? (row[1 + features + k] - dot(sums, weights, k * features)) / row[0] : 0,
    );
  }

  /** The columns `from` to `to` of the features' rows of `R`. */
  #copyColumns(from: number, to: number): HeapMatrix {
    const copy = this.#space.matrix("float64", this.#options.features, to - from);
    for (let i = 0; i < copy.rows; i++) this.#space.copy(copy.view(i, 1), this.#qr.r.segment(1 + i, from, to));
    return copy;
  }

  #bySvd(): Pick<Solution, "weights" | "jitter"> {
    const { features, ridge, dtype } = this.#options;
    // The cut-off of NumPy's `pinv`, but no less than the rounding error of float32 rows.
    const cutoff = Math.max(Number.EPSILON * Math.max(this.#count, features), dtype === "float32" ? 2 ** -24 : 0);
    return { weights: solveBySvd(this.#space, this.#copyColumns(1, this.#qr.r.columns), ridge, cutoff) };
  }

  #bySubstitution(norms: Float64Array): Pick<Solution, "weights" | "jitter"> {
    const space = this.#space;
    const { features, outputs, dtype } = this.#options;
    let factor = this.#scaledFactor(norms);
    // A zero pivot makes the estimate NaN, which needs jitter too.
    const jitter = conditionNumber(space, factor) <= MAX_CONDITION[dtype] ? 0 : JITTER[dtype];
    if (jitter) {
      space.free(factor);
      this.#addDiagonal(norms.map((norm) => norm * Math.sqrt(jitter)));
      factor = this.#scaledFactor(norms);
    }
    const scaled = space.solve(factor.T, this.#copyColumns(1 + features, this.#qr.r.columns));
    return { weights: transpose(scaled.data, outputs).map((weight, i) => weight / (norms[i % features] || 1)), jitter };
  }

  /** `Rᵀ` for the features, each scaled to unit length so that its units do not count towards the condition number. */
  #scaledFactor(norms: Float64Array): HeapMatrix {
    const n = norms.length;
    const factor = this.#space.zeros("float64", n, n);
    const [lower, { data: r, columns }] = [factor.data, this.#qr.r];
    norms.forEach((norm, j) => {
      if (norm === 0) lower[j * (n + 1)] = CONSTANT_FEATURE_PIVOT;
      else for (let i = 0; i <= j; i++) lower[j * n + i] = r[(1 + i) * columns + 1 + j] / norm;
    });
    return factor;
  }

  /** Adds the rows of a diagonal matrix over the features, with targets of zero. */
  #addDiagonal(values: Float64Array): void {
    for (let from = 0; from < values.length; from += JITTER_BLOCK_ROWS) {
      const part = values.subarray(from, from + JITTER_BLOCK_ROWS);
      const columns = this.#space.zeros("float64", this.#qr.r.columns, part.length);
      const { data } = columns;
      part.forEach((value, i) => (data[(1 + from + i) * part.length + i] = value));
      this.#qr.add(columns);
      this.#space.free(columns);
    }
  }
}

/** Estimates the condition number of the lower triangular `l`, by power iteration on `lᵀ · l` and on its inverse. */
function conditionNumber(space: Workspace, l: HeapMatrix): number {
  const largestEigenvalue = (multiply: (vector: HeapMatrix) => HeapMatrix): number => {
    const random = new Generator(0);
    let vector = new Float64Array(l.rows).map(() => random.normal());
    let norm = 1;
    for (let i = 0; i < POWER_ITERATIONS; i++) {
      const image = multiply(space.from(vector, 1)).data;
      norm = Math.sqrt(dot(image, image));
      vector = Float64Array.from(image, (value) => value / norm);
    }
    return norm;
  };
  return space.scoped(() => {
    const forward = largestEigenvalue((v) => space.product(space.product(v.view(0, 1, l.rows), l.T), l));
    const inverse = largestEigenvalue((v) => space.solve(l, space.solve(l.T, v)));
    return Math.sqrt(forward * inverse);
  });
}
