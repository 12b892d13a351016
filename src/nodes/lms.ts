import { np, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import type { InitContext, Initial, Lesson, State } from "../driver/vertex.js";
import { Readout, readout, type ReadoutOptions, type ReadoutParams } from "./base/readout.js";

export interface LMSOptions extends ReadoutOptions {
  /** Default 1e-6. */
  readonly learningRate?: number;
}

export interface LMSParams extends ReadoutParams {
  readonly learningRate: NDArray;
}

const definition = readout<LMSOptions>("LMS", { learningRate: is.nonNegative }, { learningRate: 1e-6 });

/**
 * A linear readout that learns online by least mean squares. With η the learning rate and e the error:
 *
 *     Wout ← Wout - η·x·eᵀ;   bias ← bias - η·e
 */
export class LMS extends Readout<LMSParams, LMSOptions> {
  constructor(options?: LMSOptions) {
    checkSurplus("LMS", arguments, 1);
    super(options, definition);
  }

  _init(inputDim: number, context: InitContext): Initial<LMSParams> {
    return this._start(inputDim, context, { learningRate: np.array(this.options.learningRate!) });
  }

  override _learn(_state: State, x: NDArray, y: NDArray): Lesson<LMSParams> {
    const { Wout, bias, learningRate } = this.params;
    const correction = x.matmul(Wout).add(bias).sub(y).mul(learningRate);
    const weights = Wout.sub(np.outer(x, correction));
    return {
      state: { out: x.matmul(weights).add(bias) },
      params: { Wout: weights, bias: this.options.fitBias ? bias.sub(correction) : bias },
    };
  }
}
