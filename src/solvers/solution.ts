import { wrap, type NDArray } from "../trace/array.js";
import type { FloatType } from "../trace/dtype.js";
import { NumericalError } from "../trace/errors.js";
import type { Origin, Problem } from "./rows.js";
import { dot, transpose } from "./workspace.js";

/** A linear map from shifted rows to shifted targets. */
export interface Solution {
  /** `[outputs, features]`. */
  readonly weights: Float64Array;
  readonly intercepts: Float64Array;
  /** The fraction of the Gram matrix's diagonal that had to be added to it, if any. */
  readonly jitter?: number;
}

/** The means of the shifted rows and targets, or zeros for a fit without a bias. */
export interface Means {
  readonly x: Float64Array;
  readonly y: Float64Array;
}

/** `weights` with the intercepts that take the mean row to the mean target. */
export function withIntercepts(weights: Float64Array, { x, y }: Means): Solution {
  return { weights, intercepts: y.map((mean, k) => mean - dot(x, weights, k * x.length)) };
}

/** What a fit gives to its node. */
export interface FittedReadout {
  /** `[features, outputs]`. */
  readonly weights: NDArray;
  /** `[outputs]`. */
  readonly bias: NDArray;
  /** As in `Solution`. */
  readonly jitter?: number;
}

/** Converts a solution for shifted rows into weights and a bias for the original rows, in the problem's dtype. */
export function toReadout(
  { owner, features, outputs, dtype }: Omit<Problem, "rows">,
  { shift, targetShift }: Origin,
  solution: Solution,
): FittedReadout {
  const stored = (values: Float64Array, type: FloatType): Float32Array | Float64Array => {
    const data = type === "float32" ? new Float32Array(values) : values;
    if (data.every(Number.isFinite)) return data;
    throw new NumericalError(`${owner}: the fitted weights overflow ${type}. Scale the data down, or raise ridge.`);
  };
  const weights = stored(solution.weights, dtype);
  // The bias is taken from the rounded weights, so that a large mean does not magnify their rounding.
  const bias = solution.intercepts.map(
    (intercept, k) => targetShift[k] + intercept - dot(shift, weights, k * features),
  );
  return {
    weights: wrap(stored(transpose(weights, features), dtype), [features, outputs]),
    bias: wrap(stored(bias, dtype), [outputs]),
    ...(solution.jitter ? { jitter: solution.jitter } : {}),
  };
}
