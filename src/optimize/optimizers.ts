// Optimizers over trees. The learning rate is part of the state, not a constant, so a sweep over rates compiles once.
import { np, tree, type NDArray } from "../trace/index.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
import type { ArrayTree } from "../trace/tree.js";
import { checkSurplus } from "../trace/warnings.js";

/** A pure rule for descending, over any tree of arrays. Both methods can be traced. */
export interface Optimizer<State = unknown> {
  /** The optimizer's state before its first step. */
  init(params: unknown): State;
  /** The parameters after one step against `gradient`, which has their structure, and the next state. */
  update<Params>(params: Params, gradient: Params, state: State): [Params, State];
}

/** The state of the optimizers here: a tree of arrays, which can pass through `jit` and `scan`. */
export type OptimizerState = { readonly [name: string]: ArrayTree };

/** A number, or a function from the count of updates so far to the rate, such as `cosineDecaySchedule` returns. */
export type LearningRate = number | ((step: NDArray) => NDArray | number);

/** Changes a gradient before an optimizer sees it: a link of `chain`. */
export type GradientTransform = <Params>(gradient: Params, params: Params) => Params;

export interface SgdOptions {
  /** Default 0.01. */
  readonly learningRate?: LearningRate;
  /** The share of the last step that the next one keeps. Default 0. */
  readonly momentum?: number;
}

export interface AdamOptions {
  /** Default 0.001. */
  readonly learningRate?: LearningRate;
  /** The decay of the mean gradient. Default 0.9. */
  readonly b1?: number;
  /** The decay of the mean squared gradient. Default 0.999. */
  readonly b2?: number;
  /** Added to the root of that mean. Default 1e-8. */
  readonly eps?: number;
}

export interface AdamwOptions extends AdamOptions {
  /** Each update also takes `learningRate · weightDecay` of each parameter away. Default 0.0001. */
  readonly weightDecay?: number;
}

/** The rule for an optimizer that is given as an argument. */
export const isOptimizer = is.rule("an optimizer, such as adam() or sgd()", (value) =>
  (["init", "update"] as const).every((method) => is.function.accepts((value as Optimizer | null)?.[method])),
);

const isRate = is.either(is.positive, is.rule("a schedule", is.function.accepts));
const decay = is.rule("a number from 0 to below 1", (value) => is.nonNegative.accepts(value) && (value as number) < 1);
const adamRules = { learningRate: isRate, b1: decay, b2: decay, eps: is.positive };
const zeros = (params: unknown): ArrayTree =>
  tree.map((leaf) => np.zeros(leaf.shape, { dtype: leaf.dtype }), params as ArrayTree);
const times = (leaf: NDArray, factor: NDArray): NDArray => leaf.mul(factor.astype(leaf.dtype));
const applyUpdate = <Params>(params: Params, direction: unknown, rate: NDArray): Params =>
  tree.map((leaf, change) => leaf.sub(times(change, rate)), params as unknown, direction) as Params;

/** The rate for the update that follows `count` others. A constant rate stays the one that the state holds. */
function rateAfter(count: NDArray, learningRate: LearningRate, held?: NDArray): NDArray {
  if (typeof learningRate === "number") return held ?? np.array(learningRate);
  const rate = np.array(learningRate(count), { dtype: "float64" });
  checkValue(
    "An optimizer",
    "the result of its schedule",
    rate,
    is.rule("a scalar", () => rate.ndim === 0),
  );
  return rate;
}

/** Gradient descent with momentum: `v ← momentum · v + g`, then `p ← p - learningRate · v`. */
export function sgd(options?: SgdOptions): Optimizer<OptimizerState> {
  checkSurplus("sgd", arguments, 1);
  const { learningRate = 0.01, momentum = 0 } = checkOptions("sgd", options, { learningRate: isRate, momentum: decay });
  const optimizer: Optimizer<{ rate: NDArray; count: NDArray; kept: NDArray; velocity: ArrayTree }> = {
    init(params) {
      checkSurplus("sgd: init", arguments, 1);
      const count = np.array(0);
      return { rate: rateAfter(count, learningRate), count, kept: np.array(momentum), velocity: zeros(params) };
    },
    update(params, gradient, state) {
      checkSurplus("sgd: update", arguments, 3);
      const velocity = tree.map((v, g) => times(v, state.kept).add(g), state.velocity, gradient as ArrayTree);
      // A state that was stored without a count starts at 0.
      const count = (state.count ?? np.array(0)).add(1);
      const rate = rateAfter(count, learningRate, state.rate);
      return [applyUpdate(params, velocity, state.rate), { rate, count, kept: state.kept, velocity }];
    },
  };
  return optimizer;
}

