import { dataOf, type NDArray } from "../array.js";
import { isFloat } from "../dtype.js";
import { Variable, type Primitive } from "../ir/program.js";
import { repeat } from "../lists.js";
import * as ops from "../ops.js";
import { range, sizeOf, stridesOf, type Shape } from "../shape.js";
import { bind } from "../trace.js";
import { checkOperands, nonlinear, single } from "./define.js";
import { rowMajor, traverse } from "./strided.js";

/** One entry for each spatial axis. */
interface ConvolutionParams {
  /** The number of windows. */
  readonly sizes: Shape;
  /** The distance from one window to the next. */
  readonly strides: readonly number[];
  /** The distance from one tap of the kernel to the next. */
  readonly dilations: readonly number[];
}

/** The axes before the spatial ones. */
const LEADING = 3;
/** With so many kernels for each window, copying the windows for a matrix product repays itself. */
const MANY_KERNELS = 4;
/** With so many windows in each image, the images are multiplied one by one, and need no transposing copies. */
const MANY_WINDOWS = 64;
/** The most elements of windows that are ever copied. */
const MAX_COPIED = 1 << 24;

export function convolve(x: NDArray, kernels: NDArray, { sizes, strides, dilations }: ConvolutionParams): NDArray {
  return bind(convolution, [x, kernels], { sizes, strides, dilations })[0];
}

/** The offsets in row-major storage of `shape` of a grid of `counts` points that lie `steps` apart. */
function gridOffsets(shape: Shape, counts: Shape, steps: readonly number[]): Int32Array {
  const offsets = new Int32Array(sizeOf(counts));
  const strides = stridesOf(shape).map((stride, axis) => stride * steps[axis]);
  traverse(counts, [rowMajor(counts), { offset: 0, strides }], (i, offset) => (offsets[i] = offset));
  return offsets;
}

/** The windows of `x`, `[groups, batch, channels, ...taps, ...sizes]`. The compiler makes this gather a strided view. */
function windowsOf(x: NDArray, taps: Shape, { sizes, strides, dilations }: ConvolutionParams): NDArray {
  const shape = [...x.shape.slice(0, LEADING), ...taps, ...sizes];
  const spatial = taps.map((_, i) =>
    ops.add(
      ops.mul(ops.positions(shape, LEADING + i), dilations[i]),
      ops.mul(ops.positions(shape, LEADING + taps.length + i), strides[i]),
    ),
  );
  return ops.gather(x, ...range(LEADING).map((axis) => ops.positions(shape, axis)), ...spatial);
}

const swapChannels = (x: NDArray): NDArray => ops.moveAxis(x, 1, 2);

/** The cotangent of the input: that of the result, spread out by the strides and convolved with the mirrored kernels. */
function inputCotangent(
  cotangent: NDArray,
  kernels: NDArray,
  sizes: Shape,
  { strides, dilations }: ConvolutionParams,
): NDArray {
  const taps = kernels.shape.slice(LEADING);
  const reach = taps.map((count, i) => (count - 1) * dilations[i]);
  const spread = ops.embed(
    cotangent,
    [...cotangent.shape.slice(0, LEADING), ...sizes.map((size, i) => size + reach[i])],
    {
      starts: [0, 0, 0, ...reach],
      steps: [1, 1, 1, ...strides],
    },
  );
  const mirrored = ops.slice(kernels, {
    starts: [0, 0, 0, ...taps.map((count) => count - 1)],
    sizes: kernels.shape,
    steps: [1, 1, 1, ...repeat(-1, taps.length)],
  });
  return convolve(spread, swapChannels(mirrored), { sizes, strides: repeat(1, taps.length), dilations });
}

/**
 * `inputCotangent` without dilations, and without the zeros between the strides. The positions with one remainder by the
 * strides, a phase, meet only the taps with that remainder. So each phase is a channel of a convolution with stride 1.
 */
function inputCotangentByPhases(
  cotangent: NDArray,
  kernels: NDArray,
  sizes: Shape,
  strides: readonly number[],
): NDArray {
  const [[groups, features, channels, ...taps], batch, rank] = [kernels.shape, cotangent.shape[1], strides.length];
  const [ones, origin] = [repeat(1, rank), { starts: repeat(0, LEADING + rank), steps: repeat(1, LEADING + rank) }];
  const perPhase = (extents: Shape): number[] => extents.map((extent, i) => Math.ceil(extent / strides[i]));
  const whole = (counts: Shape): number[] => counts.map((count, i) => count * strides[i]);
  const [ownTaps, ownSizes] = [perPhase(taps), perPhase(sizes)];
  const spatial = (axis: (i: number) => number[]): number[] => range(rank).flatMap(axis);
  const leading = range(LEADING);

  // [g, o, c, ...taps] → [g, o, c · phases, ...ownTaps]
  const padded = ops.embed(kernels, [groups, features, channels, ...whole(ownTaps)], origin);
  const paired = ops.reshape(padded, [groups, features, channels, ...spatial((i) => [ownTaps[i], strides[i]])]);
  const phasesFirst = [...leading, ...spatial((i) => [LEADING + 2 * i + 1]), ...spatial((i) => [LEADING + 2 * i])];
  const byPhase = ops.reshape(ops.transpose(paired, phasesFirst), [
    groups,
    features,
    channels * sizeOf(strides),
    ...ownTaps,
  ]);

  // [g, b, c · phases, ...ownSizes] → [g, b, c, ...sizes]
  const phases = inputCotangent(cotangent, byPhase, ownSizes, { sizes: ownSizes, strides: ones, dilations: ones });
  const apart = ops.reshape(phases, [groups, batch, channels, ...strides, ...ownSizes]);
  const interleaved = ops.transpose(apart, [...leading, ...spatial((i) => [LEADING + rank + i, LEADING + i])]);
  const result = ops.reshape(interleaved, [groups, batch, channels, ...whole(ownSizes)]);
  return ops.slice(result, { ...origin, sizes: [groups, batch, channels, ...sizes] });
}

