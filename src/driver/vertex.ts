import type { Backend } from "../kernels/backends/select.js";
import { isFloat, type FloatType, type TypedArray } from "../trace/dtype.js";
import { OptionError, ShapeError, StateError, TracewellError } from "../trace/errors.js";
import { NDArray, np } from "../trace/index.js";
import { describe } from "../trace/options.js";
import { formatShape, sameShape, type Shape } from "../trace/shape.js";
import { namedScope } from "../trace/trace.js";
import { treeMap } from "../trace/tree.js";
import { Placeholder } from "./placeholder.js";

/** All that a node remembers from one step to the next. `out`, of shape `[outputDim]`, is what it sends on. */
export interface State {
  readonly out: NDArray;
  readonly [name: string]: NDArray;
}

/** What `_init` is told beside the number of inputs. */
export interface InitContext {
  /** The number of outputs, when the options or the targets of a fit settle it. */
  readonly outputDim: number | undefined;
  /** The precision that the node computes in. Its parameters and state are converted to it. */
  readonly dtype: FloatType;
}

/** What `_init` returns. */
export interface Initial<Params> {
  readonly params?: Params;
  /** The state before the first step, and after `reset()`. */
  readonly state: State;
  /** What a learning rule remembers, read back as `this.learner`. It keeps its own dtypes and outlives `reset()`. */
  readonly learner?: Readonly<Record<string, NDArray>>;
  /** Whether a node that has `_fit` can run before it is fitted. Default false. */
  readonly fitted?: boolean;
}

/** What `_learn` returns: the next state, and the entries of `params` and `learner` that the step changed. */
export interface Lesson<Params> {
  readonly state: State;
  readonly params?: Partial<Params>;
  readonly learner?: Readonly<Record<string, NDArray>>;
}

/** A standard deviation: one for all entries of an array, or one for each. */
export type Deviation = number | readonly number[] | Float64Array | Float32Array | NDArray;

/** What `_trainingNoise` returns: the normal noise that `fit` adds at each step. */
export interface TrainingNoise {
  /** The same seed gives the same noise. */
  readonly seed: number;
  /** Added to the input, before the step. Default 0. */
  readonly input?: Deviation;
  /** Added to these entries of the state, after the step. */
  readonly state?: Readonly<Record<string, Deviation | undefined>>;
}

/** Everything about an initialized node that can change. It is replaced whole, so holding one is a checkpoint. */
export interface Snapshot {
  readonly inputDim: number;
  readonly outputDim: number;
  readonly dtype: FloatType;
  readonly params: object;
  readonly learner: Readonly<Record<string, NDArray>>;
  readonly state: State;
  /** The state that `reset` goes back to. */
  readonly initial: State;
  readonly fitted: boolean;
  /** The results of a fit that are not arrays: trained estimators, or a report. */
  readonly findings?: unknown;
}

/** The name, sizes and precision that follow from a node's options, before it sees data. */
export interface Declared {
  readonly name?: string;
  readonly inputDim?: number;
  readonly outputDim?: number;
  readonly dtype?: FloatType;
}

/** What a `Fitter` is told before it gets its first row. */
export interface FitContext {
  readonly rows: number;
  /** How many of the rows each series gives. */
  readonly lengths: readonly number[];
  /** The approximate number of multiply-adds that recomputing one row takes. It is the price of another pass. */
  readonly rowCost: number;
  /** Where to solve. Default: on the backend that `setBackend` chose. */
  readonly backend?: Backend;
}

/** Takes an offline node's rows in chunks. Rows may be views on kernel memory, valid only during `add`. */
export interface Fitter {
  /** Whether rows may come from several series in turn, rather than in order of time. */
  readonly anyOrder?: boolean;
  add(x: TypedArray, y: TypedArray, count: number): void | Promise<void>;
  /** Ends a pass over the data. Returns true if the fit is complete, and false to ask for another pass. */
  endPass(): boolean | Promise<boolean>;
  result(): { readonly params?: object; readonly findings?: unknown };
  release?(): void;
}

