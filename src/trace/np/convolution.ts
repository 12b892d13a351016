// Convolutions of signals and of images, as direct sums.
import type { ArrayLike, NDArray } from "../array.js";
import { OptionError, ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { checkOptions, describe, is } from "../options.js";
import { convolve as bindConvolution } from "../primitives/convolution.js";
import { formatShape, sizeOf } from "../shape.js";
import { checkSurplus } from "../warnings.js";
import { flip } from "./manipulation.js";
import { promote } from "./promotion.js";

/**
 * Which shifts of two sequences of lengths n ≥ m count: all that overlap (n + m − 1), the middle n of those, or those
 * that overlap completely (n − m + 1).
 */
export type ConvolutionMode = "full" | "same" | "valid";

type Mode = ConvolutionMode | { mode?: ConvolutionMode };

function sequencesOf(owner: string, given: ArrayLike[]): NDArray[] {
  const sequences = promote(owner, given, "float");
  if (sequences.every((x) => x.ndim === 1 && x.size)) return sequences;
  throw new ShapeError(
    `${owner} takes two vectors that are not empty but got the shapes ` +
      `${sequences.map(({ shape }) => formatShape(shape)).join(" and ")}. Use vmap for many, or conv for images.`,
  );
}

function modeOf(owner: string, given: Mode | undefined): ConvolutionMode | undefined {
  const options = typeof given === "string" ? { mode: given } : given;
  return checkOptions(owner, options, { mode: is.oneOf("full", "same", "valid") }).mode;
}

/** The inner products of `kernel` with each window of `signal`, which is at least as long. */
function slide(signal: NDArray, kernel: NDArray, mode: ConvolutionMode): NDArray {
  const reach = kernel.size - 1;
  const padding = { full: [reach, reach], same: [kernel.size >> 1, reach >> 1], valid: [0, 0] }[mode];
  const [x, w] = [signal, kernel].map((y) => ops.reshape(y, [1, 1, y.size]));
  const result = conv(x, w, { padding: [padding] });
  return ops.reshape(result, [result.size]);
}

/** `Σ a[j] · v[k − j]` for two vectors, in O(n · m) time and O(n + m) memory. The `mode` defaults to `"full"`. */
export function convolve(a: ArrayLike, v: ArrayLike, options?: Mode): NDArray {
  checkSurplus("np.convolve", arguments, 3);
  const mode = modeOf("np.convolve", options) ?? "full";
  const [longer, shorter] = sequencesOf("np.convolve", [a, v]).sort((x, y) => y.size - x.size);
  return slide(longer, flip(shorter), mode);
}

/** `Σ a[j + k] · v[j]` for two vectors, in O(n · m) time and O(n + m) memory. The `mode` defaults to `"valid"`. */
export function correlate(a: ArrayLike, v: ArrayLike, options?: Mode): NDArray {
  checkSurplus("np.correlate", arguments, 3);
  const mode = modeOf("np.correlate", options) ?? "valid";
  const [x, y] = sequencesOf("np.correlate", [a, v]);
  return x.size < y.size ? flip(slide(y, x, mode)) : slide(x, y, mode);
}

/** One number for all spatial axes, or one for each. */
type PerAxis = number | readonly number[];

export interface ConvOptions {
  /** The distance from one window to the next. Default 1. */
  strides?: PerAxis;
  /**
   * Zeros around the input: none (`"valid"`, the default), enough for `ceil(size / stride)` windows (`"same"`), a count
   * for all sides, or for each spatial axis a count or `[before, after]`.
   */
  padding?: "valid" | "same" | "VALID" | "SAME" | number | readonly PerAxis[];
  /** The distance between the input's elements, with zeros between them, as in a transposed convolution. Default 1. */
  lhsDilation?: PerAxis;
  /** The distance between the kernel's taps. Default 1. */
  rhsDilation?: PerAxis;
  /** The channels and the kernels are divided into so many groups, which do not mix. Default 1. */
  featureGroupCount?: number;
}

function checkConvOptions(options: ConvOptions | undefined): ConvOptions {
  const [steps, width] = [is.either(is.count(), is.listOf(is.count())), is.count(0)];
  const pair = is.rule(
    "[before, after]",
    (value) => is.listOf(width).accepts(value) && (value as number[]).length === 2,
  );
  return checkOptions("conv", options, {
    strides: steps,
    padding: is.either(is.oneOf("valid", "same", "VALID", "SAME"), width, is.listOf(is.either(width, pair))),
    lhsDilation: steps,
    rhsDilation: steps,
    featureGroupCount: is.count(),
  });
}

function perAxis<Item>(name: string, given: number | readonly Item[], rank: number): readonly (Item | number)[] {
  if (typeof given === "number") return Array<number>(rank).fill(given);
  if (given.length === rank) return given;
  throw new OptionError(
    `conv: ${name} must have one entry for each of the ${rank} spatial axes but is ${describe(given)}.`,
  );
}

function checkConvShapes(x: NDArray, kernels: NDArray, groups: number): void {
  const got = `but got ${formatShape(x.shape)} and ${formatShape(kernels.shape)}`;
  if (x.ndim < 3 || x.ndim !== kernels.ndim || !sizeOf(kernels.shape.slice(2))) {
    throw new ShapeError(
      `conv takes an input [batch, channels, ...sizes] and kernels [features, channels, ...taps], with as many axes ` +
        `and at least one tap, ${got}. Reshape them, or use np.convolve for vectors.`,
    );
  }
  if (x.shape[1] !== groups * kernels.shape[1] || kernels.shape[0] % groups) {
    throw new ShapeError(
      groups === 1
        ? `conv needs as many channels, on axis 1, in the input as in the kernels, ${got}.`
        : `conv in ${groups} groups needs ${groups} times the kernels' channels in the input, and a multiple of ${groups} kernels, ${got}.`,
    );
  }
}

/**
 * The convolution of neural networks, as `jax.lax.conv`: the kernels are not mirrored. It takes an input
 * `[batch, channels, ...sizes]` and kernels `[features, channels, ...taps]` with one or more spatial axes, and gives
 * `[batch, features, ...windows]`.
 */
export function conv(input: ArrayLike, kernels: ArrayLike, options?: ConvOptions): NDArray {
  checkSurplus("conv", arguments, 3);
  const given = checkConvOptions(options);
  const { padding = "valid", featureGroupCount: groups = 1 } = given;
  const [x, w] = promote("conv", [input, kernels], "float");
  checkConvShapes(x, w, groups);
  const [[batch, , ...extents], [features, channels, ...taps]] = [x.shape, w.shape];
  const [strides, spacings, dilations] = (["strides", "lhsDilation", "rhsDilation"] as const).map((name) =>
    perAxis(name, given[name] ?? 1, taps.length),
  );
  const [spans, reaches] = [
    extents.map((extent, i) => extent && (extent - 1) * spacings[i] + 1),
    taps.map((count, i) => (count - 1) * dilations[i] + 1),
  ];
  const automatic = spans.map((span, i) => {
    const missing = Math.max(0, (Math.ceil(span / strides[i]) - 1) * strides[i] + reaches[i] - span);
    return padding === "same" || padding === "SAME" ? [missing >> 1, missing - (missing >> 1)] : 0;
  });
  const margins = perAxis("padding", typeof padding === "string" ? automatic : padding, taps.length).map((margin) =>
    typeof margin === "number" ? [margin, margin] : margin,
  );
  const lengths = spans.map((span, i) => margins[i][0] + span + margins[i][1]);
  const sizes = lengths.map((length, i) => Math.max(0, Math.floor((length - reaches[i]) / strides[i]) + 1));
  const type = { shape: [batch, features, ...sizes], dtype: x.dtype };
  if (!sizeOf(type.shape) || !x.size) return ops.full(type, 0);

  const window = { starts: [0, 0, ...margins.map(([before]) => before)], steps: [1, 1, ...spacings] };
  const padded = lengths.every((length, i) => length === extents[i])
    ? x
    : ops.embed(x, [batch, x.shape[1], ...lengths], window);
  const grouped = bindConvolution(
    ops.moveAxis(ops.reshape(padded, [batch, groups, channels, ...lengths]), 1, 0),
    ops.reshape(w, [groups, features / groups, channels, ...taps]),
    { sizes, strides, dilations },
  );
  return ops.reshape(ops.moveAxis(grouped, 0, 1), type.shape);
}
