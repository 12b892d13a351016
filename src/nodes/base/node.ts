import { dataOf, isTraced } from "../../trace/array.js";
import type { FloatType } from "../../trace/dtype.js";
import { DataError, GraphError, OptionError, TraceError } from "../../trace/errors.js";
import { NDArray } from "../../trace/index.js";
import { checkOptions, is, type Rules } from "../../trace/options.js";
import { flatten } from "../../trace/tree.js";
import { checkSurplus } from "../../trace/warnings.js";
import { Vertex, frozen, isRecord } from "../../driver/vertex.js";
import type {
  Declared,
  FitContext,
  Fitter,
  InitContext,
  Initial,
  Lesson,
  Snapshot,
  State,
  TrainingNoise,
} from "../../driver/vertex.js";
import { Graph, type GraphState } from "../../driver/graph.js";
import { pureRun, pureStep } from "../../driver/pure.js";
import { checkAvailable, initializeGraph } from "../../driver/sizing.js";
import { replaceParams } from "../../driver/params.js";
import { formatNode, INSPECT } from "../../driver/print.js";
import { Runnable } from "../../driver/runnable.js";

/** The options that every node takes. */
export interface NodeOptions {
  /** Stands for the node in records of inputs, targets and outputs, and in error messages. */
  readonly name?: string;
  /** The number of features a step. By default, that of the first data. */
  readonly inputDim?: number;
  /** The number of outputs, where it does not follow from the other options or from the data. */
  readonly outputDim?: number;
  /** The precision. By default float64 for a reservoir, and for other nodes that of their input. */
  readonly dtype?: FloatType;
}

/** A node of any kind. */
export type AnyNode = Node<object>;

/** @internal How a built-in node reads its options. */
export interface Definition<Options> {
  /** The class's name, which a minifier cannot change. */
  readonly kind: string;
  readonly rules: Rules<Omit<Options, keyof NodeOptions>>;
  /** Checks the options against each other. Returns their defaults, and the sizes that follow from them. */
  settle?(given: Options, label: string): { defaults?: Partial<Options>; sizes?: Declared };
}

/** @internal */
export const nodeRules: Rules<NodeOptions> = {
  name: is.string,
  inputDim: is.count(0),
  outputDim: is.count(),
  dtype: is.oneOf("float64", "float32"),
};

const isDefinition = (value: unknown): boolean => isRecord(value) && "kind" in value && "rules" in value;

/** The reservoirs whose output is their activation, or a weighted mean of it and the last output. */
const BOUNDED_KINDS = ["Reservoir", "IPReservoir", "LocalPlasticityReservoir", "HAGReservoir"];

/** @internal Refuses to keep values that would outlive their trace, or make every later output NaN. */
export function checkConcrete<Tree>(label: string, what: string, tree: Tree): Tree {
  for (const leaf of flatten(tree)[0]) {
    if (isTraced(leaf)) {
      throw new TraceError(`${label} cannot keep traced ${what}. Inside a transform, use withParams, _step and _run.`);
    }
    if (dataOf(leaf).includes(NaN)) throw new DataError(`${label} cannot take ${what} with NaN. Give it numbers.`);
  }
  return tree;
}

/**
 * A pure step with parameters and a state. A subclass writes `_init` and `_step`, and can then be run, linked, batched,
 * differentiated and compiled. To be trainable it adds `_fit` or `_learn`.
 *
 * ```ts
 * class Smooth extends Node {
 *   _init(inputDim: number) {
 *     return { params: { rate: np.array(0.1) }, state: { out: np.zeros([inputDim]) } };
 *   }
 *   _step(state: State, x: NDArray) {
 *     return { out: state.out.add(x.sub(state.out).mul(this.params.rate)) };
 *   }
 * }
 * ```
 */
export abstract class Node<
  Params extends object = Record<string, NDArray>,
  Options extends NodeOptions = NodeOptions,