/** The part of a node that its author writes. Its methods read `params` and `learner` from the node's own vertex. */
export interface Behaviour {
  readonly supervised: boolean;
  readonly epochs: number;
  readonly options: object;
  /** The name of its built-in class, or else of its own. */
  readonly _kind: string;
  /** False if its step calls plain JavaScript. */
  readonly _traceable: boolean;
  /** Whether its class is one of the library's, rather than a user's node or subclass. */
  readonly _builtIn: boolean;
  /** Whether its output stays within limits, so that it needs no watching for divergence. */
  readonly _bounded: boolean;
  _init(inputDim: number, context: InitContext): Initial<object>;
  _learn?(state: State, x: NDArray, y: NDArray): Lesson<object>;
  _fit?(x: NDArray, y: NDArray): object;
  _fitter?(fitContext: FitContext): Fitter;
  _trainingNoise?(): TrainingNoise | undefined;
  /** The inputs that a random draw of these parameters connected to no unit. */
  _unconnectedInputs?(params: object): number[];
  /** The author's `_step`, without the checks of the bound one. */
  _bareStep(state: State, x: NDArray): State;
}

/** Whether `value` is a plain object, of this realm or another. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (Object.prototype.toString.call(value) !== "[object Object]") return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Freezes the records and lists of a tree. Every change then makes a new object, so caches can compare by identity. */
export function frozen<Tree>(tree: Tree): Tree {
  if (Array.isArray(tree) || isRecord(tree)) {
    Object.values(Object.freeze(tree)).forEach(frozen);
  }
  return tree;
}

const inPrecision = <Tree>(tree: Tree, dtype: FloatType): Tree =>
  treeMap((leaf) => (isFloat(leaf.dtype) ? leaf.astype(dtype) : leaf), tree) as Tree;

/** A node as a vertex of the driver's graph: its code (`behaviour`) and its current values (`snapshot`). */
export class Vertex {
  snapshot: Snapshot | undefined;
  /** Set while a call that may change the node is under way. */
  busy = false;
  /** The vertex from which `behaviour` reads `this.params`. For a copy of a node, that is the original's. */
  readonly origin: Vertex;
  /** Set during `createShapes`. */
  #shapesOnly = false;

  constructor(
    readonly behaviour: Behaviour,
    readonly label: string,
    readonly declared: Declared,
    origin?: Vertex,
  ) {
    this.origin = origin ?? this;
  }

  /** The snapshot. Throws if the node is not initialized. */
  get current(): Snapshot {
    if (this.snapshot) return this.snapshot;
    throw new StateError(`${this.label} has seen no data yet. Run or fit it, or call initialize(x), first.`);
  }

  /** The sizes and precision as far as they are settled, by the options or by the first data. */
  get known(): Declared {
    return this.snapshot ?? this.declared;
  }

  get online(): boolean {
    return this.behaviour._learn !== undefined;
  }

  get offline(): boolean {
    return !this.online && (this.behaviour._fitter ?? this.behaviour._fit) !== undefined;
  }

  get supervised(): boolean {
    return (this.online || this.offline) && this.behaviour.supervised;
  }

  change(changes: Partial<Snapshot>): void {
    this.snapshot = { ...this.current, ...changes };
  }

  /** The same as `change({ state })`. It lists the fields because a spread costs more than a small reservoir's step. */
  setState(state: State): Snapshot {
    const { inputDim, outputDim, dtype, params, learner, initial, fitted, findings } = this.current;
    return (this.snapshot = { inputDim, outputDim, dtype, params, learner, state, initial, fitted, findings });
  }

  notFitted(): StateError {
    return new StateError(`${this.label} has not been fitted. Call fit(x${this.supervised ? ", y" : ""}) first.`);
  }

  /** The error for a subclass that assigns a field which `Node` manages itself. */
  notAField(key: string): OptionError {
    return new OptionError(
      `${this.label} cannot set its own ${key}. Return params, state and learner from _init, and pass name, ` +
        `inputDim, outputDim and dtype to super({ ... }).`,
    );
  }

