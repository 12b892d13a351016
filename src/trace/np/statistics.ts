// Order statistics, covariances, and reductions that skip NaN.
import { dataOf, isTraced, NDArray, type ArrayLike } from "../array.js";
import { OptionError, ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { elementwise as op } from "../ops.js";
import { checkOptions, is } from "../options.js";
import { keptAxes } from "../primitives/reductions.js";
import { checkAxes, formatShape, range, sameShape, sizeOf } from "../shape.js";
import { checkSurplus } from "../warnings.js";
import { mergeOptions } from "./axes.js";
import { asArray } from "./creation.js";
import { clip, logicalAnd } from "./elementwise.js";
import { isMapped } from "./iteration.js";
import { diag } from "./matrices.js";
import { promote } from "./promotion.js";
import {
  mean,
  reduction,
  sum,
  type MaskedOptions,
  type ReductionArguments,
  type ReductionOptions,
} from "./reductions.js";
import { sort } from "./sequences.js";

function skippingNaN(name: string, least: "int32" | "float", reduce: typeof sum | typeof mean) {
  return reduction<MaskedOptions>(
    name,
    least,
    (x, axis, { where = true }) => reduce(x, { axis, where: logicalAnd(where, op("eq", x, x)) }),
    { where: is.anything },
  );
}

/** The sum of the elements that are not NaN. */
export const nansum = skippingNaN("nansum", "int32", sum);
/** The mean of the elements that are not NaN, or NaN if there are none. */
export const nanmean = skippingNaN("nanmean", "float", mean);

const METHODS = ["linear", "lower", "higher", "midpoint", "nearest"] as const;

export interface QuantileOptions extends ReductionOptions {
  /** What a quantile between two elements is. `"nearest"` takes the lower at a tie, as in JAX. Default `"linear"`. */
  method?: (typeof METHODS)[number];
}

/** The quantiles `q` of the given axes, `[...q.shape, ...the other axes]`. */
function quantilesOf(x: NDArray, q: NDArray, axes: number[], method: QuantileOptions["method"] = "linear"): NDArray {
  const kept = keptAxes(x.shape, axes);
  const [count, others] = [sizeOf(axes.map((axis) => x.shape[axis])), kept.map((axis) => x.shape[axis])];
  const shape = [...q.shape, ...others];
  if (!count) return ops.full({ shape, dtype: x.dtype }, NaN);
  const sorted = sort(ops.reshape(ops.transpose(x, [...axes, ...kept]), [count, ...others]), 0);
  const position = ops.mul(q, count - 1);
  const floor = op("floor", position);
  const [low, high] = [floor, op("ceil", position)].map((at) => ops.gather(sorted, ops.convert(at, "int32")));
  const weight = ops.broadcast(ops.convert(ops.sub(position, floor), x.dtype), shape, range(q.ndim));
  const between = {
    // An infinite element with the weight 0 would give NaN.
    linear: () =>
      ops.select(
        op("and", op("eq", low, high), op("eq", op("abs", low), Infinity)),
        low,
        ops.add(ops.mul(low, ops.sub(1, weight)), ops.mul(high, weight)),
      ),
    lower: () => low,
    higher: () => high,
    midpoint: () => ops.add(ops.mul(low, 0.5), ops.mul(high, 0.5)),
    nearest: () => ops.select(op("le", weight, 0.5), low, high),
  }[method]();
  // NaN sorts last.
  const last = ops.broadcast(ops.reshape(ops.sliceAxis(sorted, 0, count - 1, 1), others), shape);
  return ops.select(op("eq", last, last), between, NaN);
}

/** The middle element, or the mean of the middle two. It is NaN if an element is, or if there are none. */
export const median = reduction("median", "float", (x, axes) =>
  quantilesOf(x, asArray("np.median", 0.5), axes, "midpoint"),
);

/**
 * The values below which the fractions `q`, from 0 to 1, of the elements lie. The axes of `q` come first in the result.
 * It is NaN if an element is, or if there are none.
 */
export function quantile(
  x: ArrayLike,
  q: ArrayLike,
  axis?: ReductionArguments<QuantileOptions>[0],
  options?: QuantileOptions,
): NDArray {
  const owner = "np.quantile";
  checkSurplus(owner, arguments, 4);
  const rules = {
    axis: is.either(is.integer, is.listOf(is.integer), is.oneOf(null)),
    keepdims: is.boolean,
    method: is.oneOf(...METHODS),
  };
  const first = (typeof axis === "object" && axis && !Array.isArray(axis) ? axis : { axis }) as QuantileOptions;
  const given = mergeOptions(owner, checkOptions(owner, first, rules), checkOptions(owner, options, rules));
  const [[array], [fractions]] = [x, q].map((operand) => promote(owner, [operand], "float"));
  const outside = isTraced(fractions)
    ? undefined
    : dataOf(fractions).find((fraction) => !(fraction >= 0 && fraction <= 1));
  if (outside !== undefined)
    throw new OptionError(`${owner}: q must be from 0 to 1 but is ${outside}. Divide a percentage by 100.`);
  const axes = checkAxes(owner, given.axis ?? range(array.ndim), array.ndim);
  const result = quantilesOf(array, fractions, axes, given.method);
  if (!given.keepdims) return result;
  return ops.reshape(result, [...fractions.shape, ...array.shape.map((extent, i) => (axes.includes(i) ? 1 : extent))]);
}

export interface CorrcoefOptions {
  /** Whether each row is a variable, and each column an observation. Default `true`; a series `[time, features]` needs `false`. */
  rowvar?: boolean;
}

export interface CovOptions extends CorrcoefOptions {
  /** Divide by the count less this. Default 1, or 0 with `bias`. */
  ddof?: number;
  /** Default `false`. */
  bias?: boolean;
  /** How often each observation occurred. */
  fweights?: ArrayLike;
  /** How much each observation matters. */
  aweights?: ArrayLike;
}

/** The arrays and the options of a function that is called as `f(x, options)` or as `f(x, y, options)`. */
function splitArguments<Options>(
  x: ArrayLike,
  y: ArrayLike | Options | undefined,
  options?: Options,
): [ArrayLike[], Options | undefined] {
  const isArray = y instanceof NDArray || Array.isArray(y) || ArrayBuffer.isView(y);
  if (y === undefined) return [[x], options];
  return isArray || options !== undefined ? [[x, y as ArrayLike], options] : [[x], y as Options];
}

/** The variables of all the arrays as the rows of one matrix. */
function variablesOf(owner: string, given: ArrayLike[], rowvar = true): NDArray {
  const arrays = promote(owner, given, "float");
  const tables = arrays.map((x) =>
    x.ndim !== 2 ? ops.reshape(x, [1, x.size]) : rowvar ? x : ops.transpose(x, [1, 0]),
  );
  if (arrays.every((x, i) => x.ndim <= 2 && tables[i].shape[1] === tables[0].shape[1]))
    return ops.concatenate(tables, 0);
  throw new ShapeError(
    `${owner} takes vectors or matrices with the same number of observations, one in each ${rowvar ? "column" : "row"}, ` +
      `but got ${arrays.map(({ shape }) => formatShape(shape)).join(" and ")}.`,
  );
}

function weightsOf(name: string, given: ArrayLike | undefined, { shape: [, count], dtype }: NDArray): NDArray {
  if (given === undefined) return ops.full({ shape: [count], dtype }, 1);
  const weights = asArray("np.cov", given, dtype);
  if (!sameShape(weights.shape, [count]))
    throw new ShapeError(
      `np.cov takes ${name} of shape [${count}], one an observation, but got ${formatShape(weights.shape)}.`,
    );
  if (isTraced(weights) || dataOf(weights).every((weight) => weight >= 0)) return weights;
  throw new OptionError(`np.cov: ${name} must all be 0 or more.`);
}

function covariance(x: NDArray, { bias, ddof = bias ? 0 : 1, fweights, aweights }: CovOptions): NDArray {
  const importance = weightsOf("aweights", aweights, x);
  const weights = ops.mul(weightsOf("fweights", fweights, x), importance);
  const weighted = (y: NDArray): NDArray =>
    (fweights ?? aweights) === undefined ? y : ops.mul(y, ops.broadcast(weights, y.shape));
  const total = sum(weights);
  const centred = ops.sub(x, ops.broadcast(ops.div(sum(weighted(x), 1), total), x.shape, [0]));
  const freedom = ops.sub(total, ops.mul(ddof, ops.div(sum(ops.mul(weights, importance)), total)));
  return ops.div(
    ops.contract(centred, weighted(centred), { left: "ik", right: "jk", out: "ij" }),
    op("max", freedom, 0),
  );
}

const scalarIfSingle = (matrix: NDArray): NDArray => (matrix.size === 1 ? ops.reshape(matrix, []) : matrix);

/** The covariance matrix of the rows of `x`, followed by those of `y` if that is given. One variable gives a scalar. */
export function cov(x: ArrayLike, y?: ArrayLike | CovOptions, options?: CovOptions): NDArray {
  if (isMapped("np.cov", arguments)) return cov(x);
  checkSurplus("np.cov", arguments, 3);
  const [arrays, rest] = splitArguments<CovOptions>(x, y, options);
  const rules = {
    rowvar: is.boolean,
    ddof: is.nonNegative,
    bias: is.boolean,
    fweights: is.anything,
    aweights: is.anything,
  };
  const given = checkOptions("np.cov", rest, rules);
  return scalarIfSingle(covariance(variablesOf("np.cov", arrays, given.rowvar), given));
}

/** Pearson's correlations, in the layout of `cov`. Those of a constant variable are NaN. */
export function corrcoef(x: ArrayLike, y?: ArrayLike | CorrcoefOptions, options?: CorrcoefOptions): NDArray {
  if (isMapped("np.corrcoef", arguments)) return corrcoef(x);
  checkSurplus("np.corrcoef", arguments, 3);
  const [arrays, rest] = splitArguments<CorrcoefOptions>(x, y, options);
  const { rowvar } = checkOptions("np.corrcoef", rest, { rowvar: is.boolean });
  const matrix = covariance(variablesOf("np.corrcoef", arrays, rowvar), {});
  const deviations = op("sqrt", diag(matrix));
  const ratios = ops.div(matrix, ops.outer(deviations, deviations));
  // Only rounding leads beyond ±1, so the derivative ignores the clipping.
  const excess = op("stopGradient", ops.sub(ratios, clip(ratios, -1, 1)));
  return scalarIfSingle(ops.sub(ratios, excess));
}