> extends Runnable {
  /** The options, with their defaults and seed filled in: `new Reservoir(node.options)` builds the same node. */
  readonly options: Readonly<Options>;
  /** Whether `_fit` or `_learn` needs targets. */
  readonly supervised: boolean = true;
  /** How many times `fit` takes `_learn` over the data. */
  readonly epochs: number = 1;
  /** @internal False if the step calls plain JavaScript. */
  readonly _traceable: boolean = true;
  /** @internal The name of the built-in class that this is or extends, or else of its own class. */
  readonly _kind: string;
  /** @internal */
  readonly _builtIn: boolean;
  /** @internal */
  declare _vertex: Vertex;
  /** @internal The bound `_step`, to tell it from one that a subclass has put in its place as a field. */
  declare _boundStep: unknown;

  constructor(options?: Options);
  /** @internal */
  constructor(options: Options | undefined, definition: Definition<Options>);
  constructor(options?: Options, definition?: Definition<Options>) {
    super();
    // A user's subclass without a constructor forwards all its arguments, so the second may be anything.
    if (!isDefinition(definition)) {
      checkSurplus(new.target.name || "Node", arguments, 1);
      definition = undefined;
    }
    const extendsConcreteNode = "_init" in Object.getPrototypeOf(new.target.prototype);
    this._builtIn = definition !== undefined && !extendsConcreteNode;
    this._kind = definition?.kind ?? (new.target.name || "Node");
    const label = typeof options?.name === "string" ? `${this._kind} ${JSON.stringify(options.name)}` : this._kind;
    // Only the author of a custom node knows its other options.
    const own = definition?.rules ?? Object.fromEntries(Object.keys(options ?? {}).map((key) => [key, is.anything]));
    const given = checkOptions(label, options, { ...own, ...nodeRules } as Rules<Options>);
    const { defaults, sizes } = definition?.settle?.(given, label) ?? {};
    this.options = Object.freeze({ ...defaults, ...given });
    const { name, inputDim, outputDim, dtype } = this.options;
    bind(this, new Vertex(this, label, { name, inputDim, outputDim, dtype, ...sizes }));
    // In ReservoirPy, `reservoir.lr = 0.5` takes effect. Here it would do nothing, so it throws. A subclass of a
    // concrete node is exempt, since it may have fields of any name.
    if (extendsConcreteNode) return;
    for (const key of Object.keys(definition?.rules ?? {}).filter((option) => !(option in this))) {
      const set = (): never => {
        throw new OptionError(`${label} has no field ${key}. Assign to its params, or make a node with that option.`);
      };
      Object.defineProperty(this, key, { set, configurable: true });
    }
  }

  static {
    // Assigning these in a constructor is a habit from Python, which should not end in the engine's TypeError.
    for (const key of ["name", "inputDim", "outputDim", "dtype"] as const) {
      Object.defineProperty(this.prototype, key, {
        set(this: AnyNode, value: unknown) {
          if (value !== this[key]) throw this._vertex.notAField(key);
        },
      });
    }
  }

  /** The parameters and the starting state for `inputDim` features a step. Called when the first data comes. */
  abstract _init(inputDim: number, context: InitContext): Initial<Params>;

  /**
   * The next state from the last one and an input of shape `[inputDim]`. It is traced, so it must be pure, and
   * numbers that are to change or be differentiated belong in `params`. It is bound, so it can be passed around.
   */
  abstract _step(state: State, x: NDArray): State;

  /** Makes an offline node: the parameters that fit all the rows, `[rows, inputDim]` and `[rows, outputDim]`. */
  _fit?(x: NDArray, y: NDArray): Partial<Params>;

  /** Makes an online node: one step that also learns from the target `y`. Traced and compiled like `_step`. */
  _learn?(state: State, x: NDArray, y: NDArray): Lesson<Params>;

  /** The noise that `fit` adds to the node's input and state at each step, or `undefined` for none. */
  _trainingNoise?(): TrainingNoise | undefined;

  /** @internal Makes an offline node that takes its rows as they stream. */
  _fitter?(fitContext: FitContext): Fitter;

  /** The pure `run`: the last state and the `[time, outputDim]` outputs for `xs` of `[time, inputDim]`. It is bound. */
  _run(state: State, xs: NDArray): [State, NDArray] {
    checkSurplus(`${this._vertex.label}: _run`, arguments, 2);
    const [[, states], outputs] = pureRun(this._graph, alone(this._vertex, state), xs);
    return [states.get(this._vertex)!, outputs.get(this._vertex)!];
  }

  /**
   * @internal Wraps the making of a float array in `_init` that is random, or larger than the node's output. Loading a
   * file runs `_init` to learn which shapes to expect, and gets a placeholder here instead of paying for `make`.
   */
  protected _defer<Value>(shape: readonly number[], make: () => Value): Value | NDArray {
    return this._vertex.defer(shape, make);
  }

  /** @internal */
  _bareStep(state: State, x: NDArray): State {
    const written = this._step === this._boundStep ? (Object.getPrototypeOf(this) as this)._step : this._step;
    if (written) return written.call(this, state, x);
    throw new GraphError(`${this._vertex.label} has no _step. A node needs _init(inputDim) and _step(state, x).`);
  }

  /** @internal */
  get _bounded(): boolean {
    const { activation } = this.options as { activation?: unknown };
    const asWritten = this._builtIn && this._step === this._boundStep;
    return asWritten && BOUNDED_KINDS.includes(this._kind) && (activation === "tanh" || activation === "sigmoid");
  }

  /** @internal */
  _restore(state: unknown): boolean {
    const given: Record<string, unknown> = isRecord(state) ? state : { out: state };
    const { out } = given;
    if (!(out instanceof NDArray || Array.isArray(out) || ArrayBuffer.isView(out))) return false;
    const current = this._current;
    const checked = this._vertex.conform("the state", { ...current.initial, ...given }, current.state);
    this._vertex.change({ state: frozen(checkConcrete(this._vertex.label, "state", checked)) });
    return true;
  }

  /** @internal */
  [INSPECT](): string {
    return formatNode(this._vertex);
  }

  get name(): string | undefined {
    return this.options.name;
  }

  /** Unknown until the options or the first data settle it, as are `outputDim` and `dtype`. */
  get inputDim(): number | undefined {
    return this._vertex.known.inputDim;
  }

  get outputDim(): number | undefined {
    return this._vertex.known.outputDim;
  }

  get dtype(): FloatType | undefined {
    return this._vertex.known.dtype;
  }

  /** @internal The current snapshot. Reading it initializes the node, if its options give its sizes. */
  get _current(): Snapshot {
    if (!this._vertex.snapshot) initializeGraph(this._graph);
    return this._vertex.current;
  }

  /** The weights and hyperparameters, as a frozen record. Assigning replaces the entries given. */
  get params(): Params {
    return this._current.params as Params;
  }

  set params(params: Params) {
    checkAvailable(this._graph);
    const { current } = this.withParams(params)._vertex;
    checkConcrete(this._vertex.label, "params", current.params);
    this._vertex.snapshot = current;
  }

  /** The state after the last step, as a frozen record. */
  get state(): State {
    return this._current.state;
  }

  set state(state: State) {
    checkAvailable(this._graph);
    const checked = this._vertex.conform("the state", state, this.state);
    this._vertex.change({ state: frozen(checkConcrete(this._vertex.label, "state", checked)) });
  }

  /** What the learning rule of an online node remembers. */
  get learner(): Readonly<Record<string, NDArray>> {
    return this._current.learner;
  }

  /** Goes back to the starting state, or to `state`: a record like `node.state`, or just its `out`. */
  override reset(state?: State | NDArray | readonly number[]): this {
    checkSurplus(`${this._vertex.label}: reset`, arguments, 1);
    return this._reset(state);
  }

  /** A copy that uses other parameters, which may be traced. Those left out stay, and so does the state. */
  withParams(params: Partial<Params>): this {
    checkSurplus(`${this._vertex.label}: withParams`, arguments, 1);
    const current = this._current;
    const replaced = replaceParams(this._vertex, params);
    const copy = this._clone();
    // A readout counts as fitted once it is given weights, unless they are its own untrained ones.
    const changed = Object.entries(params).some(([name, value]) => value !== (current.params as Params)[name as never]);
    copy._vertex.change({ params: replaced, fitted: current.fitted || changed });
    return copy;
  }

  /** @internal An independent node with the same options, parameters and state. */
  _clone(): this {
    const { behaviour, label, declared, origin, snapshot } = this._vertex;
    const copy = Object.assign(Object.create(Object.getPrototypeOf(this) as object) as this, this);
    // Before `_init`, a copy needs a behaviour of its own, since `_init` may set fields that depend on the data.
    bind(copy, snapshot ? new Vertex(behaviour, label, declared, origin) : new Vertex(copy, label, declared));
    copy._vertex.snapshot = snapshot;
    return copy;
  }

  /** @internal A new node, not yet initialized, with some options changed. Its seed stays, and so its pattern. */
  _withOptions(changes: Partial<Options>): this {
    return new (this.constructor as new (options: Options) => this)({ ...this.options, ...changes } as Options);
  }
}

const alone = (vertex: Vertex, state: State): GraphState => [[], new Map([[vertex, state]])];

/**
 * Attaches a node to its vertex, and binds `_step` and `_run`. The properties are not enumerable, so logs omit them.
 */
function bind(node: AnyNode, vertex: Vertex): void {
  const _graph = new Graph(vertex.label, [vertex], []);
  function _step(state: State, x: NDArray): State {
    checkSurplus(`${vertex.label}: _step`, arguments, 2);
    return pureStep(_graph, alone(vertex, state), x)[1].get(vertex)!;
  }
  const _run = (Object.getPrototypeOf(node) as AnyNode)._run.bind(node);
  for (const [key, value] of Object.entries({ _vertex: vertex, _graph, _step, _boundStep: _step, _run })) {
    Object.defineProperty(node, key, { value, writable: true, configurable: true, enumerable: false });
  }
}
