import { RidgeCrossValidation } from "../solvers/crossValidation.js";
import { RidgeFit } from "../solvers/fit.js";
import type { FloatType } from "../trace/dtype.js";
import type { NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { checkSurplus, warn, warnOfNoEffect } from "../trace/warnings.js";
import type { FitContext, Fitter, InitContext, Initial } from "../driver/vertex.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import { Readout, readout, type ReadoutOptions, type ReadoutParams } from "./base/readout.js";

export interface RidgeOptions extends ReadoutOptions {
  /** The penalty on the squares of `Wout`. Default 0. */
  readonly ridge?: number;
  /**
   * "cholesky" solves the normal equations. "iterative" avoids the Gram matrix, but reads the data several times. "qr"
   * is slower and keeps twice the digits on nearly collinear inputs; "svd" also gives the least-norm weights for
   * dependent ones. Default "auto": the cheaper of the first two, or "qr" if the normal equations are singular.
   */
  readonly solver?: "auto" | "cholesky" | "iterative" | "qr" | "svd";
}

/** How the last fit of a `Ridge` went. */
export interface RidgeReport {
  /** The solver that gave the answer. */
  readonly solver: "cholesky" | "iterative" | "qr" | "svd";
  /** How many times it read the data. */
  readonly passes: number;
  /** Present if the ridge was too small to solve with: the fraction of the diagonal of `XᵀX` that was added to it. */
  readonly jitter?: number;
}

interface Problem extends FitContext {
  readonly owner: string;
  readonly features: number;
  readonly outputs: number;
  readonly dtype: FloatType;
  readonly fitBias: boolean;
}

function problemOf(node: Readout<ReadoutParams, ReadoutOptions>, fitContext: FitContext): Problem {
  const { inputDim: features, outputDim: outputs, dtype } = node._current;
  return { ...fitContext, owner: String(node), features, outputs, dtype, fitBias: node.options.fitBias! };
}

/** @internal Adapts a streaming ridge solver to the driver's `Fitter`, and warns if it needed jitter. */
export function linearFitter(
  { owner, ridge }: { readonly owner: string; readonly ridge?: number },
  solver: Omit<Fitter, "result"> & { result(): { weights: NDArray; bias: NDArray; jitter?: number; ridge?: number } },
  anyOrder: boolean,
): Fitter {
  return {
    anyOrder,
    add: (x, y, count) => solver.add(x, y, count),
    endPass: () => solver.endPass(),
    release: () => solver.release?.(),
    result() {
      const { weights, bias, ...findings } = solver.result();
      if (findings.jitter) {
        warn(
          "numerical",
          `${owner}: its inputs are too nearly collinear for ridge ${ridge ?? findings.ridge}, so the solve added a ` +
            `jitter of ${findings.jitter} of the diagonal, and the weights depend on rounding errors. ` +
            (ridge === undefined
              ? "Leave the smallest values out of ridges."
              : "Raise ridge, or let RidgeCV choose it."),
          `${owner} jitter`,
        );
      }
      return { params: { Wout: weights, bias }, findings };
    },
  };
}

/** @internal */
export const ridgeDefinition = readout<RidgeOptions>(
  "Ridge",
  { ridge: is.nonNegative, solver: is.oneOf("auto", "cholesky", "iterative", "qr", "svd") },
  { ridge: 0, solver: "auto" },
);

/**
 * A linear readout fitted by Tikhonov regression, which minimizes
 *
 *     ‖X · Wout + bias - Y‖² + ridge · ‖Wout‖²
 *
 * The rows stream through it, so its memory does not depend on their number.
 */
export class Ridge extends Readout<ReadoutParams, RidgeOptions> {
  constructor(options?: RidgeOptions) {
    checkSurplus("Ridge", arguments, 1);
    super(options, ridgeDefinition);
  }

  /** How the last fit went, if there was one. */
  get report(): RidgeReport | undefined {
    return this._vertex.snapshot?.findings as RidgeReport | undefined;
  }

  _init(inputDim: number, context: InitContext): Initial<ReadoutParams> {
    return this._start(inputDim, context, {});
  }

  /** @internal */
  override _fitter(fitContext: FitContext): Fitter {
    const { ridge, solver } = this.options as Required<RidgeOptions>;
    const problem = { ...problemOf(this, fitContext), ridge, solver };
    return linearFitter(problem, new RidgeFit(problem), true);
  }
}

export interface RidgeCVOptions extends ReadoutOptions {
  /** The penalties to choose from. Default: the powers of ten from 1e-8 to 100. */
  readonly ridges?: readonly number[];
  /** How many blocks of consecutive steps take turns to be held out: from 2 to 10,000. Default 5. */
  readonly folds?: number;
  /** Whether rows go to folds at random instead. It suits independent rows, such as one for each series. Default false. */
  readonly shuffle?: boolean;
  /** Seeds the shuffle. Default 0. */
  readonly seed?: number;
}

/** How the last fit of a `RidgeCV` went. */
export interface RidgeCVReport extends RidgeReport {
  /** The penalty that it chose. */
  readonly ridge: number;
  /** The mean squared validation error of each of `ridges`. */
  readonly errors: readonly number[];
}

const candidates = is.listOf(is.nonNegative);

const crossValidated = readout<RidgeCVOptions>(
  "RidgeCV",
  {
    ridges: is.rule(
      "a list of one or more numbers of 0 or more",
      (value) => candidates.accepts(value) && (value as number[]).length > 0,
    ),
    folds: countUpTo(LIMITS.folds, 2),
    shuffle: is.boolean,
    seed: is.integer,
  },
  { ridges: Object.freeze([1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1, 10, 100]), folds: 5 },
);

/** A `Ridge` that chooses its penalty by validation on blocks of time or shuffled folds, from one pass over the data. */
export class RidgeCV extends Readout<ReadoutParams, RidgeCVOptions> {
  constructor(options?: RidgeCVOptions) {
    checkSurplus("RidgeCV", arguments, 1);
    super(options, crossValidated);
    if (this.options.seed !== undefined && !this.options.shuffle)
      warnOfNoEffect(String(this), "seed", "without shuffle");
  }

  /** What the last fit chose, if there was one. */
  get report(): RidgeCVReport | undefined {
    return this._vertex.snapshot?.findings as RidgeCVReport | undefined;
  }

  _init(inputDim: number, context: InitContext): Initial<ReadoutParams> {
    return this._start(inputDim, context, {});
  }

  /** @internal */
  override _fitter(fitContext: FitContext): Fitter {
    const { ridges, folds, shuffle, seed } = this.options as Required<RidgeCVOptions>;
    const problem = { ...problemOf(this, fitContext), ridges, folds, shuffle, seed };
    return linearFitter(problem, new RidgeCrossValidation(problem), false);
  }
}
