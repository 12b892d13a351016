import type { FloatType } from "../trace/dtype.js";
import { np, stopGradient, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { foldIn, key, uniform } from "../trace/random.js";
import { checkSurplus, warnOfNoEffect } from "../trace/warnings.js";
import type { Initial, State } from "../driver/vertex.js";
import { freshSeed } from "../initializers/seed.js";
import { Node, type Definition, type NodeOptions } from "./base/node.js";
import { agreedSize, oneOrEach } from "./base/options.js";
import type { OneOrEach } from "./base/recurrent.js";

export interface SpikeEncoderOptions extends NodeOptions {
  /**
   * How `v = gain · x + offset` becomes spikes. Default "poisson".
   * - "poisson": a spike with probability `v`, held within 0 and 1.
   * - "regular": spikes at that same rate, evenly spaced.
   * - "delta": 1 or -1 whenever `v` is 1 or more above or below the sum of the spikes so far.
   */
  readonly method?: "poisson" | "regular" | "delta";
  /** One for all inputs, or one for each. Default 1. */
  readonly gain?: OneOrEach;
  /** One for all inputs, or one for each. Default 0. */
  readonly offset?: OneOrEach;
  /** For "poisson". By default a fresh one; see `setSeed`. */
  readonly seed?: number;
}

export interface SpikeEncoderParams {
  readonly gain: NDArray;
  readonly offset: NDArray;
}

const perInput = oneOrEach(is.number, "input");

const definition: Definition<SpikeEncoderOptions> = {
  kind: "SpikeEncoder",
  rules: { method: is.oneOf("poisson", "regular", "delta"), gain: perInput, offset: perInput, seed: is.integer },
  settle({ method = "poisson", seed }, label) {
    if (method !== "poisson" && seed !== undefined) warnOfNoEffect(label, "seed", 'unless method is "poisson"');
    return { defaults: { method, gain: 1, offset: 0, ...(method === "poisson" && { seed: seed ?? freshSeed() }) } };
  },
};

/** The value of `spikes` with the derivative of `smooth`: the straight-through estimator. */
const withSlopeOf = (smooth: NDArray, spikes: NDArray): NDArray =>
  stopGradient(spikes.astype(smooth.dtype)).add(smooth.sub(stopGradient(smooth)));

/**
 * Turns each input into a train of spikes, at most one a step. A spike has no useful derivative, so it is given that of
 * its rate. "poisson" counts its steps in the state's `time`, so a series run from the same state draws the same numbers.
 */
export class SpikeEncoder extends Node<SpikeEncoderParams, SpikeEncoderOptions> {
  constructor(options?: SpikeEncoderOptions) {
    checkSurplus("SpikeEncoder", arguments, 1);
    super(options, definition);
  }

  _init(inputDim: number): Initial<SpikeEncoderParams> {
    const [gain, offset] = (["gain", "offset"] as const).map((name) => {
      const value = np.array(this.options[name]!);
      agreedSize(String(this), ["the number of inputs", inputDim], [`the length of ${name}`, value.shape.at(0)]);
      return value;
    });
    const out = this._defer([inputDim], () => np.zeros([inputDim]));
    const state: State =
      this.options.method === "poisson" ? { time: np.zeros([], { dtype: "int32" }), out } : { level: out, out };
    return { params: { gain, offset }, state };
  }

  _step({ time, level }: State, x: NDArray): State {
    const { method, seed } = this.options;
    const v = x.mul(this.params.gain).add(this.params.offset);
    if (method === "delta") {
      const gap = v.sub(level);
      const out = withSlopeOf(gap, np.where(np.less(np.abs(gap), 1), 0, np.sign(gap)));
      return { level: level.add(out), out };
    }
    const rate = np.clip(v, 0, 1);
    if (method === "regular") {
      const charge = level.add(rate);
      const out = withSlopeOf(rate, np.greaterEqual(charge, 1));
      return { level: charge.sub(out), out };
    }
    const draws = uniform(foldIn(key(seed!), time), x.shape, { dtype: x.dtype as FloatType });
    return { time: time.add(1), out: withSlopeOf(rate, np.less(draws, rate)) };
  }
}
