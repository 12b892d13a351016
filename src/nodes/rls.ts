import { np, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import type { InitContext, Initial, Lesson, State } from "./driver/cell.js";
import { Readout, readout, type ReadoutOptions, type ReadoutParams } from "./readout.js";
import { shareRule } from "./weights.js";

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
 */
export class RLS extends Readout<RLSParams, RLSOptions> {
  constructor(options?: RLSOptions) {
    super(options, definition);
  }

  _init(inputDim: number, context: InitContext): Initial<RLSParams> {
    const { alpha, forgetting } = this.options;
    const learner = { P: np.eye(inputDim).div(alpha!), S: np.array(0) };
    return { ...this._start(inputDim, context, { forgetting: np.array(forgetting!) }), learner };
  }

  override _learn(_state: State, x: NDArray, y: NDArray): Lesson<RLSParams> {
    const { Wout, bias, forgetting } = this.params;
    const error = x.matmul(Wout).add(bias).sub(y);
    const Px = this.learner.P.matmul(x);
    const scale = x.matmul(Px).add(forgetting);
    const P = this.learner.P.sub(np.outer(Px, Px).div(scale)).div(forgetting);
    const S = this.learner.S.mul(forgetting).add(1);
    // The new P times x is Px / scale, which saves a product.
    const weights = Wout.sub(np.outer(Px.div(scale), error));
    return {
      state: { out: x.matmul(weights).add(bias) },
      params: { Wout: weights, bias: this.options.fitBias ? bias.sub(error.div(S)) : bias },
      learner: { P, S },
    };
  }
}
