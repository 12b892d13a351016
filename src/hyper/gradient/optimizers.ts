// Optimizers over trees. The learning rate is part of the state, not a constant, so a sweep over rates compiles once.
import { np, tree, type NDArray } from "../../trace/index.js";
import { checkOptions, checkValue, is } from "../../trace/options.js";
import { checkSurplus } from "../../trace/warnings.js";

/** A pure rule for descending, over any tree of arrays. Both methods can be traced. */
export interface Optimizer<State = unknown> {
  /** The optimizer's state before its first step. */
  init(params: unknown): State;
  /** The parameters after one step against `gradient`, which has their structure, and the next state. */
  update<Params>(params: Params, gradient: Params, state: State): [Params, State];
}

export interface SgdOptions {
  /** Default 0.01. */
  readonly learningRate?: number;
  /** The share of the last step that the next one keeps. Default 0. */
  readonly momentum?: number;
}

export interface AdamOptions {
  /** Default 0.001. */
  readonly learningRate?: number;
  /** The decay of the mean gradient. Default 0.9. */
  readonly b1?: number;
  /** The decay of the mean squared gradient. Default 0.999. */
  readonly b2?: number;
  /** Added to the root of that mean. Default 1e-8. */
  readonly eps?: number;
}

const decay = is.rule("a number from 0 to below 1", (value) => is.nonNegative.accepts(value) && (value as number) < 1);
const zeros = (params: unknown): unknown => tree.map((leaf) => np.zeros(leaf.shape, { dtype: leaf.dtype }), params);
const times = (leaf: NDArray, factor: NDArray): NDArray => leaf.mul(factor.astype(leaf.dtype));
const applyUpdate = <Params>(params: Params, direction: unknown, rate: NDArray): Params =>
  tree.map((leaf, change) => leaf.sub(times(change, rate)), params as unknown, direction) as Params;

/** Gradient descent with momentum: `v ← momentum · v + g`, then `p ← p - learningRate · v`. */
export function sgd(options?: SgdOptions): Optimizer {
  checkSurplus("sgd", arguments, 1);
  const rules = { learningRate: is.positive, momentum: decay };
  const { learningRate = 0.01, momentum = 0 } = checkOptions("sgd", options, rules);
  const optimizer: Optimizer<{ rate: NDArray; kept: NDArray; velocity: unknown }> = {
    init(params) {
      checkSurplus("sgd: init", arguments, 1);
      return { rate: np.array(learningRate), kept: np.array(momentum), velocity: zeros(params) };
    },
    update(params, gradient, state) {
      checkSurplus("sgd: update", arguments, 3);
      const velocity = tree.map((v, g) => times(v, state.kept).add(g), state.velocity, gradient);
      return [applyUpdate(params, velocity, state.rate), { ...state, velocity }];
    },
  };
  return optimizer;
}

/** Adam (Kingma and Ba, 2015), which divides the mean gradient by its root mean square. */
export function adam(options?: AdamOptions): Optimizer {
  checkSurplus("adam", arguments, 1);
  const rules = { learningRate: is.positive, b1: decay, b2: decay, eps: is.positive };
  const { learningRate = 0.001, b1 = 0.9, b2 = 0.999, eps = 1e-8 } = checkOptions("adam", options, rules);
  const optimizer: Optimizer<{ rate: NDArray; count: NDArray; mean: unknown; square: unknown }> = {
    init(params) {
      checkSurplus("adam: init", arguments, 1);
      return {
        rate: np.array(learningRate),
        count: np.array(0),
        mean: zeros(params),
        square: zeros(params),
      };
    },
    update(params, gradient, state) {
      checkSurplus("adam: update", arguments, 3);
      const count = state.count.add(1);
      const mean = tree.map((m, g) => m.mul(b1).add(g.mul(1 - b1)), state.mean, gradient);
      const square = tree.map((s, g) => s.mul(b2).add(g.mul(g).mul(1 - b2)), state.square, gradient);
      // Bias correction, because both moving averages start from zero.
      const [first, second] = [b1, b2].map((b) => np.reciprocal(np.subtract(1, np.power(b, count))));
      const direction = tree.map((m, s) => times(m, first).div(np.sqrt(times(s, second)).add(eps)), mean, square);
      return [applyUpdate(params, direction, state.rate), { rate: state.rate, count, mean, square }];
    },
  };
  return optimizer;
}

/** The length of all the arrays of a tree as one vector, in float64, where the squares of float32 cannot overflow. */
export function globalNorm(arrays: unknown): NDArray {
  checkSurplus("globalNorm", arguments, 1);
  const squares = tree.leaves(arrays).map((leaf) => np.square(leaf.astype("float64")).sum());
  return np.sqrt(squares.reduce((sum, one) => sum.add(one), np.array(0)));
}

/** `gradient`, scaled down if need be so that all its arrays, as one vector, are no longer than `limit`. */
export function clipByGlobalNorm<Tree>(gradient: Tree, limit: number): Tree {
  checkSurplus("clipByGlobalNorm", arguments, 2);
  checkValue("clipByGlobalNorm", "limit", limit, is.positive);
  const bound = np.array(limit);
  const factor = bound.div(np.maximum(globalNorm(gradient), bound));
  return tree.map((leaf) => times(leaf, factor), gradient) as Tree;
}
