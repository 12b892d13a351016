import { np, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import type { InitContext, Initial, Lesson, State } from "../driver/vertex.js";
import { checkFits } from "../initializers/weights.js";
import { Readout, readout, type ReadoutOptions, type ReadoutParams } from "./base/readout.js";
import { shareRule } from "./base/options.js";
import { limitWindup } from "../solvers/windup.js";

export interface RLSOptions extends ReadoutOptions {
  /** The regularization: `P` starts as `I / alpha`. Default 1e-6. */
  readonly alpha?: number;
  /** The weight that the past keeps at each step, above 0 and up to 1. Default 1. */
  readonly forgetting?: number;
}

export interface RLSParams extends ReadoutParams {
  readonly forgetting: NDArray;
}

const definition = readout<RLSOptions>(
  "RLS",
  { alpha: is.positive, forgetting: shareRule },
  { alpha: 1e-6, forgetting: 1 },
);

/**
 * A linear readout that learns online by recursive least squares. With λ the forgetting and e the error:
 *
 *     P ← (P - P·x·xᵀ·P / (λ + xᵀ·P·x)) / λ;   Wout ← Wout - P·x·eᵀ;   S ← λ·S + 1;   bias ← bias - e / S
 *
 * `P` and `S` are its `learner`. They are float64 in every model, since `P` shrinks by cancellation.
 *
 * With λ below 1, `P` grows exponentially in the directions that the input does not excite (covariance windup). It is
 * held back there just before rounding would spoil the update. Until then, the rule is exactly the one above.
 */
export class RLS extends Readout<RLSParams, RLSOptions> {
  constructor(options?: RLSOptions) {
    checkSurplus("RLS", arguments, 1);
    super(options, definition);
  }

  _init(inputDim: number, context: InitContext): Initial<RLSParams> {
    const { alpha, forgetting } = this.options;
    checkFits(`${this}: P`, inputDim ** 2, 8 * inputDim ** 2, "Give it fewer features, or use LMS.");
    const learner = { P: this._defer([inputDim, inputDim], () => np.eye(inputDim).div(alpha!)), S: np.array(0) };
    return { ...this._start(inputDim, context, { forgetting: np.array(forgetting!) }), learner };
  }

  override _learn(_state: State, x: NDArray, y: NDArray): Lesson<RLSParams> {
    const { Wout, bias, forgetting } = this.params;
    const error = x.matmul(Wout).add(bias).sub(y);
    const { P: before, lambda, woundUp } = limitWindup(this.learner, x, forgetting, this.options.alpha!);
    const Px = before.matmul(x);
    const scale = x.matmul(Px).add(lambda);
    const P = before.sub(np.outer(Px, Px).div(scale)).div(lambda);
    const S = this.learner.S.mul(forgetting).add(1);
    // The new P times x is Px / scale, which saves a product.
    const weights = Wout.sub(np.outer(Px.div(scale), error));
    // A large P lets the weights take up the whole error. If the bias did so too, the two would swing ever wider.
    const left = np.where(woundUp, error.mul(lambda).div(scale), error);
    return {
      state: { out: x.matmul(weights).add(bias) },
      params: { Wout: weights, bias: this.options.fitBias ? bias.sub(left.div(S)) : bias },
      learner: { P, S },
    };
  }
}
