import { ShapeError } from "../trace/errors.js";
import { NDArray, np } from "../trace/index.js";
import { describe, is } from "../trace/options.js";
import { sameShape } from "../trace/shape.js";
import { stage } from "../trace/stage.js";
import { checkSurplus } from "../trace/warnings.js";
import type { InitContext, Initial, State } from "../driver/vertex.js";
import { Node, type NodeOptions } from "./base/node.js";
import { required } from "./base/options.js";

/** A traceable function of one step's values, or the name of a common one. */
export type Activation = keyof typeof activations | ((x: NDArray) => NDArray);

const activations = {
  tanh: (x: NDArray): NDArray => np.tanh(x),
  sigmoid: (x: NDArray): NDArray => np.sigmoid(x),
  relu: (x: NDArray): NDArray => np.relu(x),
  softplus: (x: NDArray): NDArray => np.softplus(x),
  softmax: (x: NDArray): NDArray => np.softmax(x),
  identity: (x: NDArray): NDArray => x,
};

/** @internal */
export const activationRule = is.either(is.oneOf(...Object.keys(activations)), is.function);

/** @internal */
export function activate(activation: Activation, x: NDArray): NDArray {
  const y: unknown = (typeof activation === "string" ? activations[activation] : activation)(x);
  if (y instanceof NDArray && sameShape(y.shape, x.shape)) return y;
  throw new ShapeError(`activation must return an array of shape [${x.size}] but returned ${describe(y)}.`);
}

/** A node without parameters whose output depends on the present input alone. */
export abstract class Memoryless<Options extends NodeOptions = NodeOptions> extends Node<object, Options> {
  protected abstract apply(x: NDArray): NDArray;

  _init(inputDim: number, _context: InitContext): Initial<object> {
    return { state: { out: np.zeros([inputDim]) } };
  }

  _step(_state: State, x: NDArray): State {
    return { out: this.apply(x) };
  }
}

export interface FOptions extends NodeOptions {
  /** A traceable function from `[inputDim]` to `[outputDim]`. */
  readonly f: (x: NDArray) => NDArray;
}

/** `y = f(x)`, for a function written with `np`. For one in plain JavaScript, see `HostNode`. */
export class F extends Memoryless<FOptions> {
  constructor(options: FOptions | FOptions["f"]) {
    checkSurplus("F", arguments, 1);
    super(typeof options === "function" ? { f: options } : options, { kind: "F", rules: { f: is.function } });
    required(String(this), this.options, "f", "(x) => x.mul(2)");
  }

  override _init(inputDim: number, { dtype }: InitContext): Initial<object> {
    // Tracing finds the size without running f on values that nobody gave.
    const { program } = stage(String(this), (x: NDArray) => this.apply(x), [np.zeros([inputDim], { dtype })]);
    return { state: { out: np.zeros(program.outputs[0].shape) } };
  }

  protected apply(x: NDArray): NDArray {
    const y: unknown = this.options.f(x);
    if (y instanceof NDArray && y.ndim < 2) return y.reshape([y.size]);
    throw new ShapeError(`${this}: f must return an array of shape [outputDim] but returned ${describe(y)}.`);
  }
}

/** `y = x`. */
export class Identity extends Memoryless {
  constructor(options?: NodeOptions) {
    checkSurplus("Identity", arguments, 1);
    super(options, { kind: "Identity", rules: {} });
  }

  protected apply = activations.identity;
}

/** `y = tanh(x)`. */
export class Tanh extends Memoryless {
  constructor(options?: NodeOptions) {
    checkSurplus("Tanh", arguments, 1);
    super(options, { kind: "Tanh", rules: {} });
  }

  protected apply = activations.tanh;
}

/** `y = 1 / (1 + exp(-x))`. */
export class Sigmoid extends Memoryless {
  constructor(options?: NodeOptions) {
    checkSurplus("Sigmoid", arguments, 1);
    super(options, { kind: "Sigmoid", rules: {} });
  }

  protected apply = activations.sigmoid;
}

/** `y = max(x, 0)`. */
export class ReLU extends Memoryless {
  constructor(options?: NodeOptions) {
    checkSurplus("ReLU", arguments, 1);
    super(options, { kind: "ReLU", rules: {} });
  }

  protected apply = activations.relu;
}

/** `y = log(1 + exp(x))`. */
export class Softplus extends Memoryless {
  constructor(options?: NodeOptions) {
    checkSurplus("Softplus", arguments, 1);
    super(options, { kind: "Softplus", rules: {} });
  }

  protected apply = activations.softplus;
}

export interface SoftmaxOptions extends NodeOptions {
  /** The inverse temperature. Default 1. */
  readonly beta?: number;
}

/** `y = exp(beta · x) / Σ exp(beta · x)`. */
export class Softmax extends Node<{ readonly beta: NDArray }, SoftmaxOptions> {
  constructor(options?: SoftmaxOptions) {
    checkSurplus("Softmax", arguments, 1);
    super(options, { kind: "Softmax", rules: { beta: is.number }, settle: () => ({ defaults: { beta: 1 } }) });
  }

  _init(inputDim: number): Initial<{ readonly beta: NDArray }> {
    return { params: { beta: np.array(this.options.beta!) }, state: { out: np.zeros([inputDim]) } };
  }

  _step(_state: State, x: NDArray): State {
    return { out: np.softmax(x.mul(this.params.beta)) };
  }
}

/** Where a model's input enters, when several nodes are to get it or it needs a name. It has no parents. */
export class Input extends Memoryless {
  constructor(options?: NodeOptions) {
    checkSurplus("Input", arguments, 1);
    super(options, { kind: "Input", rules: {} });
  }

  protected apply = activations.identity;
}

/** Makes what it gets an output of the model, under its name. It has no children. */
export class Output extends Memoryless {
  constructor(options?: NodeOptions) {
    checkSurplus("Output", arguments, 1);
    super(options, { kind: "Output", rules: {} });
  }

  protected apply = activations.identity;
}