function adamWithDecay(owner: string, options: AdamOptions, weightDecay: number): Optimizer<OptimizerState> {
  const { learningRate = 0.001, b1 = 0.9, b2 = 0.999, eps = 1e-8 } = options;
  const optimizer: Optimizer<{ rate: NDArray; count: NDArray; mean: ArrayTree; square: ArrayTree }> = {
    init(params) {
      checkSurplus(`${owner}: init`, arguments, 1);
      const count = np.array(0);
      return { rate: rateAfter(count, learningRate), count, mean: zeros(params), square: zeros(params) };
    },
    update(params, gradient, state) {
      checkSurplus(`${owner}: update`, arguments, 3);
      const count = state.count.add(1);
      const mean = tree.map((m, g) => m.mul(b1).add(g.mul(1 - b1)), state.mean, gradient as ArrayTree);
      const square = tree.map((s, g) => s.mul(b2).add(g.mul(g).mul(1 - b2)), state.square, gradient as ArrayTree);
      // Bias correction, because both moving averages start from zero.
      const [first, second] = [b1, b2].map((b) => np.reciprocal(np.subtract(1, np.power(b, count))));
      let direction = tree.map((m, s) => times(m, first).div(np.sqrt(times(s, second)).add(eps)), mean, square);
      if (weightDecay) direction = tree.map((d, p) => d.add(p.mul(weightDecay)), direction, params as ArrayTree);
      const rate = rateAfter(count, learningRate, state.rate);
      return [applyUpdate(params, direction, state.rate), { rate, count, mean, square }];
    },
  };
  return optimizer;
}

/** Adam (Kingma and Ba, 2015), which divides the mean gradient by its root mean square. */
export function adam(options?: AdamOptions): Optimizer<OptimizerState> {
  checkSurplus("adam", arguments, 1);
  return adamWithDecay("adam", checkOptions("adam", options, adamRules), 0);
}

/** Adam with decoupled weight decay (Loshchilov and Hutter, 2019). */
export function adamw(options?: AdamwOptions): Optimizer<OptimizerState> {
  checkSurplus("adamw", arguments, 1);
  const given = checkOptions("adamw", options, { ...adamRules, weightDecay: is.nonNegative });
  return adamWithDecay("adamw", given, given.weightDecay ?? 1e-4);
}

/** The optimizer that comes last, given gradients that have passed through the transforms before it, in order. */
export function chain<State>(...links: [...GradientTransform[], Optimizer<State>]): Optimizer<State> {
  const [transforms, optimizer] = [links.slice(0, -1) as GradientTransform[], links.at(-1) as Optimizer<State>];
  checkValue("chain", "the last link", optimizer, isOptimizer);
  const isTransform = is.rule("a function of the gradient, such as clipByGlobalNorm(1)", is.function.accepts);
  for (const transform of transforms) checkValue("chain", "each link before the last", transform, isTransform);
  return {
    init(params) {
      checkSurplus("chain: init", arguments, 1);
      return optimizer.init(params);
    },
    update(params, gradient, state) {
      checkSurplus("chain: update", arguments, 3);
      return optimizer.update(
        params,
        transforms.reduce((g, transform) => transform(g, params), gradient),
        state,
      );
    },
  };
}

/** The length of all the arrays of a tree as one vector, in float64, where the squares of float32 cannot overflow. */
export function globalNorm(arrays: unknown): NDArray {
  checkSurplus("globalNorm", arguments, 1);
  const squares = tree.leaves(arrays).map((leaf) => np.square(leaf.astype("float64")).sum());
  return np.sqrt(squares.reduce((sum, one) => sum.add(one), np.array(0)));
}

/** `gradient`, scaled down if need be so that all its arrays, as one vector, are no longer than `limit`. */
export function clipByGlobalNorm<Tree>(gradient: Tree, limit: number): Tree;
/** The same as a link of `chain`. */
export function clipByGlobalNorm(limit: number): GradientTransform;
export function clipByGlobalNorm(first: unknown, second?: number): unknown {
  checkSurplus("clipByGlobalNorm", arguments, 2);
  const isLink = typeof first === "number" && arguments.length === 1;
  const limit = isLink ? first : second!;
  checkValue("clipByGlobalNorm", "limit", limit, is.positive);
  const clip = (gradient: unknown): unknown => {
    const bound = np.array(limit);
    const factor = bound.div(np.maximum(globalNorm(gradient), bound));
    return tree.map((leaf) => times(leaf, factor), gradient);
  };
  return isLink ? clip : clip(first);
}
