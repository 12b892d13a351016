import type { FloatType } from "../trace/dtype.js";
import type { Costs } from "../kernels/backends/backend.js";
import type { Problem } from "./rows.js";

export type Solver = "auto" | "cholesky" | "iterative" | "qr" | "svd";

export interface RidgeOptions extends Problem {
  readonly ridge: number;
  readonly solver: Solver;
  /**
   * About how many multiply-adds it takes to make one row again: 0 for stored rows, `Infinity` if a pass must not be
   * repeated. The default is that of a very sparse reservoir.
   */
  readonly rowCost?: number;
}

/** A ridge problem, with the cost constants of the backend that solves it. */
export interface CostedProblem extends RidgeOptions {
  readonly costs: Costs;
}

/** How near the iterative predictions come to the exact ones, in standard deviations of the target. */
export const TOLERANCE = { float32: 1e-3, float64: 1e-6 };

/** The cheapest dtypes in which the matrix products are accurate enough. */
interface Precision {
  /** For the Gram matrix. */
  readonly direct: FloatType;
  /** For the sketch and the deflation. Undefined if the ridge is too small for any low-rank preconditioner. */
  readonly sketch: FloatType | undefined;
  /** A bound on the error of a Gram matrix from float32 products, divided by the ridge. */
  readonly float32Error: number;
}

/**
 * Chooses precisions by comparing rounding errors with the ridge, a lower bound on the smallest eigenvalue. `squares`
 * is each feature's sum of squares so far, and `scale` extrapolates it to all the rows.
 */
export function precisionFor(options: CostedProblem, squares: Float64Array, scale = 1): Precision {
  const { dtype, features, ridge } = options;
  let [trace, largest] = [0, 0];
  for (let j = 0; j < features; j++) {
    trace += scale * squares[j];
    largest = Math.max(largest, scale * squares[j]);
  }
  const inRange = ridge > 1e-20 && trace < 1e20;
  // The errors of the entries are independent, and proportional to the norms of their two columns. This bounds the norm
  // of the matrix of errors.
  const float32Error = (2e-7 * Math.sqrt(trace * largest)) / ridge;
  const useFloat32 = inRange && features >= 64 && float32Error < 0.01;
  return {
    float32Error,
    direct: useFloat32 && (dtype === "float32" || refinementPays(options)) ? "float32" : "float64",
    sketch: inRange && trace < 1e6 * ridge ? "float32" : trace < 1e13 * ridge ? "float64" : undefined,
  };
}

/** The sizes for an iterative solve, and its estimated costs. */
export interface SolverPlan {
  readonly buckets: number;
  readonly rank: number;
  /** How many of the dominant directions are deflated. */
  readonly deflated: number;
  /** The cost of the sketch and the preconditioner, and that of the passes after them. */
  readonly setUp: number;
  readonly iterations: number;
}

// Costs are in float32 multiply-adds of a blocked product (see `Costs`). A vector holds half as many float64 values.
const DTYPE_COST = { float32: 1, float64: 2 };

/** The cost of one pass: computing all the rows, and multiplying them by `vectors` weight vectors. */
export function passCost(options: CostedProblem, vectors: number): number {
  const { rows, features, dtype, costs, rowCost = 6 * features } = options;
  const recomputing = costs.streamed * rowCost + (rowCost ? costs.unit * features : 0);
  return rows * DTYPE_COST[dtype] * (recomputing + features * (2 * costs.streamed + 2 * vectors));
}

export function directCost(options: CostedProblem, { direct }: Pick<Precision, "direct">): number {
  const { rows, features, outputs, dtype, costs } = options;
  const products = rows * features * (features / 2 + outputs) * DTYPE_COST[direct];
  const refinement = DTYPE_COST[direct] < DTYPE_COST[dtype] ? costs.startUp / 10 + passCost(options, outputs) : 0;
  return passCost(options, 0) + products + refinement + features ** 3 / 3 + 8 * costs.freshByte * features ** 2;
}

/** Whether float32 products and one more pass are the cheaper way to a float64 solution. */
function refinementPays(options: CostedProblem): boolean {
  const cost = (direct: FloatType): number => directCost(options, { direct });
  return options.solver === "auto" && cost("float32") < cost("float64");
}

/** Plans for a problem with about `dimension` eigenvalues above the ridge. */
export function planIterative(options: CostedProblem, precision: FloatType, dimension: number): SolverPlan {
  const { rows, features, outputs, dtype, costs } = options;
  // With few features the sketch has few rows too, so that it takes about as much memory as the Gram matrix would.
  const buckets = Math.min(rows, Math.max(2048, Math.min(4096, 2 * features), Math.ceil(8 * dimension)));
  // The tighter tolerance takes more passes, and so repays a better preconditioner.
  const oversampling = dtype === "float64" ? 3 : 2;
  const rank = Math.min(buckets, features, 32 * Math.ceil((oversampling * dimension + 16) / 32));
  const sketching = buckets * features * DTYPE_COST[precision] * (2 * rank + 4 * costs.freshByte);
  const setUp =
    costs.startUp + passCost(options, 0) + sketching + 3 * rank ** 2 * (features + buckets * DTYPE_COST[precision]);

  // A sketch distorts the strong directions by about this much, and each pass shrinks the error by as much.
  const distortion = Math.min(0.9, Math.max(0.03, Math.sqrt((dimension / buckets) * (1 - buckets / rows))));
  const withDeflation = (deflated: number, rate: number): SolverPlan => {
    // The sketch's own solution errs by about the distortion times the misfit, which is taken to be a tenth.
    const goal = TOLERANCE[dtype] / 20;
    const passes = 1 + Math.max(1, Math.log(goal / (0.1 * distortion)) / Math.log(rate) - 0.5);
    const deflation = 2 * rows * features * deflated * DTYPE_COST[precision];
    return { buckets, rank, deflated, setUp, iterations: passes * passCost(options, outputs) + deflation };
  };
  const plain = withDeflation(0, distortion);
  const deflating = withDeflation(Math.min(rank, 8 * Math.ceil(dimension / 7)), Math.max(0.03, distortion / 4));
  return deflating.iterations < plain.iterations ? deflating : plain;
}
