import type { FloatType } from "../trace/dtype.js";
import type { Problem } from "./rows.js";

export type Solver = "auto" | "cholesky" | "iterative";

export interface RidgeOptions extends Problem {
  readonly ridge: number;
  readonly solver: Solver;
  /**
   * About how many multiply-adds it takes to make one row again: 0 for stored rows, `Infinity` if a pass must not be
   * repeated. The default is that of a very sparse reservoir.
   */
  readonly rowCost?: number;
}

/** How near the iterative predictions come to the exact ones, in standard deviations of the target. */
export const TOLERANCE = { float32: 1e-3, float64: 1e-6 };

/** The dtype that products may have, given the sum of squares of each feature over all the rows. */
export interface Precision {
  /** For the Gram matrix. */
  readonly direct: FloatType;
  /** For the sketch and the deflation. Undefined if the ridge is too small for any low-rank preconditioner. */
  readonly sketch: FloatType | undefined;
  /** The most that float32 products err by in the Gram matrix, over the ridge. */
  readonly narrowError: number;
}

/** Compares the rounding errors with the ridge, which bounds the smallest eigenvalue. `squares` count `scale` times. */
export function precisionFor(options: RidgeOptions, squares: Float64Array, scale = 1): Precision {
  const { dtype, features, ridge } = options;
  let [trace, largest] = [0, 0];
  for (let j = 0; j < features; j++) {
    trace += scale * squares[j];
    largest = Math.max(largest, scale * squares[j]);
  }
  const inRange = ridge > 1e-20 && trace < 1e20;
  // Entry (i, j) errs independently, in proportion to the norms of columns i and j; this bounds the norm of all that.
  const narrowError = (2e-7 * Math.sqrt(trace * largest)) / ridge;
  const narrow = inRange && features >= 64 && narrowError < 0.01;
  return {
    narrowError,
    direct: narrow && (dtype === "float32" || refinementPays(options)) ? "float32" : "float64",
    sketch: inRange && trace < 1e6 * ridge ? "float32" : trace < 1e13 * ridge ? "float64" : undefined,
  };
}

/** The sizes for an iterative solve, and its estimated costs. */
export interface SolverPlan {
  readonly buckets: number;
  readonly rank: number;
  /** How many directions are made exact. */
  readonly deflated: number;
  /** The cost of the sketch and the preconditioner, and that of the passes after them. */
  readonly setUp: number;
  readonly iterations: number;
}

// Costs count float32 multiply-adds in a blocked product. They are fixed rather than timed, so that a fit can be repeated.
const WIDTH = { float32: 1, float64: 2 };
/** A multiply-add that streams its operand from memory, the rest of a unit's step, and the first touch of a byte. */
const [STREAMED, UNIT, FRESH_BYTE] = [10, 60, 100];
/** Generating the further routines that iterating needs. It also keeps small problems exact. */
const START_UP = 1e9;

/** The cost of making all the rows once, and of the products with `vectors` weight vectors. */
export function passCost({ rows, features, dtype, rowCost = 6 * features }: RidgeOptions, vectors: number): number {
  const making = STREAMED * rowCost + (rowCost ? UNIT * features : 0);
  return rows * WIDTH[dtype] * (making + features * (2 * STREAMED + 2 * vectors));
}

export function directCost(options: RidgeOptions, { direct }: Pick<Precision, "direct">): number {
  const { rows, features, outputs, dtype } = options;
  const products = rows * features * (features / 2 + outputs) * WIDTH[direct];
  const refinement = WIDTH[direct] < WIDTH[dtype] ? START_UP / 10 + passCost(options, outputs) : 0;
  return passCost(options, 0) + products + refinement + features ** 3 / 3 + 8 * FRESH_BYTE * features ** 2;
}

/** Whether float32 products and one more pass are the cheaper way to a float64 solution. */
function refinementPays(options: RidgeOptions): boolean {
  const cost = (direct: FloatType): number => directCost(options, { direct });
  return options.solver === "auto" && cost("float32") < cost("float64");
}

/** Plans for a problem with about `dimension` eigenvalues above the ridge. */
export function planIterative(options: RidgeOptions, precision: FloatType, dimension: number): SolverPlan {
  const { rows, features, outputs, dtype } = options;
  // A narrow sketch is also short, so that it takes about the memory of the Gram matrix that it stands in for.
  const buckets = Math.min(rows, Math.max(2048, Math.min(4096, 2 * features), Math.ceil(8 * dimension)));
  // The tighter tolerance takes more passes, and so repays a better preconditioner.
  const oversampling = dtype === "float64" ? 3 : 2;
  const rank = Math.min(buckets, features, 32 * Math.ceil((oversampling * dimension + 16) / 32));
  const sketching = buckets * features * WIDTH[precision] * (2 * rank + 4 * FRESH_BYTE);
  const setUp = START_UP + passCost(options, 0) + sketching + 3 * rank ** 2 * (features + buckets * WIDTH[precision]);

  // A sketch distorts the strong directions by about this much, and each pass shrinks the error by as much.
  const distortion = Math.min(0.9, Math.max(0.03, Math.sqrt((dimension / buckets) * (1 - buckets / rows))));
  const withDeflation = (deflated: number, rate: number): SolverPlan => {
    // The sketch's own solution errs by about the distortion times the misfit, which is taken to be a tenth.
    const goal = TOLERANCE[dtype] / 20;
    const passes = 1 + Math.max(1, Math.log(goal / (0.1 * distortion)) / Math.log(rate) - 0.5);
    const deflation = 2 * rows * features * deflated * WIDTH[precision];
    return { buckets, rank, deflated, setUp, iterations: passes * passCost(options, outputs) + deflation };
  };
  const plain = withDeflation(0, distortion);
  const deflating = withDeflation(Math.min(rank, 8 * Math.ceil(dimension / 7)), Math.max(0.03, distortion / 4));
  return deflating.iterations < plain.iterations ? deflating : plain;
}
