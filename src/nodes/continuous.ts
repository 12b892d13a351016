import { np, scan, type NDArray } from "../trace/index.js";
import { checkValue, is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { countUpTo } from "../driver/limits.js";
import type { Initial, State } from "../driver/vertex.js";
import { activate, activationRule } from "./activations.js";
import { oneOrEach, weightsRule } from "./base/options.js";
import { Recurrent, recurrent, type OneOrEach, type RecurrentParams } from "./base/recurrent.js";
import type { ReservoirOptions } from "./reservoir.js";

export interface ContinuousReservoirOptions extends Omit<ReservoirOptions, "lr"> {
  /** The time constant: one for all units, or one for each. Default 1. */
  readonly tau?: OneOrEach;
  /** The time from one input to the next. Default 1. */
  readonly dt?: number;
  /** The Runge-Kutta steps for each input, up to 10,000. By default, enough that none is longer than `tau / 4`. */
  readonly substeps?: number;
}

export interface ContinuousReservoirParams extends RecurrentParams {
  readonly bias: NDArray;
  readonly tau: NDArray;
}

const substepsRule = countUpTo(10_000);

const definition = recurrent<ContinuousReservoirOptions>(
  "ContinuousReservoir",
  {
    tau: oneOrEach(is.positive, "unit"),
    dt: is.positive,
    substeps: substepsRule,
    bias: weightsRule,
    activation: activationRule,
  },
  { tau: 1, dt: 1, bias: 0, activation: "tanh" },
);

const substepsOf = ({ substeps, dt, tau }: ContinuousReservoirOptions): number =>
  substeps ?? Math.ceil((4 * dt!) / Number(np.array(tau!).min().item()));

/**
 * A reservoir in continuous time. Each input is held for `dt`, over which the classical Runge-Kutta method integrates
 *
 *     τ · dh/dt = -h + f(W · h + Win · x + bias)
 */
export class ContinuousReservoir extends Recurrent<ContinuousReservoirParams, ContinuousReservoirOptions> {
  /** Follows from the options alone, since `params.tau` may be traced. */
  private readonly _substeps: number;

  constructor(options: ContinuousReservoirOptions) {
    checkSurplus("ContinuousReservoir", arguments, 1);
    super(options, definition);
    const substeps = substepsOf(this.options);
    checkValue(String(this), "substeps, by default 4 · dt / tau,", substeps, substepsRule);
    this._substeps = substeps;
  }

  _init(inputDim: number): Initial<ContinuousReservoirParams> {
    const { bias, tau } = this.options;
    return {
      params: { ...this._connections(inputDim), bias: this._bias(bias!), tau: this._perUnit("tau", tau!) },
      state: { out: np.zeros([this.units]) },
    };
  }

  _step({ out }: State, x: NDArray): State {
    const { W, Win, bias, tau } = this.params;
    const held = Win.matmul(x).add(bias);
    const rate = np.divide(this.options.dt! / this._substeps, tau);
    const change = (h: NDArray): NDArray => activate(this.options.activation!, W.matmul(h).add(held)).sub(h).mul(rate);
    const substep = (h: NDArray): [NDArray, null] => {
      const k1 = change(h);
      const k2 = change(h.add(k1.mul(0.5)));
      const k3 = change(h.add(k2.mul(0.5)));
      const k4 = change(h.add(k3));
      return [h.add(k2.add(k3).mul(2).add(k1).add(k4).div(6)), null];
    };
    return { out: scan(substep, out, np.zeros([this._substeps]))[0] };
  }
}
