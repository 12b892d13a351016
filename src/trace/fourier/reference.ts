// Fourier transforms in plain JavaScript and float64, for eager calls. `passes.ts` has the same algorithms on traced
// arrays, and describes them. Here a complex sequence is one array, in which real and imaginary parts alternate.
import type { TypedArray } from "../dtype.js";
import { passOf } from "./butterflies.js";
import { cached, chirpOf, fastLength, radicesOf, rootsOfUnity, zeroParts, type Parts } from "./plan.js";

/** A complex transform of one length, with its tables and buffers. */
interface Plan {
  readonly input: Float64Array;
  /** Transforms `input`, which it overwrites. The result is valid until the plan is next used. */
  run(): Float64Array;
}

/** Transforms one column of `sources[rows, width]` into that of `results`. Each has a real and maybe an imaginary part. */
type ColumnTransform = (sources: TypedArray[], results: TypedArray[], column: number, width: number) => void;

function interleaved([real, imag]: Parts): Float64Array {
  const both = new Float64Array(2 * real.length);
  for (let k = 0; k < real.length; k++) {
    both[2 * k] = real[k];
    both[2 * k + 1] = imag[k];
  }
  return both;
}

/** The first `count` roots of unity of order `n`. */
const rootsOf = (count: number, n: number): Float64Array =>
  cached(`roots ${count} ${n}`, count, () => interleaved(rootsOfUnity(count, n)));

function stockham(n: number, radices: readonly number[]): Plan {
  const [roots, passes, [input, spare]] = [rootsOf(n, n), radices.map(passOf), zeroParts(2 * n)];
  return {
    input,
    run() {
      for (let i = 0, span = 2 * n; i < passes.length; i++) {
        span /= radices[i];
        passes[i](i % 2 ? spare : input, i % 2 ? input : spare, roots, ((2 * n) / radices[i]) | 0, span | 0);
      }
      return passes.length % 2 ? spare : input;
    },
  };
}

/** Writes the first `count` products of `a` and `b` to `out`, after multiplying the imaginary parts of `a` by `sign`. */
function multiply(a: Float64Array, sign: number, b: Float64Array, count: number, out: Float64Array): Float64Array {
  for (let k = 0; k < 2 * count; k += 2) {
    const real = a[k];
    const imag = sign * a[k + 1];
    out[k] = real * b[k] - imag * b[k + 1];
    out[k + 1] = real * b[k + 1] + imag * b[k];
  }
  return out;
}

/** With its parts exchanged before and after, a transform is the inverse one, but for the factor 1 / n. */
export function exchanged<Part>([real, imag]: Parts<Part>): Parts<Part> {
  return [imag, real];
}

/** The spectrum of the conjugate chirp at the lags from `1 - inputs` to `outputs - 1`, divided by its `length`. */
export function chirpFilter(n: number, inputs: number, outputs: number, length: number): Parts {
  const [[cos, sin], [real, imag]] = [chirpOf(n), zeroParts(length)];
  for (let lag = 1 - inputs; lag < outputs; lag++) {
    real[(lag + length) % length] = cos[Math.abs(lag)] / length;
    imag[(lag + length) % length] = -sin[Math.abs(lag)] / length;
  }
  complexColumns(length)([real, imag], [real, imag], 0, 1);
  return [real, imag];
}

function bluestein(n: number, outputs: number): Plan {
  const length = fastLength(n + outputs - 1);
  const [real, imag] = chirpFilter(n, n, outputs, length);
  const [{ input, run }, chirp, filter] = [
    planOf(length),
    interleaved(chirpOf(n)),
    interleaved([real, imag.map((x) => -x)]),
  ];
  return {
    input,
    run() {
      multiply(input, 1, chirp, n, input).fill(0, 2 * n);
      // Conjugated before and after, the second transform is the inverse one.
      multiply(run(), -1, filter, length, input);
      return multiply(run(), -1, chirp, outputs, input);
    },
  };
}

