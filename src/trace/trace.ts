// Tracing turns a JavaScript function into a program. The function is called with tracers, which are abstract values
// that have a shape and a dtype but no elements. Every operation goes through `bind`, which appends an equation to the
// innermost open trace, or evaluates the operation at once if none of its operands is traced.
import { ConcreteArray, isTraced, Literal, NDArray, wrap } from "./array.js";
import { noteOrigin, originOf } from "./constantOrigins.js";
import { checkForNaNs } from "./debug.js";
import type { TypedArray } from "./dtype.js";
import { TraceError } from "./errors.js";
import { execute } from "./ir/interpret.js";
import {
  Emitter,
  hasEffects,
  Program,
  subprograms,
  Variable,
  walk,
  type Atom,
  type Equation,
  type Primitive,
} from "./ir/program.js";
import { eliminateDeadCode } from "./ir/deadCode.js";
import { formatType, type ArrayType } from "./shape.js";

/** JavaScript values to use in place of tracers when retracing, keyed by the position of an input or an equation. */
export interface Substitutes {
  readonly inputs?: ReadonlyMap<number, number | boolean>;
  readonly equations?: ReadonlyMap<number, boolean>;
}

/** A bool that a traced function computed but did not use. */
export interface UnreadBool {
  /** The position of the equation that computed it. */
  readonly position: number;
  /** The innermost `namedScope` around that equation. */
  readonly scope: string | undefined;
}

/** The equations recorded from one call of a function. Its tracers are valid only while that call runs. */
class Trace extends Emitter {
  open = true;
  /** The free variables: each array captured from outside the function, mapped to the input that replaces it. */
  readonly captured = new Map<NDArray, Variable>();
  /** The bools that the function computed. One that stays unread may have been tested by a JavaScript branch. */
  readonly bools = new Map<Tracer, UnreadBool>();
  /** Whether the equations being recorded are inlined from another program, rather than written by the function. */
  replaying = false;
  substitutes: Substitutes["equations"];

  /**
   * @param closed Whether capturing is forbidden. Concrete arrays are then embedded in the program as constants.
   * @param stagesAll Whether operations on constants are recorded too, instead of being constant-folded.
   */
  constructor(
    readonly owner: string,
    readonly closed: boolean,
    public stagesAll: boolean,
  ) {
    super();
  }

  atomOf(array: NDArray): Atom {
    if (array instanceof Tracer || array instanceof NumberArgument) array.unread = false;
    if (array instanceof Literal || (this.closed && array instanceof ConcreteArray)) return array;
    if (array instanceof Tracer) {
      if (array.trace === this) return array.variable;
      if (this.closed || !array.trace.open) return this.atomOf(concreteValue(array));
    }
    const origin = originOf(array);
    if (origin)
      return this.emit(
        origin.primitive,
        origin.operands.map((operand) => this.atomOf(operand)),
        origin.params,
      )[0];
    let variable = this.captured.get(array);
    if (!variable) this.captured.set(array, (variable = new Variable(array)));
    return variable;
  }

  apply<Params>(primitive: Primitive<Params>, operands: readonly NDArray[], params: Params): NDArray[] {
    const atoms = operands.map((operand) => this.atomOf(operand));
    const results = this.emit(primitive, atoms, params).map((variable) => new Tracer(this, variable));
    if (speculating && !this.closed && operands.every(isKnown) && !hasEffects({ primitive, params })) {
      let values: NDArray[] | undefined;
      const force = (): NDArray[] => (values ??= evaluate(primitive, operands.map(concreteValue), params));
      results.forEach((result, i) => (result.deferred = () => force()[i]));
    }
    if (results[0]?.dtype !== "bool" || this.closed || this.replaying || subprograms(params).length) return results;
    const position = this.equations.length - 1;
    this.bools.set(results[0], { position, scope });
    const plain = this.substitutes?.get(position);
    return plain === undefined ? results : [plain as unknown as NDArray, ...results.slice(1)];
  }
}

/** The abstract value that a traced function receives in place of an array. */
class Tracer extends NDArray {
  /** True until an operation takes this tracer as an operand, or the function returns it. */
  unread = true;
  /** Whether it was passed to an inner transform, which made its own tracer for it. */
  forwarded = false;
  /** Computes its value on demand. It is set if the tracer depends on constants alone (see `speculatively`). */
  deferred?: () => NDArray;

  /** @param number The JavaScript number that it stands for in the present call, if it is such an argument. */
  constructor(
    readonly trace: Trace,
    readonly variable: Variable,
    readonly number?: number,
  ) {
    super(variable.shape, variable.dtype);
  }

