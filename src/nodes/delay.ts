import { np, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import type { Initial, State } from "../driver/vertex.js";
import { emptyHistory, pushRow } from "./base/history.js";
import { Node, type NodeOptions } from "./base/node.js";
import { required } from "./base/options.js";

export interface DelayOptions extends NodeOptions {
  /** How many steps ago, or a list of such delays. 0 is the present input. */
  readonly delay: number | readonly number[];
}

const delaysOf = ({ delay }: DelayOptions): readonly number[] => (typeof delay === "number" ? [delay] : delay);

/**
 * The input of `delay` steps ago, and zero before the first. For a list, the delayed inputs side by side:
 * `{ delay: [0, 5, 10] }` is a delay embedding. The state keeps the inputs as `store`, newest first.
 */
export class Delay extends Node<object, DelayOptions> {
  constructor(options: DelayOptions) {
    checkSurplus("Delay", arguments, 1);
    const one = countUpTo(LIMITS.delay, 0);
    const some = is.rule("a list of one or more", (list) => is.listOf(one).accepts(list) && (list as []).length > 0);
    super(options, { kind: "Delay", rules: { delay: is.either(one, some) } });
    required(String(this), this.options, "delay", "[0, 1, 2]");
  }

  _init(inputDim: number): Initial<object> {
    const delays = delaysOf(this.options);
    const length = delays.reduce((a, b) => Math.max(a, b)) + 1;
    const store = this._defer([length, inputDim], () => emptyHistory(String(this), length, inputDim));
    const size = delays.length * inputDim;
    const out = this._defer([size], () => emptyHistory(String(this), delays.length, inputDim).reshape([size]));
    return { state: { store, out } };
  }

  _step(state: State, x: NDArray): State {
    const store = pushRow(state.store, x);
    const rows = np.take(store, np.array(Int32Array.from(delaysOf(this.options))), 0);
    return { store, out: rows.reshape([rows.size]) };
  }
}
