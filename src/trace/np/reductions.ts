import type { ArrayLike, NDArray } from "../array.js";
import { ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { elementwise as op, type ReductionName } from "../ops.js";
import { checkOptions, is } from "../options.js";
import { keptAxes } from "../primitives/reductions.js";
import { checkAxes, formatShape, range, sizeOf } from "../shape.js";
import { axisOf, type Axis } from "./axes.js";
import { asArray } from "./creation.js";
import { promote } from "./promotion.js";

export interface ReductionOptions {
  /** The axes to reduce. Default: all. */
  axis?: number | readonly number[] | null;
  /** Keep them, with length 1. Default `false`. */
  keepdims?: boolean;
}

/** The axes, then options; or one object with both. */
export type ReductionArguments<Options = ReductionOptions> = [
  axis?: ReductionOptions["axis"] | Options,
  options?: Options,
];

export type Reduction<Options = ReductionOptions> = (x: ArrayLike, ...rest: ReductionArguments<Options>) => NDArray;

const rules = { axis: is.either(is.integer, is.listOf(is.integer), is.oneOf(null)), keepdims: is.boolean };

export function reduction<Options extends ReductionOptions = ReductionOptions>(
  name: string,
  least: "int32" | "float",
  f: (x: NDArray, axes: number[], options: Options, owner: string) => NDArray,
  more = {},
): Reduction<Options> {
  const owner = `np.${name}`;
  return (x, first, second) => {
    const whole = typeof first === "object" && first !== null && !Array.isArray(first);
    const checked = (given: unknown) => checkOptions(owner, given as ReductionOptions, { ...rules, ...more });
    const options = { ...checked(second), ...checked(whole ? first : { axis: first }) } as Options;
    const [array] = promote(owner, [x], least);
    const axes = checkAxes(owner, options.axis ?? range(array.ndim), array.ndim).sort((a, b) => a - b);
    const result = f(array, axes, options, owner);
    return options.keepdims
      ? ops.reshape(
          result,
          array.shape.map((extent, axis) => (axes.includes(axis) ? 1 : extent)),
        )
      : result;
  };
}

const countOf = (x: NDArray, axes: number[]): number => sizeOf(axes.map((axis) => x.shape[axis]));
const total = (x: NDArray, axes: number[]): NDArray => ops.reduce("reduceSum", x, axes);
const average = (x: NDArray, axes: number[]): NDArray => ops.div(total(x, axes), countOf(x, axes));
/** A reduced array, stretched back over the axes that it lost. */
const restore = (reduced: NDArray, x: NDArray, axes: number[]): NDArray =>
  ops.broadcast(reduced, x.shape, keptAxes(x.shape, axes));

/** `x` with the given axes merged into one, the first. */
function merged(x: NDArray, axes: number[]): NDArray {
  const kept = keptAxes(x.shape, axes);
  return ops.reshape(ops.transpose(x, [...axes, ...kept]), [countOf(x, axes), ...kept.map((axis) => x.shape[axis])]);
}

function extreme(name: ReductionName, x: NDArray, axes: number[], owner: string): NDArray {
  if (countOf(x, axes)) return ops.reduce(name, x, axes);
  throw new ShapeError(
    `${owner} needs at least one element, but the axes ${formatShape(axes)} of shape ${formatShape(x.shape)} have none.`,
  );
}

function position(name: ReductionName, whole: NDArray, axes: number[], owner: string): NDArray {
  const x = merged(whole, axes);
  const best = op("or", op("eq", x, restore(extreme(name, x, [0], owner), x, [0])), op("ne", x, x));
  return ops.reduce("reduceMin", ops.select(best, ops.positions(x.shape, 0), x.shape[0]), [0]);
}

/** Multiplies by halves, so that the derivative needs no division and is right at zeros. */
function product(x: NDArray): NDArray {
  const [length, ...shape] = x.shape;
  if (length <= 1) return length ? ops.reshape(x, shape) : ops.full({ shape, dtype: x.dtype }, 1);
  const half = length >> 1;
  const paired = product(ops.mul(ops.sliceAxis(x, 0, 0, half), ops.sliceAxis(x, 0, half, half)));
  return length % 2 ? ops.mul(paired, product(ops.sliceAxis(x, 0, length - 1, 1))) : paired;
}

function spreadOf(x: NDArray, axes: number[], { ddof = 0 }: VarianceOptions): NDArray {
  const centred = ops.sub(x, restore(average(x, axes), x, axes));
  return ops.div(total(ops.mul(centred, centred), axes), Math.max(0, countOf(x, axes) - ddof));
}

/** The largest element, where it is finite: subtracting it keeps `exp` from overflowing, and changes no derivative. */
function offsetOf(x: NDArray, axes: number[]): NDArray {
  const top = ops.reduce("reduceMax", op("stopGradient", x), axes);
  return ops.select(op("lt", op("abs", top), Infinity), top, 0);
}

export interface VarianceOptions extends ReductionOptions {
  /** Divide by the count less this. Default 0. */
  ddof?: number;
}

export const sum = reduction("sum", "int32", total);
export const mean = reduction("mean", "float", average);
export const prod = reduction("prod", "int32", (x, axes) => product(merged(x, axes)));
/** NaN wins. Elements that tie share the derivative evenly. */
export const max = reduction("max", "int32", (x, axes, _, owner) => extreme("reduceMax", x, axes, owner));
/** NaN wins. Elements that tie share the derivative evenly. */
export const min = reduction("min", "int32", (x, axes, _, owner) => extreme("reduceMin", x, axes, owner));
/** The int32 index of the first largest element, or of the first NaN. */
export const argmax = reduction("argmax", "int32", (x, axes, _, owner) => position("reduceMax", x, axes, owner));
/** The int32 index of the first smallest element, or of the first NaN. */
export const argmin = reduction("argmin", "int32", (x, axes, _, owner) => position("reduceMin", x, axes, owner));
export const any = reduction("any", "int32", (x, axes) =>
  op("ne", total(ops.convert(op("ne", x, 0), "int32"), axes), 0),
);
export const all = reduction("all", "int32", (x, axes) =>
  op("eq", total(ops.convert(op("eq", x, 0), "int32"), axes), 0),
);
export const variance = reduction<VarianceOptions>("var", "float", spreadOf, { ddof: is.nonNegative });
export const std = reduction<VarianceOptions>(
  "std",
  "float",
  (x, axes, options) => op("sqrt", spreadOf(x, axes, options)),
  {
    ddof: is.nonNegative,
  },
);

/** `log(sum(exp(x)))` without overflow. */
export const logsumexp = reduction("logsumexp", "float", (x, axes) => {
  const offset = offsetOf(x, axes);
  return ops.add(op("log", total(op("exp", ops.sub(x, restore(offset, x, axes))), axes)), offset);
});

function shifted(owner: string, values: ArrayLike, axis: Axis | undefined): [NDArray, number[]] {
  const [x] = promote(owner, [asArray(owner, values)], "float");
  const axes = checkAxes(owner, axisOf(owner, axis, -1), x.ndim);
  return [ops.sub(x, restore(offsetOf(x, axes), x, axes)), axes];
}

/** `exp(x) / sum(exp(x))` along an axis (default the last), without overflow. */
export function softmax(values: ArrayLike, axis?: Axis): NDArray {
  const [x, axes] = shifted("np.softmax", values, axis);
  const weights = op("exp", x);
  return ops.div(weights, restore(total(weights, axes), x, axes));
}

/** The logarithm of `softmax`, without underflow. */
export function logSoftmax(values: ArrayLike, axis?: Axis): NDArray {
  const [x, axes] = shifted("np.logSoftmax", values, axis);
  return ops.sub(x, restore(op("log", total(op("exp", x), axes)), x, axes));
}