  read(use: string): TypedArray {
    if (this.deferred) return concreteValue(this).read(use);
    if (!this.trace.open) throw escapedTracerError(this);
    throw new TraceError(
      `A ${formatType(this)} value that ${this.trace.owner} is tracing has no numbers yet, so it cannot be ${use}. ` +
        `Compute with np or methods such as x.add(1), and branch with np.where or cond instead of if.` +
        (this.number === undefined
          ? ""
          : ` It stands for the number ${this.number}. If that is a size, a count or a switch, close over it, or list ` +
            `its argument in jit's staticArgnums.`),
    );
  }

  override toString(): string {
    return `${formatType(this)} traced by ${this.trace.owner}`;
  }
}

/** Whether the values of an array can be read, because it is concrete or its evaluation was only deferred. */
export function isKnown(array: NDArray): boolean {
  return !(array instanceof Tracer) || array.deferred !== undefined;
}

/** The concrete array behind `array`. It evaluates a deferred tracer, and reports any other tracer as escaped. */
function concreteValue(array: NDArray): NDArray {
  if (!(array instanceof Tracer)) return array;
  if (!array.deferred) throw escapedTracerError(array);
  array.unread = false;
  return Object.assign(wrap(array.deferred().read("read"), array.shape), { weak: array.weak });
}

/** A number argument, passed as a concrete array that records whether it is read, as a tracer does. */
export class NumberArgument extends ConcreteArray {
  unread = true;

  constructor(scalar: NDArray) {
    super(scalar.read("passed as a number"), []);
    this.weak = scalar.weak;
  }

  /** Wraps `array` if it stands for a concrete JavaScript number, and otherwise returns it unchanged. */
  static watching(array: NDArray): NDArray {
    return isTraced(array) || numberOf(array) === undefined ? array : new NumberArgument(array);
  }

  /** Undoes `watching`. */
  static released(array: NDArray): NDArray {
    return array instanceof NumberArgument ? Object.assign(wrap(array.read(), []), { weak: array.weak }) : array;
  }

  override read(): TypedArray {
    this.unread = false;
    return super.read();
  }

  /** Its value, without counting as a use. */
  get number(): number {
    return super.read()[0];
  }
}

/** The JavaScript number that a value stands for, if that is known. */
export function numberOf(value: ArrayType): number | undefined {
  if (value instanceof Tracer || value instanceof NumberArgument) return value.number;
  return value instanceof ConcreteArray && value.weak && !value.ndim ? value.item() : undefined;
}

/** Whether an argument is a number or a single traced bool that nothing has read. */
export function isUnread(argument: NDArray): boolean {
  if (!(argument instanceof Tracer || argument instanceof NumberArgument) || !argument.unread) return false;
  return argument.number !== undefined || (argument.dtype === "bool" && argument.size === 1);
}

/** Whether `value` is a traced scalar, other than a bool, that no operation has read. */
export function isUnreadScalar(value: unknown): boolean {
  return value instanceof Tracer && value.unread && !value.ndim && value.dtype !== "bool";
}

export function isForwarded(argument: NDArray): boolean {
  return argument instanceof Tracer && argument.forwarded;
}

function escapedTracerError(tracer: Tracer): TraceError {
  const { owner } = tracer.trace;
  return new TraceError(
    `A traced ${formatType(tracer)} value escaped from ${owner}: it was kept in an outer variable or a closure, and ` +
      `used where ${owner} cannot follow it. Pass it as an argument or return it instead (hasAux returns extras).`,
  );
}

const stack: Trace[] = [];

export function isTracing(): boolean {
  return stack.length > 0;
}

let scope: string | undefined;

/** Runs `f` under a name, such as a node's label, by which warnings about the code in it refer to that code. */
export function namedScope<Result>(name: string, f: () => Result): Result {
  const outer = scope;
  scope = name;
  try {
    return f();
  } finally {
    scope = outer;
  }
}

export function currentScope(): string | undefined {
  return scope;
}

let speculating = false;

/**
 * Runs `trace`, which traces code that may never be reached, such as a branch. A `whileLoop` in such code might not
 * terminate, so it is recorded even if its operands are constants, and is evaluated early only if its result is read.
 */
export function speculatively<Result>(trace: () => Result): Result {
  const before = speculating;
  speculating = true;
  try {
    return trace();
  } finally {
    speculating = before;
  }
}

type Operation = Pick<Equation, "primitive" | "params">;

function mayNotTerminate({ primitive, params }: Operation): boolean {
  return primitive.name === "while" || subprograms(params).some((program) => program.equations.some(mayNotTerminate));
}

/** Whether an operation must not run during tracing, although its operands are known. */
function mustDefer(operation: Operation): boolean {
  return hasEffects(operation) || (speculating && mayNotTerminate(operation));
}

/** The trace that must record an operation, or `undefined` if it can run now. */
function recordingTrace(operands: readonly NDArray[], isDeferred: () => boolean): Trace | undefined {
  const trace = stack.at(-1);
  return trace && (trace.stagesAll || operands.some(isTraced) || isDeferred()) ? trace : undefined;
}

