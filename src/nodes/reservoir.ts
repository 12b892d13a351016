import { np, type NDArray } from "../trace/index.js";
import { checkSurplus } from "../trace/warnings.js";
import { activate, activationRule, type Activation } from "./activations.js";
import type { Initial, State } from "../driver/vertex.js";
import type { WeightSpec } from "../initializers/initialize.js";
import { blend, rateRule, Recurrent, recurrent } from "./base/recurrent.js";
import type { OneOrEach, RecurrentOptions, RecurrentParams } from "./base/recurrent.js";
import { weightsRule } from "./base/options.js";

/** By default `W` is normal and `Win` is Bernoulli. */
export interface ReservoirOptions extends RecurrentOptions {
  /** The leak rate, from 0 to 1: one for all units, or one for each. Default 1. */
  readonly lr?: OneOrEach;
  /** `[units]`. Default 0. */
  readonly bias?: WeightSpec;
  /** Default "tanh". */
  readonly activation?: Activation;
}

export interface ReservoirParams extends RecurrentParams {
  readonly bias: NDArray;
  readonly lr: NDArray;
}

/** @internal */
export const reservoirDefinition = recurrent<ReservoirOptions>(
  "Reservoir",
  { lr: rateRule, bias: weightsRule, activation: activationRule },
  { lr: 1, bias: 0, activation: "tanh" },
);

/**
 * Leaky units with random, fixed connections (Jaeger et al., 2007):
 *
 *     h ← (1 - lr) · h + lr · f(W · h + Win · x + bias)
 */
export class Reservoir extends Recurrent<ReservoirParams, ReservoirOptions> {
  constructor(options: ReservoirOptions) {
    checkSurplus("Reservoir", arguments, 1);
    super(options, reservoirDefinition);
  }

  _init(inputDim: number): Initial<ReservoirParams> {
    const { lr, bias } = this.options;
    return {
      params: { ...this._connections(inputDim), bias: this._bias(bias!), lr: this._perUnit("lr", lr!) },
      state: { out: np.zeros([this.units]) },
    };
  }

  _step({ out: h }: State, x: NDArray): State {
    const { bias, lr } = this.params;
    return { out: blend(h, activate(this.options.activation!, this.drive(h, x).add(bias)), lr) };
  }
}
