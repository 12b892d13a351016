import { wrap } from "../trace/array.js";
import { allocate } from "../trace/dtype.js";
import { MemoryError } from "../trace/errors.js";
import { np, type NDArray } from "../trace/index.js";
import { checkSurplus } from "../trace/warnings.js";
import type { Initial, State } from "../driver/vertex.js";
import { countUpTo, LIMITS } from "../driver/limits.js";
import { pushRow } from "./base/history.js";
import { Node, type NodeOptions } from "./base/node.js";
import { required } from "./base/options.js";

export interface NVAROptions extends NodeOptions {
  /** How many inputs are combined, the present one included. */
  readonly delay: number;
  /** The degree of the monomials. */
  readonly order: number;
  /** The number of steps between the inputs that are combined. Default 1. */
  readonly strides?: number;
}

const MAX_VALUES = 2 ** 28;

/** How many ways there are to choose `order` of `size` things, with repeats. */
function multisets(size: number, order: number): number {
  let count = 1;
  for (let k = 1; k < Math.min(size, order + 1) && count < Infinity; k++) count = (count * (size + order - k)) / k;
  return Math.round(count);
}

/** For each of the `order` factors, its index among `size` features in every monomial, in lexicographic order. */
function factors(owner: string, size: number, order: number): NDArray[] {
  const count = multisets(size, order);
  const table = allocate("int32", order * count, `${owner}: a table of monomials`);
  const chosen = new Int32Array(order);
  for (let monomial = 0; monomial < count; monomial++) {
    chosen.forEach((index, k) => (table[k * count + monomial] = index));
    const k = chosen.findLastIndex((index) => index < size - 1);
    chosen.fill(chosen[k] + 1, k);
  }
  return Array.from({ length: order }, (_, k) => wrap(table.subarray(k * count, (k + 1) * count), [count]));
}

/**
 * Nonlinear vector autoregression, the "next generation" reservoir (Gauthier et al., 2021). Its output is the last
 * `delay` inputs, newest first, then all their monomials of degree `order`. The state keeps the inputs as `store`.
 */
export class NVAR extends Node<object, NVAROptions> {
  constructor(options: NVAROptions) {
    checkSurplus("NVAR", arguments, 1);
    const rules = { delay: countUpTo(LIMITS.delay), order: countUpTo(1000), strides: countUpTo(LIMITS.delay) };
    super(options, { kind: "NVAR", rules, settle: () => ({ defaults: { strides: 1 } }) });
    for (const name of ["delay", "order"]) required(String(this), this.options, name, "2");
  }

  _init(inputDim: number): Initial<object> {
    const { delay, order, strides } = this.options;
    const monomials = multisets(delay * inputDim, order);
    const size = delay * inputDim + monomials;
    const values = size + order * monomials + delay * strides! * inputDim;
    if (values > MAX_VALUES) {
      throw new MemoryError(
        `${this}: ${size} outputs of ${inputDim} inputs do not fit in memory. With the factors of the monomials and the ` +
          `history they take ${values} values, and the limit is ${MAX_VALUES}. Lower order, delay or strides.`,
      );
    }
    const out = this._defer([size], () => wrap(allocate("float64", size, `${this}: an output`), [size]));
    const shape = this._storeShape(inputDim);
    return { state: { store: this._defer(shape, () => np.zeros(shape)), out } };
  }

  /** @internal */
  _storeShape(inputDim: number): number[] {
    return [this.options.delay * this.options.strides!, inputDim];
  }

  _step(state: State, x: NDArray): State {
    const { delay, order, strides } = this.options;
    const [length, width] = state.store.shape;
    const store = pushRow(state.store, x);
    const linear = np.slice(store, [0, length, strides]).reshape([delay * width]);
    const monomials = factors(String(this), linear.size, order)
      .map((indices) => np.take(linear, indices, 0))
      .reduce((product, factor) => product.mul(factor));
    return { store, out: np.concatenate([linear, monomials], 0) };
  }
}
