// `np.fft`: discrete Fourier transforms of any length, with NumPy's conventions.
import { wrap, type ArrayLike, type NDArray } from "../array.js";
import { allocate, type FloatType } from "../dtype.js";
import { DTypeError, ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { checkOptions, checkValue, describe, is } from "../options.js";
import { fft as primitive, type FftParams } from "../primitives/fft.js";
import { checkAxes, checkAxis, formatShape, range } from "../shape.js";
import { bind } from "../trace.js";
import { checkSurplus } from "../warnings.js";
import { complex, Complex, hasParts, type ComplexLike } from "./complex.js";
import { asArray } from "./creation.js";
import { divide } from "./elementwise.js";
import { isMapped } from "./iteration.js";
import { roll } from "./manipulation.js";
import { promote } from "./promotion.js";

/** Which direction is divided by the length: the inverse (`"backward"`), the forward one, or both by its root. */
export type FftNorm = "backward" | "ortho" | "forward";

export interface FftOptions {
  /** The length of the signal. The input is cut, or padded with zeros, to fit. Default: the length that it implies. */
  n?: number;
  /** Default: the last. */
  axis?: number;
  /** Default `"backward"`. */
  norm?: FftNorm;
}

export interface FftnOptions {
  /** The length of the signal along each of `axes`. Default: those that the input implies. */
  s?: readonly number[];
  /** Default: the last two for `fft2` and its kin. Otherwise all, or as many of the last as `s` has lengths. */
  axes?: readonly number[];
  /** Default `"backward"`. */
  norm?: FftNorm;
}

export interface FrequencyOptions {
  /** The spacing of the samples. Default 1. */
  d?: number | NDArray;
  /** Default `"float64"`. */
  dtype?: FloatType;
}

type Kind = FftParams["kind"];
type Direction = "forward" | "backward";
type Transform<Input, Result, Options> = (x: Input, options?: Options) => Result;

const isNorm = is.oneOf("backward", "ortho", "forward");

function partsOf(owner: string, x: ComplexLike, kind: Kind): NDArray[] {
  if (!hasParts(x)) {
    const [real] = promote(owner, [x], "float");
    return kind === "real" ? [real] : [real, ops.full(real, 0)];
  }
  if (kind === "real")
    throw new DTypeError(`${owner} takes a real array but got a complex one. Pass its .real, or use np.fft.fft.`);
  const { real, imag } = complex(x);
  return [real, imag];
}

/** `x` cut, or padded with zeros, to so many rows. */
function resized(x: NDArray, rows: number): NDArray {
  if (rows <= x.shape[0]) return ops.sliceAxis(x, 0, 0, rows);
  return ops.concatenate([x, ops.full({ shape: x.shape.with(0, rows - x.shape[0]), dtype: x.dtype }, 0)], 0);
}

function alongAxis(owner: string, parts: NDArray[], kind: Kind, direction: Direction, options: FftOptions): NDArray[] {
  const { shape } = parts[0];
  const axis = checkAxis(owner, options.axis ?? -1, shape.length);
  const { n = kind === "hermitian" ? 2 * (shape[axis] - 1) : shape[axis], norm = "backward" } = options;
  if (n < 1) {
    throw new ShapeError(
      `${owner} needs a signal of at least one point, but axis ${axis} of shape ${formatShape(shape)} gives none. ` +
        `Choose another axis, or give the length.`,
    );
  }
  const rows = parts.map((part) => resized(ops.moveAxis(part, axis, 0), kind === "hermitian" ? (n >> 1) + 1 : n));
  // Exchanging the real and imaginary parts, before and after, reverses the direction.
  const ordered = (both: NDArray[]): NDArray[] =>
    kind === "complex" && direction === "backward" ? both.toReversed() : both;
  const divisor = norm === "ortho" ? Math.sqrt(n) : norm === direction ? n : 1;
  return ordered(bind(primitive, ordered(rows), { kind, n })).map((part) =>
    ops.moveAxis(divisor === 1 ? part : ops.mul(part, 1 / divisor), 0, axis),
  );
}

const resultOf = <Result>([real, imag]: NDArray[]): Result => (imag ? new Complex(real, imag) : real) as Result;

function oneAxis<Result>(name: string, kind: Kind, direction: Direction): Transform<ComplexLike, Result, FftOptions> {
  const owner = `np.fft.${name}`;
  return function transform(x, options?): Result {
    if (isMapped(owner, arguments)) return transform(x);
    checkSurplus(owner, arguments, 2);
    const given = checkOptions(owner, options, { n: is.count(), axis: is.integer, norm: isNorm });
    return resultOf(alongAxis(owner, partsOf(owner, x, kind), kind, direction, given));
  };
}

/** A transform over `count` axes, or any number. The last is of this `kind`, and the others are complex. */
function manyAxes<Result>(
  name: string,
  kind: Kind,
  direction: Direction,
  count?: number,
): Transform<ComplexLike, Result, FftnOptions> {
  const owner = `np.fft.${name}`;
  return function transform(x, options?): Result {
    if (isMapped(owner, arguments)) return transform(x);
    checkSurplus(owner, arguments, 2);
    const rules = { s: is.listOf(is.count()), axes: is.listOf(is.integer), norm: isNorm };
    const { s, axes: chosen, norm } = checkOptions(owner, options, rules);
    const parts = partsOf(owner, x, kind);
    const wanted = count ?? chosen?.length ?? s?.length ?? parts[0].ndim;
    const axes = checkAxes(owner, chosen ?? range(wanted, -wanted), parts[0].ndim);
    if (!wanted || axes.length !== wanted || (s && s.length !== wanted)) {
      throw new ShapeError(
        `${owner} takes ${count ?? "one or more"} axes, and as many lengths in s, but got the axes ${formatShape(axes)}` +
          `${s ? ` and the lengths ${describe(s)}` : ""}.`,
      );
    }
    const steps = axes.map((axis, i) => ({ axis, n: s?.[i], own: i === wanted - 1 ? kind : "complex" }) as const);
    // The real axis comes first on the way to a spectrum, and last on the way back.
    if (direction === "forward") steps.reverse();
    return resultOf(
      steps.reduce((y, { axis, n, own }) => alongAxis(owner, y, own, direction, { n, axis, norm }), parts),
    );
  };
}

/** The discrete Fourier transform along an axis, `Σ x[j] · exp(−2πi · jk / n)`, in O(n log n) for any `n`. */
export const fft = oneAxis<Complex>("fft", "complex", "forward");
/** The inverse of `fft`. */
export const ifft = oneAxis<Complex>("ifft", "complex", "backward");
/** The `floor(n / 2) + 1` terms of the transform of a real array whose frequencies are not negative. */
export const rfft: Transform<ArrayLike, Complex, FftOptions> = oneAxis("rfft", "real", "forward");
/** The inverse of `rfft`. From `m` terms it gives `2 · (m − 1)` points, so an odd length needs `n`. */
export const irfft = oneAxis<NDArray>("irfft", "hermitian", "backward");

/** `fft` along two axes (default the last two). */
export const fft2 = manyAxes<Complex>("fft2", "complex", "forward", 2);
/** The inverse of `fft2`. */
export const ifft2 = manyAxes<Complex>("ifft2", "complex", "backward", 2);
/** `rfft` along the second of two axes (default the last two), and `fft` along the first. */
export const rfft2: Transform<ArrayLike, Complex, FftnOptions> = manyAxes("rfft2", "real", "forward", 2);
/** The inverse of `rfft2`. An odd last length needs `s`. */
export const irfft2 = manyAxes<NDArray>("irfft2", "hermitian", "backward", 2);

/** `fft` along several axes (default all). */
export const fftn = manyAxes<Complex>("fftn", "complex", "forward");
/** The inverse of `fftn`. */
export const ifftn = manyAxes<Complex>("ifftn", "complex", "backward");
/** `rfft` along the last of several axes (default all), and `fft` along the others. */
export const rfftn: Transform<ArrayLike, Complex, FftnOptions> = manyAxes("rfftn", "real", "forward");
/** The inverse of `rfftn`. An odd last length needs `s`. */
export const irfftn = manyAxes<NDArray>("irfftn", "hermitian", "backward");

type Spacing = FrequencyOptions["d"] | FrequencyOptions;

function frequencies(owner: string, n: number, spacing: Spacing, half: boolean): NDArray {
  checkValue(owner, "n", n, is.count());
  const isScalar = (value: unknown): boolean => (value as NDArray | null)?.ndim === 0;
  const options = (typeof spacing === "number" || isScalar(spacing) ? { d: spacing } : spacing) as FrequencyOptions;
  const { d = 1, dtype = "float64" } = checkOptions(owner, options, {
    d: is.rule(
      "a number other than 0, or a scalar array",
      (value) => isScalar(value) || (is.number.accepts(value) && value !== 0),
    ),
    dtype: is.oneOf("float32", "float64"),
  });
  const cycles = allocate("float64", half ? (n >> 1) + 1 : n).map((_, k) => (half || 2 * k < n ? k : k - n));
  return ops.convert(divide(wrap(cycles, [cycles.length]), ops.mul(asArray(owner, d, "float64"), n)), dtype);
}

/** The frequency of each term of `fft`, `[n]`, in cycles for each unit of the spacing `d` (default 1). */
export function fftfreq(n: number, options?: Spacing): NDArray {
  checkSurplus("np.fft.fftfreq", arguments, 2);
  return frequencies("np.fft.fftfreq", n, options, false);
}

/** The frequency of each term of `rfft`, `[floor(n / 2) + 1]`, in cycles for each unit of the spacing `d` (default 1). */
export function rfftfreq(n: number, options?: Spacing): NDArray {
  checkSurplus("np.fft.rfftfreq", arguments, 2);
  return frequencies("np.fft.rfftfreq", n, options, true);
}

type Axes = number | readonly number[];

/** Rolls a real or a complex array by half of each of some axes (default all). */
export interface Shift {
  (x: ArrayLike, axes?: Axes | { axes?: Axes }): NDArray;
  (x: Exclude<ComplexLike, ArrayLike>, axes?: Axes | { axes?: Axes }): Complex;
}

function shifting(owner: string, sign: number): Shift {
  return function shift(x: ComplexLike, given?: Axes | { axes?: Axes }): NDArray | Complex {
    if (isMapped(owner, arguments)) return shift(x);
    checkSurplus(owner, arguments, 2);
    const options = (typeof given === "number" || Array.isArray(given) ? { axes: given } : given) as { axes?: Axes };
    const { axes } = checkOptions(owner, options, { axes: is.either(is.integer, is.listOf(is.integer)) });
    const rolled = (part: NDArray): NDArray =>
      checkAxes(owner, axes ?? range(part.ndim), part.ndim).reduce(
        (y, axis) => roll(y, sign * (y.shape[axis] >> 1), axis),
        part,
      );
    return hasParts(x) ? complex(x).map(rolled) : rolled(asArray(owner, x));
  } as Shift;
}

/** Moves the frequency 0 to the middle of some axes (default all). */
export const fftshift = shifting("np.fft.fftshift", 1);
/** The inverse of `fftshift`, from which it differs at odd lengths. */
export const ifftshift = shifting("np.fft.ifftshift", -1);
