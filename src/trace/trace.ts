import { ConcreteArray, isTraced, Literal, NDArray } from "./array.js";
import { watch } from "./debug.js";
import { TraceError } from "./errors.js";
import { execute } from "./ir/interpret.js";
import { Emitter, hasEffects, Program, Variable, walk, type Atom, type Primitive } from "./ir/program.js";
import { prune } from "./ir/prune.js";
import { formatType, type ArrayType } from "./shape.js";

/** One recording of one function. It is the identity of its tracers, and is open only while that function runs. */
class Trace extends Emitter {
  open = true;
  /** Arrays from outside, concrete or of an enclosing trace, and the inputs that stand for them. */
  readonly captured = new Map<NDArray, Variable>();

  /**
   * @param closed It takes no inputs beyond those declared.
   * @param stagesAll Operations on constants are recorded too, where they would otherwise run at once.
   */
  constructor(
    readonly owner: string,
    readonly closed: boolean,
    public stagesAll: boolean,
  ) {
    super();
  }

  atomOf(array: NDArray): Atom {
    if (array instanceof Literal || (this.closed && array instanceof ConcreteArray)) return array;
    if (array instanceof Tracer) {
      if (array.trace === this) return array.variable;
      if (this.closed || !array.trace.open) throw escaped(array);
    }
    let variable = this.captured.get(array);
    if (!variable) this.captured.set(array, (variable = new Variable(array)));
    return variable;
  }
}

/** The stand-in for an array while a function is traced. */
class Tracer extends NDArray {
  constructor(
    readonly trace: Trace,
    readonly variable: Variable,
  ) {
    super(variable.shape, variable.dtype);
  }

  read(use: string): never {
    if (!this.trace.open) throw escaped(this);
    throw new TraceError(
      `A ${formatType(this)} value that ${this.trace.owner} is tracing has no numbers yet, so it cannot be ${use}. ` +
        `Compute with np or methods such as x.add(1), and branch with np.where or cond instead of if.`,
    );
  }

  override toString(): string {
    return `${formatType(this)} traced by ${this.trace.owner}`;
  }
}

function escaped(tracer: Tracer): TraceError {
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

/** The trace that must record an operation, or `undefined` if it can run now. */
function recorder(operands: readonly NDArray[], effectful: () => boolean): Trace | undefined {
  const trace = stack.at(-1);
  if (trace && (trace.stagesAll || operands.some(isTraced) || effectful())) return trace;
  for (const operand of operands) if (operand instanceof Tracer) throw escaped(operand);
  return undefined;
}

/** Applies a primitive: every operation on arrays comes through here, to be recorded or run. */
export function bind<Params>(primitive: Primitive<Params>, operands: readonly NDArray[], params: Params): NDArray[] {
  const trace = recorder(operands, () => hasEffects({ primitive, params }));
  if (trace) {
    const atoms = operands.map((operand) => trace.atomOf(operand));
    return trace.emit(primitive, atoms, params).map((variable) => new Tracer(trace, variable));
  }
  if (!primitive.heavy) {
    return watch(primitive.name, operands, primitive.evaluate(operands, params, primitive.infer(operands, params)));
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

/** A program, and the arrays that it captured: they are its first inputs. */
export interface Closure {
  readonly program: Program;
  readonly constants: NDArray[];
}

type FlatFunction = (inputs: NDArray[]) => readonly NDArray[];

function record(trace: Trace, types: readonly ArrayType[], f: FlatFunction): Closure {
  const inputs = types.map((type) => new Variable(type));
  stack.push(trace);
  try {
    const outputs = f(inputs.map((variable) => new Tracer(trace, variable))).map((array) => trace.atomOf(array));
    const program = new Program([...trace.captured.values(), ...inputs], trace.equations, outputs);
    return { program, constants: [...trace.captured.keys()] };
  } finally {
    stack.pop();
    trace.open = false;
  }
}

/** Traces a function that may capture arrays. With `stagesAll`, what it does to constants is recorded too. */
export function traceFlat(owner: string, types: readonly ArrayType[], f: FlatFunction, stagesAll = false): Closure {
  return record(new Trace(owner, false, stagesAll), types, f);
}

/** Runs `f` while the traces of these arrays, even those that have ended, allow their values to be captured. */
export function reopening<Result>(arrays: readonly NDArray[], f: () => Result): Result {
  const ended = arrays.flatMap((array) => (array instanceof Tracer && !array.trace.open ? [array.trace] : []));
  for (const trace of ended) trace.open = true;
  try {
    return f();
  } finally {
    for (const trace of ended) trace.open = false;
  }
}

/** Writes a program by running `f`, which uses no traced value but its inputs: how rules and transforms make programs. */
export function build(types: readonly ArrayType[], f: FlatFunction): Program {
  return record(new Trace("a transform", true, true), types, f).program;
}

/** Applies a program's equations one by one, so that an enclosing trace records them. */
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
  const trace = recorder(inputs, () => program.equations.some(hasEffects));
  if (!trace) return execute(program, inputs);
  const before = trace.stagesAll;
  trace.stagesAll = true;
  try {
    return replay(program, inputs);
  } finally {
    trace.stagesAll = before;
  }
}

/** `f(inputs)` as one program, so that what the results do not need is never computed. */
export function callBuilt(inputs: readonly NDArray[], f: FlatFunction): NDArray[] {
  return call(prune(build(inputs, f)).program, inputs);
}
