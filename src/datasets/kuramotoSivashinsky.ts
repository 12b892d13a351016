import { countUpTo } from "../driver/limits.js";
import { NDArray } from "../trace/array.js";
import { allocate } from "../trace/dtype.js";
import { ShapeError } from "../trace/errors.js";
import * as np from "../trace/np/index.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
import { formatShape } from "../trace/shape.js";
import { checkSurplus } from "../trace/warnings.js";
import type { Dynamics } from "./dynamics.js";
import { type ComplexList, fourierTransform } from "./fourier.js";
import { generate, isState, readOptions, type Numbers } from "./generate.js";

/** The options of `kuramotoSivashinsky`. */
export interface KuramotoSivashinskyOptions {
  /** The number of points in space, which must be even. Default 128. */
  N?: number;
  /** The domain has length `2πM`. Default 16. */
  M?: number;
  /** The first row. Default: `cos(x/M)(1 + sin(x/M))`. */
  x0?: Numbers;
  /** The time step of the solver, and between rows. Default 0.25. */
  h?: number;
  /** The number of rows to drop at the start. Default 0. */
  warmup?: number;
}

/** `φₙ(z) = Σ zʲ / (j + n)!`. The recurrence from `eᶻ` cancels near zero, where the series is quick. */
function phi(n: number, z: number): number {
  const factorial = (k: number): number => (k > 1 ? k * factorial(k - 1) : 1);
  if (Math.abs(z) >= 1) return n ? (phi(n - 1, z) - 1 / factorial(n - 1)) / z : Math.exp(z);
  let sum = 0;
  for (let j = 20; j >= 0; j--) sum = sum * z + 1 / factorial(j + n);
  return sum;
}

const even = is.rule(
  "an even number of 2 or more, up to 1,000,000,",
  (value) => countUpTo(1e6, 2).accepts(value) && Number(value) % 2 === 0,
);

/** The wavenumber of each of `N` frequencies, and its weights in the stages of a step. */
function etdrk4Weights(N: number, M: number, h: number) {
  const wavenumbers = new Float64Array(N).map((_, k) => (k === N / 2 ? 0 : (k < N / 2 ? k : k - N) / M));
  const linear = wavenumbers.map((k) => h * (k ** 2 - k ** 4));
  const whole = linear.map(Math.exp);
  const half = linear.map((z) => Math.exp(z / 2));
  const kick = linear.map((z) => (h / 2) * phi(1, z / 2));
  const [twice, back] = [2, -1].map((times) => kick.map((value) => times * value));
  const first = linear.map((z) => h * (phi(1, z) - 3 * phi(2, z) + 4 * phi(3, z)));
  const middle = linear.map((z) => h * (2 * phi(2, z) - 4 * phi(3, z)));
  const last = linear.map((z) => h * (4 * phi(3, z) - phi(2, z)));
  return { wavenumbers, whole, half, kick, twice, back, first, middle, last };
}

/** The sum of some spectra, each with a real weight for every frequency. */
function combine(...terms: [weights: Float64Array, spectrum: ComplexList][]): ComplexList {
  const size = terms[0][0].length;
  const sum = [new Float64Array(size), new Float64Array(size)] as const;
  for (const [weights, [re, im]] of terms) {
    for (let k = 0; k < size; k++) {
      sum[0][k] += weights[k] * re[k];
      sum[1][k] += weights[k] * im[k];
    }
  }
  return sum;
}

/**
 * The Kuramoto-Sivashinsky equation `uₜ = -uuₓ - uₓₓ - uₓₓₓₓ` on a periodic domain, `[steps - warmup, N]`, by Fourier
 * modes in space and Cox and Matthews's exponential Runge-Kutta scheme (ETDRK4) in time.
 */
