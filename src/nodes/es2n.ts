import { np, type NDArray } from "../trace/index.js";
import type { Matrix } from "../trace/sparse.js";
import { checkSurplus } from "../trace/warnings.js";
import { activate, activationRule } from "./activations.js";
import type { Initial, State } from "../driver/vertex.js";
import type { WeightSpec } from "../initializers/initialize.js";
import { orthogonal } from "../initializers/public.js";
import { blend, rateRule, Recurrent, recurrent, type OneOrEach, type RecurrentParams } from "./base/recurrent.js";
import type { ReservoirOptions } from "./reservoir.js";
import { weightsRule } from "./base/options.js";

export interface ES2NOptions extends Omit<ReservoirOptions, "lr"> {
  /** The weight of the nonlinear term, from 0 to 1. Near 0 the reservoir is at the edge of stability. Default 1. */
  readonly proximity?: OneOrEach;
  /** `[units, units]`. By default a random orthogonal matrix. */
  readonly O?: WeightSpec;
}

export interface ES2NParams extends RecurrentParams {
  readonly O: Matrix;
  readonly bias: NDArray;
  readonly proximity: NDArray;
}

const definition = recurrent<ES2NOptions>(
  "ES2N",
  { proximity: rateRule, O: weightsRule, bias: weightsRule, activation: activationRule },
  { proximity: 1, bias: 0, activation: "tanh" },
);

/**
 * The edge-of-stability echo state network (Ceni and Gallicchio, 2023), with β the proximity:
 *
 *     h ← (1 - β) · O · h + β · f(W · h + Win · x + bias)
 */
export class ES2N extends Recurrent<ES2NParams, ES2NOptions> {
  constructor(options: ES2NOptions) {
    checkSurplus("ES2N", arguments, 1);
    super(options, definition);
  }

  _init(inputDim: number): Initial<ES2NParams> {
    const { O = orthogonal, bias, proximity } = this.options;
    const params = {
      ...this._connections(inputDim),
      O: this._draw("O", O, [this.units, this.units]),
      bias: this._bias(bias!),
      proximity: this._perUnit("proximity", proximity!),
    };
    return { params, state: { out: np.zeros([this.units]) } };
  }

  _step({ out: h }: State, x: NDArray): State {
    const { O, bias, proximity } = this.params;
    return { out: blend(O.matmul(h), activate(this.options.activation!, this.drive(h, x).add(bias)), proximity) };
  }
}
