import { np, SparseMatrix, stopGradient, type NDArray } from "../trace/index.js";
import { OptionError } from "../trace/errors.js";
import { is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import type { Initial, State } from "../driver/vertex.js";
import { uniform } from "../initializers/public.js";
import { rateRule, Recurrent, recurrent } from "./base/recurrent.js";
import type { OneOrEach, RecurrentOptions, RecurrentParams } from "./base/recurrent.js";
import { oneOrEach } from "./base/options.js";

/** By default `W` and `Win` are uniform from 0 to 1. */
export interface LIFOptions extends RecurrentOptions {
  /** The share of units, counted from the first, whose outgoing weights are negated. Default 0. */
  readonly inhibitory?: number;
  /** The potential above which a unit spikes. Default 1. */
  readonly threshold?: OneOrEach;
  /** The share of its potential that a unit loses at each step. Default 0. */
  readonly lr?: OneOrEach;
  /** `k` in the derivative `1 / (1 + k · |v - threshold|)²` that stands in for a spike's. Default 10. */
  readonly surrogateSlope?: number;
}

export interface LIFParams extends RecurrentParams {
  readonly threshold: NDArray;
  readonly lr: NDArray;
}

const definition = recurrent<LIFOptions>(
  "LIF",
  { inhibitory: is.between(0, 1), threshold: oneOrEach(is.number, "unit"), lr: rateRule, surrogateSlope: is.positive },
  { inhibitory: 0, threshold: 1, lr: 0, surrogateSlope: 10 },
);

/**
 * Leaky integrate-and-fire units: a liquid state machine. The state holds the potentials `internal` and the spikes `out`.
 *
 *     v ← (1 - lr) · v;   s = v > threshold;   v ← (0 where s, else v) + W · s + Win · x
 *
 * A spike has no useful derivative, so it is given that of a fast sigmoid (Zenke and Ganguli, 2018).
 */
export class LIF extends Recurrent<LIFParams, LIFOptions> {
  constructor(options: LIFOptions) {
    checkSurplus("LIF", arguments, 1);
    super(options, definition);
    const { inhibitory, W } = this.options;
    if (inhibitory && W !== undefined && typeof W !== "function") {
      throw new OptionError(`${this} got both inhibitory and explicit weights W. Put the signs into W yourself.`);
    }
  }

  _init(inputDim: number): Initial<LIFParams> {
    const { inhibitory, threshold, lr } = this.options;
    const { W, Win } = this._connections(inputDim, uniform({ low: 0 }), uniform({ low: 0 }));
    const negated = Math.floor(inhibitory! * this.units);
    const signs = np.array(new Float64Array(this.units).fill(1).fill(-1, 0, negated));
    const params = {
      W: this._defer(W.shape, () =>
        W instanceof SparseMatrix ? W.withValues(W.values.mul(np.take(signs, W.columns, 0))) : W.mul(signs),
      ),
      Win,
      threshold: this._perUnit("threshold", threshold!),
      lr: this._perUnit("lr", lr!),
    };
    return { params, state: { internal: np.zeros([this.units]), out: np.zeros([this.units]) } };
  }

  /** @internal Noise goes to the potentials, so that spikes stay 0 or 1. */
  protected override _noisyEntry(): string {
    return "internal";
  }

  _step({ internal }: State, x: NDArray): State {
    const { threshold, lr } = this.params;
    const v = internal.mul(lr.neg().add(1));
    const fired = np.greater(v, threshold);
    const excess = v.sub(threshold);
    const smooth = excess.div(np.abs(excess).mul(this.options.surrogateSlope!).add(1));
    // The difference is exactly zero, so the value is the spike's and the derivative is the smooth one.
    const spikes = fired.astype(v.dtype).add(smooth.sub(stopGradient(smooth)));
    return { internal: np.where(fired, 0, v).add(this.drive(spikes, x)), out: spikes };
  }
}