export function kuramotoSivashinsky(steps: number, options?: KuramotoSivashinskyOptions): NDArray {
  checkSurplus("kuramotoSivashinsky", arguments, 2);
  const owner = "kuramotoSivashinsky";
  const rules = { N: even, M: is.positive, x0: is.anything, h: is.positive, warmup: is.count(0) };
  const given = readOptions(owner, options, rules);
  const { N = 128, M = 16, h = 0.25, warmup } = given;
  const zeros = allocate("float64", N, `${owner}: a state`) as Float64Array;
  const angles = zeros.map((_, i) => (2 * Math.PI * (i + 1)) / N);
  const x0 = given.x0 ?? Array.from(angles, (angle) => Math.cos(angle) * (1 + Math.sin(angle)));
  checkValue(owner, "x0", x0, isState(N));

  const { wavenumbers, whole, half, kick, twice, back, first, middle, last } = etdrk4Weights(N, M, h);

  const transform = fourierTransform(N);
  const inverseTransform = ([re, im]: ComplexList): Float64Array => transform([im, re])[1].map((value) => value / N);
  /** The spectrum of `-(u²)ₓ / 2`. */
  const advection = (u: Float64Array): ComplexList => {
    const [re, im] = transform([u.map((value) => value * value), zeros]);
    return [im.map((value, k) => (wavenumbers[k] / 2) * value), re.map((value, k) => (-wavenumbers[k] / 2) * value)];
  };
  // Each step starts from the real field. Carrying the spectrum instead lets rounding seed an imaginary part, which
  // the unstable modes amplify until it swamps the solution.
  const advance = (u: Float64Array): void => {
    const v = transform([u, zeros]);
    const atV = advection(u);
    const a = combine([half, v], [kick, atV]);
    const atA = advection(inverseTransform(a));
    const atB = advection(inverseTransform(combine([half, v], [kick, atA])));
    const atC = advection(inverseTransform(combine([half, a], [twice, atB], [back, atV])));
    u.set(inverseTransform(combine([whole, v], [first, atV], [middle, atA], [middle, atB], [last, atC])));
  };
  return generate(owner, steps, x0, advance, warmup);
}

/** One step of `kuramotoSivashinsky` that can be traced, with an even number of points along the last axis. */
export function kuramotoSivashinskyStep(options?: Pick<KuramotoSivashinskyOptions, "M" | "h">): Dynamics {
  const owner = "kuramotoSivashinskyStep";
  checkSurplus(owner, arguments, 1);
  const { M = 16, h = 0.25 } = checkOptions(owner, options, { M: is.positive, h: is.positive });
  return (given) => {
    const u = given instanceof NDArray ? given : np.array(given);
    const N = u.shape.at(-1)!;
    if (!even.accepts(N)) {
      throw new ShapeError(`${owner} takes an even number of points on the last axis but got ${formatShape(u.shape)}.`);
    }
    const { wavenumbers, whole, half, kick, twice, back, first, middle, last } = etdrk4Weights(N, M, h);
    const v = np.fft.rfft(u);
    type Spectrum = typeof v;
    const weighted = (...terms: [weights: Float64Array, spectrum: Spectrum][]): Spectrum =>
      terms
        .map(([weights, spectrum]) => spectrum.mul(np.array(weights.slice(0, N / 2 + 1), { dtype: v.dtype })))
        .reduce((sum, term) => sum.add(term));
    const advection = (field: NDArray): Spectrum => {
      const { real, imag } = weighted([wavenumbers, np.fft.rfft(field.square().div(2))]);
      return np.complex(imag, real.neg());
    };
    const atV = advection(u);
    const a = weighted([half, v], [kick, atV]);
    const atA = advection(np.fft.irfft(a));
    const atB = advection(np.fft.irfft(weighted([half, v], [kick, atA])));
    const atC = advection(np.fft.irfft(weighted([half, a], [twice, atB], [back, atV])));
    return np.fft.irfft(weighted([whole, v], [first, atV], [middle, atA.add(atB)], [last, atC]));
  };
}
