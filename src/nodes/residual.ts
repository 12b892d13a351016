import { np, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import type { Matrix } from "../trace/sparse.js";
import { checkSurplus } from "../trace/warnings.js";
import type { Initial, State } from "../driver/vertex.js";
import type { WeightSpec } from "../initializers/initialize.js";
import { orthogonal } from "../initializers/public.js";
import { activate, activationRule } from "./activations.js";
import { oneOrEach, weightsRule } from "./base/options.js";
import { Recurrent, recurrent, type OneOrEach, type RecurrentParams } from "./base/recurrent.js";
import type { ReservoirOptions } from "./reservoir.js";

export interface ResidualReservoirOptions extends Omit<ReservoirOptions, "lr"> {
  /** The weight of the residual branch. Below 1, a bounded activation keeps the state bounded. Default 0.5. */
  readonly alpha?: OneOrEach;
  /** The weight of the nonlinear branch. Default 0.5. */
  readonly beta?: OneOrEach;
  /** `[units, units]`. By default a random orthogonal matrix; `initializers.ring` is a sparse one. */
  readonly O?: WeightSpec;
}

export interface ResidualReservoirParams extends RecurrentParams {
  readonly O: Matrix;
  readonly bias: NDArray;
  readonly alpha: NDArray;
  readonly beta: NDArray;
}

const gainRule = oneOrEach(is.nonNegative, "unit");

const definition = recurrent<ResidualReservoirOptions>(
  "ResidualReservoir",
  { alpha: gainRule, beta: gainRule, O: weightsRule, bias: weightsRule, activation: activationRule },
  { alpha: 0.5, beta: 0.5, bias: 0, activation: "tanh" },
);

/**
 * The residual echo state network (Ceni and Gallicchio, 2024). It is `ES2N` with a free weight on each branch:
 *
 *     h ← α · O · h + β · f(W · h + Win · x + bias)
 */
export class ResidualReservoir extends Recurrent<ResidualReservoirParams, ResidualReservoirOptions> {
  constructor(options: ResidualReservoirOptions) {
    checkSurplus("ResidualReservoir", arguments, 1);
    super(options, definition);
  }

  _init(inputDim: number): Initial<ResidualReservoirParams> {
    const { O = orthogonal, bias, alpha, beta } = this.options;
    const params = {
      ...this._connections(inputDim),
      O: this._draw("O", O, [this.units, this.units]),
      bias: this._bias(bias!),
      alpha: this._perUnit("alpha", alpha!),
      beta: this._perUnit("beta", beta!),
    };
    return { params, state: { out: np.zeros([this.units]) } };
  }

  _step({ out: h }: State, x: NDArray): State {
    const { O, bias, alpha, beta } = this.params;
    const nonlinear = activate(this.options.activation!, this.drive(h, x).add(bias));
    return { out: O.matmul(h).mul(alpha).add(nonlinear.mul(beta)) };
  }
}