/**
 * `y[g, b, o, p] = Σ x[g, b, c, p · stride + k · dilation] · kernels[g, o, c, k]` over the channels c and the taps k,
 * for any number of spatial axes and without padding. Both its transposes are convolutions too, so no derivative keeps
 * the windows.
 */
export const convolution: Primitive<ConvolutionParams> = single<ConvolutionParams>({
  name: "convolution",
  worthCompiling: true,
  // At most, each element meets every tap of every kernel in its group. A plain loop does some tens of those in a unit.
  work: ([x, { shape }]) => (sizeOf(x.shape) * shape[1] * sizeOf(shape.slice(LEADING))) / 32,
  infer([x, kernels], { sizes, strides, dilations }) {
    const [groups, batch, channels, ...extents] = x.shape;
    const [kernelGroups, features, kernelChannels, ...taps] = kernels.shape;
    const fits = sizes.every((size, i) => (size - 1) * strides[i] + (taps[i] - 1) * dilations[i] < extents[i]);
    const agree = groups === kernelGroups && channels === kernelChannels && x.dtype === kernels.dtype;
    checkOperands(fits && agree && isFloat(x.dtype), "convolution", [x, kernels], "floats that hold every window");
    return { shape: [groups, batch, features, ...sizes], dtype: x.dtype };
  },
  evaluate(out, [x, kernels], { sizes, strides, dilations }) {
    const [[, batch, channels, ...extents], [, features, , ...counts]] = [x.shape, kernels.shape];
    const windows = gridOffsets(extents, sizes, strides);
    const taps = gridOffsets([channels, ...extents], [channels, ...counts], [1, ...dilations]);
    const [data, weights, imageSize] = [dataOf(x), dataOf(kernels), channels * sizeOf(extents)];
    for (let row = 0; row < out.length / windows.length; row++) {
      const image = Math.floor(row / features);
      const kernel = (Math.floor(image / batch) * features + (row % features)) * taps.length;
      for (let p = 0; p < windows.length; p++) {
        const start = image * imageSize + windows[p];
        let sum = 0;
        for (let k = 0; k < taps.length; k++) sum += data[start + taps[k]] * weights[kernel + k];
        out[row * windows.length + p] = sum;
      }
    }
  },
  expand([x, kernels], params) {
    const [[groups, features, , ...taps], rank] = [kernels.shape, params.sizes.length];
    const windows = windowsOf(x, taps, params);
    if (features >= MANY_KERNELS && windows.size <= MAX_COPIED) {
      const [k, p] = [0x100, 0x200].map((first) => String.fromCharCode(...range(rank, first)));
      if (sizeOf(params.sizes) >= MANY_WINDOWS) {
        const repeated = ops.broadcast(
          kernels,
          kernels.shape.toSpliced(1, 0, x.shape[1]),
          range(kernels.ndim + 1).toSpliced(1, 1),
        );
        return [ops.contract(repeated, windows, { left: `gboc${k}`, right: `gbc${k}${p}`, out: `gbo${p}` })];
      }
      return [ops.contract(kernels, windows, { left: `goc${k}`, right: `gbc${k}${p}`, out: `gbo${p}` })];
    }
    // A sum of products is computed term by term, so that nothing is stored but the result.
    const shape = [groups, x.shape[1], features, ...windows.shape.slice(2)];
    const terms = ops.mul(
      ops.broadcast(windows, shape, range(shape.length).toSpliced(2, 1)),
      ops.broadcast(kernels, shape, [0, ...range(rank + 2, 2)]),
    );
    return [ops.reduce("reduceSum", terms, range(rank + 1, LEADING))];
  },
  jvp: ([dx, dKernels], [x, kernels], _, params) =>
    ops.addTangents(dx && convolve(dx, kernels, params), dKernels && convolve(x, dKernels, params)),
  transpose(cotangent, [x, kernels], params) {
    if (!(kernels instanceof Variable)) {
      const [sizes, { strides, dilations }] = [x.shape.slice(LEADING), params];
      return sizeOf(strides) > 1 && sizeOf(dilations) === 1
        ? [inputCotangentByPhases(cotangent, kernels, sizes, strides), null]
        : [inputCotangent(cotangent, kernels, sizes, params), null];
    }
    if (x instanceof Variable) return nonlinear.call(this);
    // The batch and the channels change places, and so do the windows and the taps.
    const dual = { sizes: kernels.shape.slice(LEADING), strides: params.dilations, dilations: params.strides };
    return [null, swapChannels(convolve(swapChannels(x), swapChannels(cotangent), dual))];
  },
  batch([x, kernels], [xBatched, kernelsBatched], params, size) {
    // The members join the groups, the batch or the kernels, depending on what varies.
    const axis = xBatched && kernelsBatched ? 0 : xBatched ? 1 : 2;
    const at = Math.min(axis, 1);
    const merged = (y: NDArray): NDArray =>
      ops.reshape(ops.moveAxis(y, y.ndim - 1, at), y.shape.slice(0, -1).with(at, size * y.shape[at]));
    const result = convolve(xBatched ? merged(x) : x, kernelsBatched ? merged(kernels) : kernels, params);
    const own = (xBatched ? x : kernels).shape[at];
    return ops.moveAxis(ops.reshape(result, result.shape.toSpliced(axis, 1, size, own)), axis, result.ndim);
  },
});
