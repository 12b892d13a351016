// The intermediate representation (IR): a typed list of equations in static single-assignment form, like JAX's jaxpr.
import type { ConcreteArray, NDArray } from "../array.js";
import type { DType } from "../dtype.js";
import type { Flags } from "../lists.js";
import type { BlasMachine } from "../numerics/matrix.js";
import type { ArrayType, Shape } from "../shape.js";

/** A value in a program. It is assigned once, as an input or as the result of an equation. */
export class Variable implements ArrayType {
  readonly shape: Shape;
  readonly dtype: DType;

  constructor({ shape, dtype }: ArrayType) {
    this.shape = shape;
    this.dtype = dtype;
  }
}

/** An operand: a variable, or a constant (nearly always a `Literal`). */
export type Atom = Variable | ConcreteArray;

export interface Equation<Params = unknown> {
  readonly primitive: Primitive<Params>;
  readonly params: Params;
  readonly inputs: readonly Atom[];
  readonly outputs: readonly Variable[];
}

/** A closed function of arrays in single-assignment form. Loops and branches hold further programs as parameters. */
export class Program {
  constructor(
    readonly inputs: readonly Variable[],
    readonly equations: readonly Equation[],
    readonly outputs: readonly Atom[],
  ) {}
}

/** A tangent or cotangent. `null` is a symbolic zero, for which no code is generated. */
export type Tangent = NDArray | null;

/** An operation of the IR, with its rule for each transform. Rules use traceable operations, so transforms compose. */
export interface Primitive<Params = unknown> {
  readonly name: string;
  /** Abstract evaluation: returns the types of the results, and throws if the operands' types are invalid. */
  infer(inputs: readonly ArrayType[], params: Params): ArrayType[];
  /**
   * The reference implementation, which every backend must agree with. A kernel that calls it lends its `machine`, and
   * copies the results at once, so they may be views of memory that the machine's heap has just freed.
   */
  evaluate(inputs: readonly NDArray[], params: Params, outputs: readonly ArrayType[], machine?: BlasMachine): NDArray[];
  /** The forward-mode rule: returns the results and their tangents. At least one input tangent is nonzero. */
  jvp(primals: readonly NDArray[], tangents: readonly Tangent[], params: Params): [NDArray[], Tangent[]];
  /**
   * The transpose rule: returns a cotangent for each linear operand. Linear operands have no value, so they are passed
   * as a `Variable`. A primitive that is not linear in any operand uses `nonlinear` as its rule.
   */
  transpose(cotangents: readonly Tangent[], inputs: readonly (NDArray | Variable)[], params: Params): Tangent[];
  /**
   * The batching rule. Operands flagged in `batched` have an extra last axis of length `size`, as do flagged results.
   */
  batch(inputs: readonly NDArray[], batched: Flags, params: Params, size: number): [NDArray[], Flags];

  /**
   * The partial evaluation rule. It emits the work that needs only known operands into `known` and the rest into
   * `staged`, and flags the results that are unknown. Without a rule, one unknown operand stages the whole equation.
   */
  partialEval?(
    inputs: readonly Atom[],
    unknown: Flags,
    params: Params,
    known: Emitter,
    staged: Emitter,
  ): [Atom[], Flags];
  /** The dead-code elimination rule: returns an equation that computes only what the `used` results need. */
  dce?(equation: Equation<Params>, used: Flags): Equation<Params>;
  /** The operation in terms of other primitives, for backends that have no code of their own for it. */
  expand?(inputs: readonly NDArray[], params: Params): NDArray[];
  /** A decomposition that is slower than a tuned routine, and is used only by backends that lack the routine. */
  fallback?(inputs: readonly NDArray[], params: Params): NDArray[];
  /** Whether the operation is expensive enough that an eager call may be compiled instead of interpreted. */
  readonly worthCompiling?: boolean;
  /** What `evaluate` costs, in elements of an elementwise operation, if that is far more than its arrays hold. */
  work?(inputs: readonly ArrayType[]): number;
  /** Whether it has side effects, in which case it is never eliminated, deduplicated or hoisted out of a loop. */
  readonly effectful?: boolean;
  /**
   * Whether it may hang, throw or warn on operands that the program would never pass, which rules out speculative execution.
   */
  readonly unsafeToSpeculate?: boolean;
  /** Whether it recomputes values on purpose, so that common-subexpression elimination must not undo that. */
  readonly preventCse?: boolean;
  /** For a part of a function that needs float64 whatever its arguments: that function, and what to do without it. */
  readonly needsFloat64?: { readonly owner: string; readonly remedy: string };
}

/** The programs among an equation's parameters. */
export function subprograms(params: unknown): Program[] {
  return Object.values(params as object)
    .flat()
    .filter((value) => value instanceof Program);
}

export function hasEffects({ primitive, params }: Pick<Equation, "primitive" | "params">): boolean {
  return primitive.effectful ?? subprograms(params).some((program) => program.equations.some(hasEffects));
}

export function isUnsafeToSpeculate(program: Program): boolean {
  return program.equations.some(
    ({ primitive, params }) => primitive.unsafeToSpeculate ?? subprograms(params).some(isUnsafeToSpeculate),
  );
}

/** Evaluates a program over any kind of value, calling `apply` for each equation. Every interpreter is built on it. */
export function walk<Value>(
  program: Program,
  inputs: readonly Value[],
  constant: (array: ConcreteArray) => Value,
  apply: (equation: Equation, operands: Value[]) => readonly Value[],
): Value[] {
  const values = new Map(program.inputs.map((variable, i) => [variable, inputs[i]]));
  const read = (atom: Atom): Value => (atom instanceof Variable ? (values.get(atom) as Value) : constant(atom));
  for (const equation of program.equations) {
    const results = apply(equation, equation.inputs.map(read));
    equation.outputs.forEach((variable, i) => values.set(variable, results[i]));
  }
  return program.outputs.map(read);
}

/** Collects the equations of a program under construction. */
export class Emitter {
  readonly equations: Equation[] = [];

  emit<Params>(primitive: Primitive<Params>, inputs: readonly Atom[], params: Params): Variable[] {
    const outputs = primitive.infer(inputs, params).map((type) => new Variable(type));
    this.equations.push({ primitive, params, inputs, outputs });
    return outputs;
  }

  inline(program: Program, inputs: readonly Atom[]): Atom[] {
    return walk<Atom>(
      program,
      inputs,
      (array) => array,
      ({ primitive, params }, operands) => this.emit(primitive, operands, params),
    );
  }
}
