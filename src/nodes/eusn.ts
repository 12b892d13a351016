import { np, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { activate, activationRule } from "./activations.js";
import type { Initial, State } from "../driver/vertex.js";
import { uniform } from "../initializers/public.js";
import { Recurrent, recurrent, type OneOrEach, type RecurrentParams } from "./base/recurrent.js";
import type { ReservoirOptions } from "./reservoir.js";
import { oneOrEach, weightsRule } from "./base/options.js";

/** By default `W` is uniform. `sr` scales `W` itself, before it is made antisymmetric. */
export interface EuSNOptions extends Omit<ReservoirOptions, "lr"> {
  /** The step of the integration. Default 0.01. */
  readonly epsilon?: OneOrEach;
  /** The diffusion that keeps the integration stable. Default 0.01. */
  readonly gamma?: OneOrEach;
}

export interface EuSNParams extends RecurrentParams {
  readonly bias: NDArray;
  readonly epsilon: NDArray;
  readonly gamma: NDArray;
}

const definition = recurrent<EuSNOptions>(
  "EuSN",
  {
    epsilon: oneOrEach(is.positive, "unit"),
    gamma: oneOrEach(is.nonNegative, "unit"),
    bias: weightsRule,
    activation: activationRule,
  },
  { epsilon: 0.01, gamma: 0.01, bias: 0, activation: "tanh" },
);

/**
 * The Euler state network (Gallicchio, 2022), whose antisymmetric coupling neither amplifies nor forgets:
 *
 *     h ← h + ε · f((W - Wᵀ - γ·I) · h + Win · x + bias)
 */
export class EuSN extends Recurrent<EuSNParams, EuSNOptions> {
  constructor(options: EuSNOptions) {
    checkSurplus("EuSN", arguments, 1);
    super(options, definition);
  }

  _init(inputDim: number): Initial<EuSNParams> {
    const { bias, epsilon, gamma } = this.options;
    const params = {
      ...this._connections(inputDim, uniform),
      bias: this._bias(bias!),
      epsilon: this._perUnit("epsilon", epsilon!),
      gamma: this._perUnit("gamma", gamma!),
    };
    return { params, state: { out: np.zeros([this.units]) } };
  }

  _step({ out: h }: State, x: NDArray): State {
    const { W, bias, epsilon, gamma } = this.params;
    const current = this.drive(h, x).sub(np.matmul(h, W)).sub(h.mul(gamma)).add(bias);
    return { out: h.add(activate(this.options.activation!, current).mul(epsilon)) };
  }
}