  /** What `_init` gives for these sizes, checked and in the node's precision. */
  create(inputDim: number, context: InitContext): Snapshot {
    const hidden = ["name", "params", "state", "learner"].find((key) => Object.hasOwn(this.behaviour, key));
    if (hidden) throw this.notAField(hidden);
    const made = this.behaviour._init?.(inputDim, context) as Partial<Initial<object>> | undefined;
    const out = made?.state?.out;
    if (!made?.state || !(out instanceof NDArray) || out.ndim !== 1) {
      throw new ShapeError(
        `${this.label} needs an _init(inputDim) that returns { params, state }, where state.out is an array of shape ` +
          `[outputDim], but state.out is ${describe(out)}.`,
      );
    }
    if (out.size !== (context.outputDim ?? out.size)) {
      throw new ShapeError(
        `${this.label} makes ${out.size} outputs of ${inputDim} inputs, but its outputDim or its target asks for ` +
          `${context.outputDim}. Make them agree.`,
      );
    }
    const state = frozen(inPrecision({ ...made.state, out: out.astype(context.dtype) }, context.dtype));
    return {
      inputDim,
      outputDim: out.size,
      dtype: context.dtype,
      params: frozen(inPrecision(made.params ?? {}, context.dtype)),
      learner: frozen(made.learner ?? {}),
      state,
      initial: state,
      fitted: made.fitted ?? !this.offline,
    };
  }

  /** `create`, with placeholders for the arrays that `_init` defers. Its cost does not depend on their sizes. */
  createShapes(inputDim: number, context: InitContext): Snapshot {
    this.#shapesOnly = true;
    try {
      return this.create(inputDim, context);
    } finally {
      this.#shapesOnly = false;
    }
  }

  /** The result of `make`, or a float64 placeholder of that shape during `createShapes`. */
  defer<Value>(shape: Shape, make: () => Value): Value | NDArray {
    return this.#shapesOnly ? new Placeholder([...shape], "float64") : make();
  }

  /**
   * Calls the node's code with this snapshot, plus `changes`, temporarily installed on the original node. Calling a
   * clone of the node instead would break private fields and arrow functions in users' classes.
   */
  invoke<Result>(call: (behaviour: Behaviour) => Result, changes?: Partial<Snapshot>): Result {
    const own = this.origin.snapshot;
    this.origin.snapshot = { ...this.current, ...changes };
    try {
      return namedScope(this.label, () => call(this.behaviour));
    } catch (error) {
      // Array operations do not know which node called them, so its label is added here.
      if (!(error instanceof TracewellError) || error.message.includes(this.label)) throw error;
      throw new (error.constructor as typeof Error)(`${this.label}: ${error.message}`, { cause: error });
    } finally {
      this.origin.snapshot = own;
    }
  }

  /** Calls `_step`, and checks that the new state has the entries and shapes of the old one. */
  step(state: State, x: NDArray, changes?: Partial<Snapshot>): State {
    const next = this.invoke((node) => node._bareStep({ ...state }, x.astype(this.current.dtype)), {
      ...changes,
      state,
    });
    return this.conform("the state from _step", next, state);
  }

  /** Converts `tree` to the dtypes of `model`, and its numbers to arrays. Throws if its entries or shapes differ. */
  conform<Tree extends object>(what: string, tree: unknown, model: Tree): Tree {
    const names = Object.keys(model);
    const given = typeof tree === "object" && tree !== null && !(tree instanceof NDArray) ? tree : undefined;
    if (!given || Object.keys(given).length !== names.length || !names.every((name) => name in given)) {
      const found = given ? `{ ${Object.keys(given).join(", ")} }` : describe(tree);
      throw new ShapeError(`${this.label}: ${what} must be a record { ${names.join(", ")} } but is ${found}.`);
    }
    const entries = Object.entries(model).map(([name, old]: [string, unknown]) => {
      const value = (given as Record<string, unknown>)[name];
      const like = (expected: NDArray, leaf: unknown): NDArray => {
        const array = np.array(leaf as NDArray, { dtype: expected.dtype });
        if (sameShape(array.shape, expected.shape)) return array;
        throw new ShapeError(
          `${this.label}: "${name}" in ${what} must keep its shape ${formatShape(expected.shape)} ` +
            `but has shape ${formatShape(array.shape)}.`,
        );
      };
      return [name, old instanceof NDArray ? like(old, value) : treeMap(like, old, value)];
    });
    return Object.fromEntries(entries) as Tree;
  }
}
