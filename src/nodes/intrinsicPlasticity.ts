import { np, type NDArray } from "../trace/index.js";
import { checkValue, is } from "../trace/options.js";
import { checkSurplus, warnOfNoEffect } from "../trace/warnings.js";
import { activate } from "./activations.js";
import type { Initial, Lesson, State } from "../driver/vertex.js";
import { bernoulli, uniform } from "../initializers/public.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import { blend, rateRule, Recurrent, recurrent } from "./base/recurrent.js";
import type { ReservoirOptions, ReservoirParams } from "./reservoir.js";
import { weightsRule } from "./base/options.js";

/** By default `W` is uniform and not scaled (`sr` is null), and `bias` is Bernoulli. */
export interface IPReservoirOptions extends ReservoirOptions {
  /** "tanh" (the default) aims at a normal distribution of activity, and "sigmoid" at an exponential one. */
  readonly activation?: "tanh" | "sigmoid";
  /** The mean to aim at. Default 0; with "sigmoid" it must be above 0. */
  readonly mu?: number;
  /** The standard deviation to aim at, with "tanh". Default 1. */
  readonly sigma?: number;
  /** Default 5e-4. */
  readonly learningRate?: number;
  /** How many times `fit` goes over the data. Default 1. */
  readonly epochs?: number;
}

export interface IPReservoirParams extends ReservoirParams {
  /** Each unit's gain, `[units]`. */
  readonly a: NDArray;
  /** Each unit's offset, `[units]`. */
  readonly b: NDArray;
  readonly mu: NDArray;
  readonly sigma: NDArray;
  readonly learningRate: NDArray;
}

const definition = recurrent<IPReservoirOptions>(
  "IPReservoir",
  {
    lr: rateRule,
    bias: weightsRule,
    activation: is.oneOf("tanh", "sigmoid"),
    mu: is.number,
    sigma: is.positive,
    learningRate: is.nonNegative,
    epochs: countUpTo(LIMITS.epochs),
  },
  { sr: null, lr: 1, activation: "tanh", mu: 0, sigma: 1, learningRate: 5e-4, epochs: 1 },
);

/**
 * A reservoir with intrinsic plasticity (Triesch, 2005; Schrauwen et al., 2008). Without targets, it fits each unit's
 * gain and offset so that its activity follows a chosen distribution. The state holds r as `internal`.
 *
 *     r ← (1 - lr) · r + lr · (W · h + Win · x + bias);   h ← f(a · r + b)
 */
export class IPReservoir extends Recurrent<IPReservoirParams, IPReservoirOptions> {
  override readonly supervised = false;
  override readonly epochs: number = this.options.epochs!;

  constructor(options: IPReservoirOptions) {
    checkSurplus("IPReservoir", arguments, 1);
    super(options, definition);
    const { activation, mu, sigma } = this.options;
    if (activation === "sigmoid") checkValue(String(this), 'with activation "sigmoid", mu', mu, is.positive);
    if (activation === "sigmoid" && sigma !== 1) warnOfNoEffect(String(this), "sigma", 'with activation "sigmoid"');
  }

  _init(inputDim: number): Initial<IPReservoirParams> {
    const { bias = bernoulli, lr, mu, sigma, learningRate } = this.options;
    const zeros = np.zeros([this.units]);
    const params = {
      ...this._connections(inputDim, uniform),
      bias: this._bias(bias),
      lr: this._perUnit("lr", lr!),
      a: np.ones([this.units]),
      b: zeros,
      mu: np.array(mu!),
      sigma: np.array(sigma!),
      learningRate: np.array(learningRate!),
    };
    return { params, state: { internal: zeros, out: zeros } };
  }

  _step({ internal, out }: State, x: NDArray): State {
    const { bias, lr, a, b } = this.params;
    const r = blend(internal, this.drive(out, x).add(bias), lr);
    return { internal: r, out: activate(this.options.activation!, a.mul(r).add(b)) };
  }

  /** A step down the Kullback-Leibler divergence from the distribution aimed at. */
  override _learn(before: State, x: NDArray): Lesson<IPReservoirParams> {
    const { a, b, mu, sigma, learningRate } = this.params;
    const state = this._step(before, x);
    const { internal: r, out: h } = state;
    const db =
      this.options.activation === "tanh"
        ? mu.sub(h).mul(h.mul(h).neg().add(1)).div(sigma.mul(sigma)).sub(h.mul(2))
        : h.mul(h.sub(1)).div(mu).sub(h.mul(2)).add(1);
    const da = np.divide(1, a).add(db.mul(r));
    return { state, params: { a: a.add(da.mul(learningRate)), b: b.add(db.mul(learningRate)) } };
  }
}
