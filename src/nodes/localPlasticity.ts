import { DTypeError } from "../trace/errors.js";
import { np, SparseMatrix, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { checkSurplus, warnOfNoEffect } from "../trace/warnings.js";
import { activate, activationRule } from "./activations.js";
import type { Initial, Lesson, State } from "../driver/vertex.js";
import { bernoulli, uniform } from "../initializers/public.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import { blend, rateRule, Recurrent, recurrent } from "./base/recurrent.js";
import type { ReservoirOptions, ReservoirParams } from "./reservoir.js";
import { weightsRule } from "./base/options.js";

/** A synapse's weight, its sender's last activity, its receiver's new activity, and the BCM threshold. */
type Rule = (w: NDArray, pre: NDArray, post: NDArray, theta: NDArray) => NDArray;

const oja: Rule = (w, pre, post) => post.mul(pre.sub(post.mul(w)));
const hebbian: Rule = (_w, pre, post) => post.mul(pre);

/** How each rule changes a weight, before the factor `eta`. */
const rules: Record<NonNullable<LocalPlasticityOptions["localRule"]>, Rule> = {
  oja,
  "anti-oja": (...synapse) => oja(...synapse).neg(),
  hebbian,
  "anti-hebbian": (...synapse) => hebbian(...synapse).neg(),
  bcm: (_w, pre, post, theta) => post.mul(post.sub(theta)).mul(pre),
};

/** By default `W` is uniform and `bias` is Bernoulli. */
export interface LocalPlasticityOptions extends ReservoirOptions {
  /** Default "oja". */
  readonly localRule?: "oja" | "anti-oja" | "hebbian" | "anti-hebbian" | "bcm";
  /** The learning rate. Default 1e-3. */
  readonly eta?: number;
  /** The threshold of the rule "bcm". Default 0. */
  readonly bcmTheta?: number;
  /** Whether each row of `W` is scaled to length 1 after each step. Default false. */
  readonly synapseNormalization?: boolean;
  /** How many times `fit` goes over the data. Default 1. */
  readonly epochs?: number;
}

export interface LocalPlasticityParams extends ReservoirParams {
  readonly eta: NDArray;
  readonly bcmTheta: NDArray;
}

const definition = recurrent<LocalPlasticityOptions>(
  "LocalPlasticityReservoir",
  {
    lr: rateRule,
    bias: weightsRule,
    activation: activationRule,
    localRule: is.oneOf(...Object.keys(rules)),
    eta: is.nonNegative,
    bcmTheta: is.number,
    synapseNormalization: is.boolean,
    epochs: countUpTo(LIMITS.epochs),
  },
  { lr: 1, activation: "tanh", localRule: "oja", eta: 1e-3, bcmTheta: 0, synapseNormalization: false, epochs: 1 },
);

/**
 * A reservoir whose synapses learn without targets, each from the r of the two units that it joins. Entries of `W`
 * that start at zero stay there. The state holds r as `internal`.
 *
 *     r ← (1 - lr) · h + lr · (W · h + Win · x + bias);   h ← f(r)
 */
export class LocalPlasticityReservoir extends Recurrent<LocalPlasticityParams, LocalPlasticityOptions> {
  override readonly supervised = false;
  override readonly epochs: number = this.options.epochs!;

  constructor(options: LocalPlasticityOptions) {
    checkSurplus("LocalPlasticityReservoir", arguments, 1);
    super(options, definition);
    const { localRule, bcmTheta } = this.options;
    if (localRule !== "bcm" && bcmTheta) warnOfNoEffect(String(this), "bcmTheta", 'unless localRule is "bcm"');
  }

  _init(inputDim: number): Initial<LocalPlasticityParams> {
    const { bias = bernoulli, lr, eta, bcmTheta } = this.options;
    const { W, Win } = this._connections(inputDim, uniform);
    const params = {
      W: this._defer(W.shape, () => (W instanceof SparseMatrix ? W : SparseMatrix.fromDense(W))),
      Win,
      bias: this._bias(bias),
      lr: this._perUnit("lr", lr!),
      eta: np.array(eta!),
      bcmTheta: np.array(bcmTheta!),
    };
    return { params, state: { internal: np.zeros([this.units]), out: np.zeros([this.units]) } };
  }

  _step({ out: h }: State, x: NDArray): State {
    const { bias, lr } = this.params;
    const r = blend(h, this.drive(h, x).add(bias), lr);
    return { internal: r, out: activate(this.options.activation!, r) };
  }

  override _learn(before: State, x: NDArray): Lesson<LocalPlasticityParams> {
    const { W, eta, bcmTheta } = this.params;
    if (!(W instanceof SparseMatrix)) {
      throw new DTypeError(
        `${this} learns on the entries of a sparse W, but its W is dense. Use SparseMatrix.fromDense.`,
      );
    }
    const state = this._step(before, x);
    const [pre, post] = [np.take(before.internal, W.columns, 0), np.take(state.internal, W.rows, 0)];
    let weights = W.values.add(rules[this.options.localRule!](W.values, pre, post, bcmTheta).mul(eta));
    if (this.options.synapseNormalization) {
      const squares = W.withValues(weights.mul(weights)).matmul(np.ones([this.units], { dtype: W.dtype }));
      weights = weights.div(np.take(np.sqrt(np.where(np.greater(squares, 0), squares, 1)), W.rows, 0));
    }
    return { state, params: { W: W.withValues(weights) } };
  }
}
