// Fourier transforms of one sequence, in plain JavaScript and float64, for eager calls. `passes.ts` has the same
// algorithms on traced arrays, and describes them.
import { cached, chirpOf, fastLength, radicesOf, rootsOfUnity, zeroParts, type Parts } from "./plan.js";

const rootsOf = (n: number): Parts => cached(`roots ${n}`, n, () => rootsOfUnity(n, n));

/** A pass of radix 4, from `[done, 4, rest]` to `[4, done, rest]`. */
function passOfFour([xr, xi]: Parts, [yr, yi]: Parts, [wr, wi]: Parts, done: number, rest: number): void {
  const quarter = done * rest;
  for (let l = 0; l < done; l++) {
    const turn = l * rest;
    for (let to = turn, a = 4 * turn; to < turn + rest; to++, a++) {
      const b = a + rest;
      const c = b + rest;
      const d = c + rest;
      const br = xr[b] * wr[turn] - xi[b] * wi[turn];
      const bi = xr[b] * wi[turn] + xi[b] * wr[turn];
      const cr = xr[c] * wr[2 * turn] - xi[c] * wi[2 * turn];
      const ci = xr[c] * wi[2 * turn] + xi[c] * wr[2 * turn];
      const dr = xr[d] * wr[3 * turn] - xi[d] * wi[3 * turn];
      const di = xr[d] * wi[3 * turn] + xi[d] * wr[3 * turn];
      const ar = xr[a];
      const ai = xi[a];
      yr[to] = ar + cr + (br + dr);
      yi[to] = ai + ci + (bi + di);
      yr[to + quarter] = ar - cr + (bi - di);
      yi[to + quarter] = ai - ci - (br - dr);
      yr[to + 2 * quarter] = ar + cr - (br + dr);
      yi[to + 2 * quarter] = ai + ci - (bi + di);
      yr[to + 3 * quarter] = ar - cr - (bi - di);
      yi[to + 3 * quarter] = ai - ci + (br - dr);
    }
  }
}

/** A pass of radix 2, from `[done, 2, rest]` to `[2, done, rest]`. */
function passOfTwo([xr, xi]: Parts, [yr, yi]: Parts, [wr, wi]: Parts, done: number, rest: number): void {
  const half = done * rest;
  for (let turn = 0; turn < half; turn += rest) {
    for (let to = turn, a = 2 * turn; to < turn + rest; to++, a++) {
      const br = xr[a + rest] * wr[turn] - xi[a + rest] * wi[turn];
      const bi = xr[a + rest] * wi[turn] + xi[a + rest] * wr[turn];
      yr[to] = xr[a] + br;
      yi[to] = xi[a] + bi;
      yr[to + half] = xr[a] - br;
      yi[to + half] = xi[a] - bi;
    }
  }
}

/** A pass of any radix, from `[done, radix, rest]` to `[radix, done, rest]`, as plain sums. */
function pass([xr, xi]: Parts, [yr, yi]: Parts, [wr, wi]: Parts, done: number, rest: number, radix: number): void {
  const n = xr.length;
  for (let k = 0; k < radix; k++) {
    for (let l = 0; l < done; l++) {
      const turn = (k * done + l) * rest;
      for (let m = 0; m < rest; m++) {
        let from = l * radix * rest + m;
        let real = xr[from];
        let imag = xi[from];
        for (let j = 1, root = turn; j < radix; j++, root += root + turn < n ? turn : turn - n) {
          from += rest;
          real += xr[from] * wr[root] - xi[from] * wi[root];
          imag += xr[from] * wi[root] + xi[from] * wr[root];
        }
        yr[turn + m] = real;
        yi[turn + m] = imag;
      }
    }
  }
}

function stockham(x: Parts, radices: readonly number[]): Parts {
  const n = x[0].length;
  const roots = rootsOf(n);
  let [from, to, done] = [x, zeroParts(n), 1];
  for (const radix of radices) {
    (radix === 4 ? passOfFour : radix === 2 ? passOfTwo : pass)(from, to, roots, done, n / done / radix, radix);
    [from, to, done] = [to, from, done * radix];
  }
  return from;
}

/** The first `count` products of two sequences, followed by zeros up to `length`. */
function products([ar, ai]: Parts, [br, bi]: Parts, count: number, length = count): Parts {
  const [real, imag] = zeroParts(length);
  for (let k = 0; k < count; k++) {
    real[k] = ar[k] * br[k] - ai[k] * bi[k];
    imag[k] = ar[k] * bi[k] + ai[k] * br[k];
  }
  return [real, imag];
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
  return transform([real, imag]);
}

/** At least the first `outputs` terms of the transform of `x`, which it overwrites. */
export function transform(x: Parts, outputs = x[0].length): Parts {
  const n = x[0].length;
  const radices = radicesOf(n);
  if (radices) return stockham(x, radices);
  const length = fastLength(n + outputs - 1);
  const chirp = cached(`chirp ${n}`, n, () => chirpOf(n));
  const filter = cached(`filter ${n} ${outputs}`, length, () => chirpFilter(n, n, outputs, length));
  const spectrum = products(transform(products(x, chirp, n, length)), filter, length);
  return products(exchanged(transform(exchanged(spectrum))), chirp, outputs);
}

/** At least the terms from 0 to `n / 2` of the transform of a real `x`, which it may overwrite. */
export function transformReal(x: Float64Array): Parts {
  const [n, half] = [x.length, x.length >> 1];
  if (n % 2) {
    const [real, imag] = transform([x, new Float64Array(n)], half + 1);
    return [real, imag.fill(0, 0, 1)];
  }
  const [even, odd] = zeroParts(half);
  for (let j = 0; j < half; j++) {
    even[j] = x[2 * j];
    odd[j] = x[2 * j + 1];
  }
  const [[zr, zi], [wr, wi], [real, imag]] = [transform([even, odd]), rootsOf(n), zeroParts(half + 1)];
  for (let k = 0; k <= half; k++) {
    const own = k < half ? k : 0;
    const mirror = k && half - k;
    const dr = zr[own] - zr[mirror];
    const di = zi[own] + zi[mirror];
    real[k] = (zr[own] + zr[mirror] + (dr * wi[k] + di * wr[k])) / 2;
    imag[k] = (zi[own] - zi[mirror] - (dr * wr[k] - di * wi[k])) / 2;
  }
  return [real, imag];
}

/** `n` times the real sequence whose transform begins with the terms of `x` up to `n / 2`. It overwrites `x`. */
export function transformHermitian([real, imag]: Parts): Float64Array {
  const n = real.length;
  imag[0] = imag[n % 2 ? 0 : n / 2] = 0;
  for (let k = 1; 2 * k < n; k++) {
    real[n - k] = real[k];
    imag[n - k] = -imag[k];
  }
  return transform([imag, real])[1];
}