/** A plan that gives at least the first `outputs` terms. */
function planOf(n: number, outputs = n): Plan {
  const radices = radicesOf(n);
  return radices ? stockham(n, radices) : bluestein(n, outputs);
}

/** The first `outputs` terms of the transform of `n` complex numbers. A missing imaginary source counts as zeros. */
function complexColumns(n: number, outputs = n): ColumnTransform {
  const { input, run } = planOf(n, outputs);
  return ([xr, xi], [yr, yi], column, width) => {
    for (let k = 0, at = column; k < 2 * n; k += 2, at += width) {
      input[k] = xr[at];
      input[k + 1] = xi ? xi[at] : 0;
    }
    const z = run();
    for (let k = 0, at = column; k < 2 * outputs; k += 2, at += width) {
      yr[at] = z[k];
      yi[at] = z[k + 1];
    }
    if (!xi) yi[column] = 0;
  };
}

/** The terms from 0 to `n / 2` of the transform of `n` real numbers. If `n` is even, each pair goes as one complex number. */
function realColumns(n: number): ColumnTransform {
  const half = n >> 1;
  if (n % 2) return complexColumns(n, half + 1);
  const [{ input, run }, w] = [planOf(half), rootsOf(half + 1, n)];
  return ([x], [real, imag], column, width) => {
    for (let j = 0, at = column; j < n; j++, at += width) input[j] = x[at];
    const z = run();
    for (let k = 0, at = column, across = column + half * width; k <= half; k += 2, at += width, across -= width) {
      const mirror = k && n - k;
      const sumReal = z[k] + z[mirror];
      const sumImag = z[k + 1] - z[mirror + 1];
      const dr = z[k] - z[mirror];
      const di = z[k + 1] + z[mirror + 1];
      const turnedReal = dr * w[k + 1] + di * w[k];
      const turnedImag = di * w[k + 1] - dr * w[k];
      real[across] = (sumReal - turnedReal) / 2;
      imag[across] = (turnedImag - sumImag) / 2 + 0;
      real[at] = (sumReal + turnedReal) / 2;
      imag[at] = (sumImag + turnedImag) / 2;
    }
  };
}

/** `n` times the inverse of `realColumns`. It transforms the conjugate, whose result is the conjugate of the inverse. */
function hermitianColumns(n: number): ColumnTransform {
  const half = n >> 1;
  if (n % 2) {
    const { input, run } = planOf(n);
    return ([real, imag], [y], column, width) => {
      input[0] = real[column];
      input[1] = 0;
      for (let k = 2, at = column + width; k < n; k += 2, at += width) {
        input[k] = input[2 * n - k] = real[at];
        input[k + 1] = -(input[2 * n - k + 1] = imag[at]);
      }
      const z = run();
      for (let j = 0; j < n; j++) y[column + j * width] = z[2 * j];
    };
  }
  const [{ input, run }, w] = [planOf(half), rootsOf(half + 1, n)];
  return ([real, imag], [y], column, width) => {
    for (let k = 0, at = column, across = column + half * width; k < n; k += 2, at += width, across -= width) {
      // The imaginary parts at both ends are ignored.
      const dr = real[at] - real[across];
      const di = k && imag[at] + imag[across];
      input[k] = real[at] + real[across] + (dr * w[k + 1] - di * w[k]);
      input[k + 1] = (k && imag[across] - imag[at]) - (dr * w[k] + di * w[k + 1]);
    }
    const z = run();
    for (let j = 0, at = column; j < n; j += 2, at += 2 * width) {
      y[at] = z[j];
      y[at + width] = 0 - z[j + 1];
    }
  };
}

/** The transform of a kind and a length. It is kept, with its buffers, so that a repeated call allocates nothing. */
export function columnTransform(kind: "complex" | "real" | "hermitian", n: number): ColumnTransform {
  const make = kind === "complex" ? complexColumns : kind === "real" ? realColumns : hermitianColumns;
  return cached(`${kind} columns ${n}`, (radicesOf(n) ? 2 : 8) * n, () => make(n));
}
