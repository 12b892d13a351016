import { OptionError } from "../trace/errors.js";
import { np, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import type { Initial, State } from "../driver/vertex.js";
import { emptyHistory, pushRow } from "./base/history.js";
import { Node, type NodeOptions } from "./base/node.js";
import { agreedSize, oneOrEach } from "./base/options.js";
import type { OneOrEach } from "./base/recurrent.js";

/** Give one of `tau` and `window`. */
export interface SpikeFilterOptions extends NodeOptions {
  /** The time constant of an exponential trace, in steps: one for all inputs, or one for each. */
  readonly tau?: OneOrEach;
  /** The number of steps over which to count. */
  readonly window?: number;
}

export interface SpikeFilterParams {
  readonly tau?: NDArray;
}

/**
 * Smooths spikes into values that a readout can use. With `window` it sums the last inputs, which the state keeps as
 * `store`. With `tau` it is the trace
 *
 *     s ← exp(-1 / τ) · s + x
 */
export class SpikeFilter extends Node<SpikeFilterParams, SpikeFilterOptions> {
  constructor(options: SpikeFilterOptions) {
    checkSurplus("SpikeFilter", arguments, 1);
    const rules = { tau: oneOrEach(is.positive, "input"), window: countUpTo(LIMITS.delay) };
    super(options, { kind: "SpikeFilter", rules });
    if ((this.options.tau === undefined) === (this.options.window === undefined)) {
      throw new OptionError(`${this} needs either tau or window, as in { tau: 10 }.`);
    }
  }

  _init(inputDim: number): Initial<SpikeFilterParams> {
    const { window } = this.options;
    const out = this._defer([inputDim], () => np.zeros([inputDim]));
    if (window) {
      return {
        state: { store: this._defer([window, inputDim], () => emptyHistory(String(this), window, inputDim)), out },
      };
    }
    const tau = np.array(this.options.tau!);
    agreedSize(String(this), ["the number of inputs", inputDim], ["the length of tau", tau.shape.at(0)]);
    return { params: { tau }, state: { out } };
  }

  _step(state: State, x: NDArray): State {
    const { tau } = this.params;
    if (tau) return { out: state.out.mul(np.exp(np.divide(-1, tau))).add(x) };
    const store = pushRow(state.store, x);
    return { store, out: store.sum(0) };
  }
}