function concreteValues(arrays: readonly NDArray[]): readonly NDArray[] {
  return arrays.some(isTraced) ? arrays.map(concreteValue) : arrays;
}

/** Applies a primitive. Every array operation passes through here, and is either recorded or evaluated. */
export function bind<Params>(primitive: Primitive<Params>, operands: readonly NDArray[], params: Params): NDArray[] {
  const trace = recordingTrace(operands, () => mustDefer({ primitive, params }));
  return trace ? trace.apply(primitive, operands, params) : evaluate(primitive, concreteValues(operands), params);
}

/** Runs a primitive on concrete operands. An expensive one goes to the executor, as a program of one equation. */
function evaluate<Params>(primitive: Primitive<Params>, operands: readonly NDArray[], params: Params): NDArray[] {
  if (!primitive.worthCompiling) {
    const results = primitive.evaluate(operands, params, primitive.infer(operands, params));
    if (isTracing() && results.length === 1) noteOrigin(results[0], primitive, operands, params);
    return checkForNaNs(primitive.name, operands, results);
  }
  const inputs = new Map(operands.map((operand) => [operand, new Variable(operand)]));
  const single = new Emitter();
  const outputs = single.emit(
    primitive,
    operands.map((operand) => inputs.get(operand)!),
    params,
  );
  return execute(new Program([...inputs.values()], single.equations, outputs), [...inputs.keys()]);
}

/** A program together with the arrays that it captured, which are its first inputs (JAX's `ClosedJaxpr`). */
export interface ClosedProgram {
  readonly program: Program;
  readonly constants: NDArray[];
}

type FlatFunction = (inputs: NDArray[]) => readonly NDArray[];

function record(trace: Trace, types: readonly ArrayType[], f: FlatFunction): ClosedProgram {
  const inputs = types.map((type) => new Variable(type));
  stack.push(trace);
  try {
    const tracers = inputs.map(
      (variable, i) => new Tracer(trace, variable, trace.closed ? undefined : numberOf(types[i])),
    );
    const outputs = f(tracers).map((array) => trace.atomOf(array));
    const program = new Program([...trace.captured.values(), ...inputs], trace.equations, outputs);
    return { program, constants: [...trace.captured.keys()] };
  } finally {
    stack.pop();
    trace.open = false;
  }
}

/**
 * Traces a function that may capture arrays. With `stagesAll`, what it does to constants is recorded too.
 * `unreadBools` lists the bools that the function computed but neither used nor returned.
 */
export function traceFlat(
  owner: string,
  types: readonly ArrayType[],
  f: FlatFunction,
  stagesAll = false,
  substitutes?: Substitutes,
): ClosedProgram & { readonly unreadBools: UnreadBool[] } {
  const trace = new Trace(owner, false, stagesAll);
  for (const type of types) if (type instanceof Tracer) type.forwarded = true;
  trace.substitutes = substitutes?.equations;
  const closure = record(trace, types, f);
  return { ...closure, unreadBools: [...trace.bools].flatMap(([tracer, bool]) => (tracer.unread ? [bool] : [])) };
}

/** Runs `f` with the traces of these arrays reopened, so that it may capture tracers whose trace has finished. */
export function withTracesReopened<Result>(arrays: readonly NDArray[], f: () => Result): Result {
  const ended = arrays.flatMap((array) => (array instanceof Tracer && !array.trace.open ? [array.trace] : []));
  for (const trace of ended) trace.open = true;
  try {
    return f();
  } finally {
    for (const trace of ended) trace.open = false;
  }
}

/** Builds a program by tracing `f`, which must not capture any tracer. Rules and transforms make programs this way. */
export function build(types: readonly ArrayType[], f: FlatFunction): Program {
  return record(new Trace("a transform", true, true), types, f).program;
}

/** Binds a program's equations one by one, so that an enclosing trace records them (JAX's `eval_jaxpr`). */
export function replay(program: Program, inputs: readonly NDArray[]): NDArray[] {
  return walk<NDArray>(
    program,
    inputs,
    (array) => array,
    ({ primitive, params }, operands) => bind(primitive, operands, params),
  );
}

/** Applies a program as a whole: inlines it into the current trace, or else executes it. */
export function call(program: Program, inputs: readonly NDArray[]): NDArray[] {
  const trace = recordingTrace(inputs, () => program.equations.some(mustDefer));
  if (!trace) return execute(program, concreteValues(inputs));
  const { stagesAll, replaying } = trace;
  trace.stagesAll = trace.replaying = true;
  try {
    return replay(program, inputs);
  } finally {
    Object.assign(trace, { stagesAll, replaying });
  }
}

/** Computes `f(inputs)` as a single program, after eliminating whatever its results do not depend on. */
export function buildAndCall(inputs: readonly NDArray[], f: FlatFunction): NDArray[] {
  return call(eliminateDeadCode(build(inputs, f)).program, inputs);
}
