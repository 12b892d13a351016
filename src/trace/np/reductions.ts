import type { ArrayLike, NDArray } from "../array.js";
import type { DType, FloatType } from "../dtype.js";
import { OptionError, ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { elementwise as op, type ReductionName } from "../ops.js";
import { checkOptions, is } from "../options.js";
import { keptAxes } from "../primitives/reductions.js";
import { checkAxes, formatShape, range, sizeOf } from "../shape.js";
import { checkSurplus } from "../warnings.js";
import { axisOf, mergeOptions, type Axis } from "./axes.js";
import { asArray, stronglyTyped } from "./creation.js";
import { isMapped } from "./iteration.js";
import { broadcastTo } from "./manipulation.js";
import { checkingOverflow, isCountable } from "./overflow.js";
import { inheritWeakness, promote } from "./promotion.js";

export interface ReductionOptions {
  /** The axes to reduce. Default: all. */
  axis?: number | readonly number[] | null;
  /** Keep them, with length 1. Default `false`. */
  keepdims?: boolean;
}

export interface MaskedOptions extends ReductionOptions {
  /** Only the elements where this holds count. It broadcasts to the shape. Default: all. */
  where?: ArrayLike;
}

export interface ExtremeOptions extends MaskedOptions {
  /** One more element for each result. `max` and `min` need it with `where`. */
  initial?: number;
}

export interface SumOptions extends ExtremeOptions {
  /** The elements are converted to it first. Default: their own, and int32 for bools. */
  dtype?: Exclude<DType, "bool">;
}

export interface MeanOptions extends MaskedOptions {
  /** The elements are converted to it first. Default: their own if they are floats, and otherwise float64. */
  dtype?: FloatType;
}

/** The axes, then options; or one object with both. */
export type ReductionArguments<Options = ReductionOptions> = [
  axis?: ReductionOptions["axis"] | Options,
  options?: Options,
];

export type Reduction<Options = ReductionOptions> = (x: ArrayLike, ...rest: ReductionArguments<Options>) => NDArray;

const rules = { axis: is.either(is.integer, is.listOf(is.integer), is.oneOf(null)), keepdims: is.boolean };
const maskedRules = { where: is.anything };
const extremeRules = { ...maskedRules, initial: is.either(is.number, is.oneOf(Infinity, -Infinity)) };
const sumRules = { ...extremeRules, dtype: is.oneOf("int32", "float32", "float64") };
const meanRules = { ...maskedRules, dtype: is.oneOf("float32", "float64") };
const varianceRules = { ...meanRules, ddof: is.nonNegative };

export function reduction<Options extends ReductionOptions = ReductionOptions>(
  name: string,
  least: "int32" | "float",
  f: (x: NDArray, axes: number[], options: Options, owner: string, given: ArrayLike) => NDArray,
  more = {},
): Reduction<Options> {
  const owner = `np.${name}`;
  return function reduce(x, first?, second?): NDArray {
    if (isMapped(owner, arguments)) return reduce(x);
    checkSurplus(owner, arguments, 3);
    const whole = typeof first === "object" && first !== null && !Array.isArray(first);
    const checked = (given: unknown) => checkOptions(owner, given as ReductionOptions, { ...rules, ...more });
    const options = mergeOptions(owner, checked(whole ? first : { axis: first }), checked(second)) as Options &
      SumOptions;
    const operand = options.dtype ? stronglyTyped(asArray(owner, x, options.dtype)) : x;
    const [array] = promote(owner, [operand], least);
    const axes = checkAxes(owner, options.axis ?? range(array.ndim), array.ndim).sort((a, b) => a - b);
    const result = f(array, axes, options, owner, x);
    if (!options.keepdims || !array.ndim) return inheritWeakness(result, array);
    const shape = array.shape.map((extent, axis) => (axes.includes(axis) ? 1 : extent));
    return inheritWeakness(ops.reshape(result, shape), array);
  };
}

const countOf = (x: NDArray, axes: number[]): number => sizeOf(axes.map((axis) => x.shape[axis]));
const total = (x: NDArray, axes: number[]): NDArray => ops.reduce("reduceSum", x, axes);
/** A reduced array, broadcast back to the shape of `x`. */
const restore = (reduced: NDArray, x: NDArray, axes: number[]): NDArray =>
  ops.broadcast(reduced, x.shape, keptAxes(x.shape, axes));

/** `x` with `neutral` in place of the elements that `where` leaves out. */
function masked(x: NDArray, { where }: MaskedOptions, neutral: number, owner: string): NDArray {
  return where === undefined ? x : ops.select(broadcastTo(asArray(owner, where, "bool"), x.shape), x, neutral);
}

/** How many elements count for each result, less `ddof`. */
function divisor(x: NDArray, axes: number[], options: VarianceOptions, owner: string): NDArray | number {
  const { where, ddof = 0 } = options;
  if (where === undefined) return Math.max(0, countOf(x, axes) - ddof);
  return op("max", 0, ops.sub(total(masked(ops.full(x, 1), options, 0, owner), axes), ddof));
}

function average(x: NDArray, axes: number[], { where }: MaskedOptions, owner: string): NDArray {
  return ops.div(total(masked(x, { where }, 0, owner), axes), divisor(x, axes, { where }, owner));
}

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

/** Multiplies pairwise, as a tree, so that the derivative needs no division and is right at zeros. */
function product(x: NDArray): NDArray {
  const [length, ...shape] = x.shape;
  if (length <= 1) return length ? ops.reshape(x, shape) : ops.full({ shape, dtype: x.dtype }, 1);
  const half = length >> 1;
  const paired = product(ops.mul(ops.sliceAxis(x, 0, 0, half), ops.sliceAxis(x, 0, half, half)));
  return length % 2 ? ops.mul(paired, product(ops.sliceAxis(x, 0, length - 1, 1))) : paired;
}

function spreadOf(x: NDArray, axes: number[], options: VarianceOptions, owner: string): NDArray {
  const centred = masked(ops.sub(x, restore(average(x, axes, options, owner), x, axes)), options, 0, owner);
  return ops.div(total(ops.mul(centred, centred), axes), divisor(x, axes, options, owner));
}

function accumulation(name: string, combine: typeof ops.add, neutral: number, f: typeof total): Reduction<SumOptions> {
  return reduction<SumOptions>(
    name,
    "int32",
    (x, axes, options, owner, given) => {
      const initial = options.initial === undefined ? [] : [asArray(owner, options.initial, x.dtype)];
      return checkingOverflow(
        owner,
        [masked(x, options, neutral, owner), ...initial],
        (terms, start?: NDArray) => (start ? combine(f(terms, axes), start) : f(terms, axes)),
        initial.length > 0 || !isCountable(given),
      );
    },
    sumRules,
  );
}

function extremum(name: "max" | "min", primitive: ReductionName): Reduction<ExtremeOptions> {
  return reduction<ExtremeOptions>(
    name,
    "int32",
    (x, axes, options, owner) => {
      const { initial, where } = options;
      if (initial !== undefined)
        return op(name, ops.reduce(primitive, masked(x, options, initial, owner), axes), initial);
      if (where === undefined) return extreme(primitive, x, axes, owner);
      throw new OptionError(`${owner} needs initial together with where, as the result where no element counts.`);
    },
    extremeRules,
  );
}

/** Whether any element that counts is zero (`"eq"`), or is not (`"ne"`). It takes a maximum, since a count could wrap. */
function anyComparedToZero(
  test: "eq" | "ne",
  x: NDArray,
  axes: number[],
  options: MaskedOptions,
  owner: string,
): NDArray {
  const flags = masked(ops.convert(op(test, x, 0), "int32"), options, 0, owner);
  return op("eq", ops.reduce("reduceMax", flags, axes), 1);
}

/** The largest element, where it is finite: subtracting it keeps `exp` from overflowing, and changes no derivative. */
function offsetOf(x: NDArray, axes: number[]): NDArray {
  const top = ops.reduce("reduceMax", op("stopGradient", x), axes);
  return ops.select(op("lt", op("abs", top), Infinity), top, 0);
}

export interface VarianceOptions extends MeanOptions {
  /** Divide by the count less this. Default 0. */
  ddof?: number;
}

export const sum = accumulation("sum", ops.add, 0, total);
export const mean = reduction<MeanOptions>("mean", "float", average, meanRules);
export const prod = accumulation("prod", ops.mul, 1, (x, axes) => product(merged(x, axes)));
/** NaN wins. Elements that tie share the derivative evenly. */
export const max = extremum("max", "reduceMax");
/** NaN wins. Elements that tie share the derivative evenly. */
export const min = extremum("min", "reduceMin");
/** The int32 index of the first largest element, or of the first NaN. */
export const argmax = reduction("argmax", "int32", (x, axes, _, owner) => position("reduceMax", x, axes, owner));
/** The int32 index of the first smallest element, or of the first NaN. */
export const argmin = reduction("argmin", "int32", (x, axes, _, owner) => position("reduceMin", x, axes, owner));
export const any = reduction<MaskedOptions>(
  "any",
  "int32",
  (x, axes, options, owner) => anyComparedToZero("ne", x, axes, options, owner),
  maskedRules,
);
export const all = reduction<MaskedOptions>(
  "all",
  "int32",
  (x, axes, options, owner) => op("eq", anyComparedToZero("eq", x, axes, options, owner), 0),
  maskedRules,
);
export const variance = reduction<VarianceOptions>("var", "float", spreadOf, varianceRules);
export const std = reduction<VarianceOptions>(
  "std",
  "float",
  (x, axes, options, owner) => op("sqrt", spreadOf(x, axes, options, owner)),
  varianceRules,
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
  if (isMapped("np.softmax", arguments)) return softmax(values);
  checkSurplus("np.softmax", arguments, 2);
  const [x, axes] = shifted("np.softmax", values, axis);
  const weights = op("exp", x);
  return ops.div(weights, restore(total(weights, axes), x, axes));
}

/** The logarithm of `softmax`, without underflow. */
export function logSoftmax(values: ArrayLike, axis?: Axis): NDArray {
  if (isMapped("np.logSoftmax", arguments)) return logSoftmax(values);
  checkSurplus("np.logSoftmax", arguments, 2);
  const [x, axes] = shifted("np.logSoftmax", values, axis);
  return ops.sub(x, restore(op("log", total(op("exp", x), axes)), x, axes));
}
