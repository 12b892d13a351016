import { np, type NDArray } from "../trace/index.js";
import { is } from "../trace/options.js";
import { checkSurplus, warnOfNoEffect } from "../trace/warnings.js";
import type { Initial } from "../driver/vertex.js";
import { Memoryless } from "./activations.js";
import type { NodeOptions } from "./base/node.js";

export interface SquareOptions extends NodeOptions {
  /**
   * Which entries become products, counting from 0. Default "alternate".
   * - "alternate": each even entry is squared.
   * - "leading": the first `share` of the entries are squared.
   * - "preceding": each even entry after the first becomes `x[i - 1] · x[i - 2]`.
   * - "neighbours": each even entry between two others becomes `x[i - 1] · x[i + 1]`.
   * - "append": all entries stay, and their squares follow.
   */
  readonly mode?: "alternate" | "leading" | "preceding" | "neighbours" | "append";
  /** For "leading", from 0 to 1. Default 0.5. */
  readonly share?: number;
}

/** The indices of the two factors that replace entry `i` of `size`, or `false` if it stays. */
type Factors = (i: number, size: number, share: number) => [number, number] | false;

const modes: Record<string, Factors> = {
  alternate: (i) => i % 2 === 0 && [i, i],
  leading: (i, size, share) => (i + 1) / size <= share && [i, i],
  preceding: (i) => i % 2 === 0 && i > 0 && [i - 1, i - 2],
  neighbours: (i, size) => i % 2 === 0 && i > 0 && i < size - 1 && [i - 1, i + 1],
};

/**
 * Squares or multiplies some of its inputs. A tanh reservoir without a bias is an odd function of its input, and so is a
 * linear readout of it. This node between the two breaks that symmetry (Lu et al., 2017; Chattopadhyay et al., 2020).
 */
export class Square extends Memoryless<SquareOptions> {
  constructor(options?: SquareOptions) {
    checkSurplus("Square", arguments, 1);
    const rules = { mode: is.oneOf(...Object.keys(modes), "append"), share: is.between(0, 1) };
    super(options, { kind: "Square", rules, settle: () => ({ defaults: { mode: "alternate" } }) });
    const { mode, share } = this.options;
    if (share !== undefined && mode !== "leading") warnOfNoEffect(String(this), "share", 'unless mode is "leading"');
  }

  override _init(inputDim: number): Initial<object> {
    return { state: { out: np.zeros([this.options.mode === "append" ? 2 * inputDim : inputDim]) } };
  }

  protected apply(x: NDArray): NDArray {
    const { mode, share = 0.5 } = this.options;
    if (mode === "append") return np.concatenate([x, x.mul(x)], 0);
    const factors = Array.from({ length: x.size }, (_, i) => modes[mode!](i, x.size, share));
    const factor = (side: 0 | 1): NDArray => {
      const indices = Int32Array.from(factors, (pair, i) => (pair ? pair[side] : i));
      return indices.every((index, i) => index === i) ? x : np.take(x, np.array(indices), 0);
    };
    return np.where(np.array(factors.map(Boolean)), factor(0).mul(factor(1)), x);
  }
}
