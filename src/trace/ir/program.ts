import type { ConcreteArray, NDArray } from "../array.js";
import type { DType } from "../dtype.js";
import type { Flags } from "../lists.js";
import type { ArrayType, Shape } from "../shape.js";

/** A value that a program receives or computes, once. */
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

/** A tangent or cotangent. `null` is a zero that costs nothing. */
export type Tangent = NDArray | null;

/** All that is known of one operation. Rules are written with traceable operations, so transforms nest. */
export interface Primitive<Params = unknown> {
  readonly name: string;
  /** The types of the results. Throws when the operands do not fit. */
  infer(inputs: readonly ArrayType[], params: Params): ArrayType[];
  /** The reference that every backend must agree with. */
  evaluate(inputs: readonly NDArray[], params: Params, outputs: readonly ArrayType[]): NDArray[];
  /** The results and their tangents. At least one tangent is given. */
  jvp(primals: readonly NDArray[], tangents: readonly Tangent[], params: Params): [NDArray[], Tangent[]];
  /**
   * A cotangent for each operand that the operation is linear in. Those come as a `Variable`, since they have no
   * value. A primitive that is linear in nothing gives `nonlinear`.
   */
  transpose(cotangents: readonly Tangent[], inputs: readonly (NDArray | Variable)[], params: Params): Tangent[];
  /** The operation on operands of which the flagged ones have one more axis, the last, of length `size`. */
  batch(inputs: readonly NDArray[], batched: Flags, params: Params, size: number): [NDArray[], Flags];

  /** Emits what can be computed from the known operands apart from the rest, and flags the unknown results. */
  partialEval?(
    inputs: readonly Atom[],
    unknown: Flags,
    params: Params,
    known: Emitter,
    staged: Emitter,
  ): [Atom[], Flags];
  /** The equation without the work that only its unused results need. */
  dce?(equation: Equation<Params>, used: Flags): Equation<Params>;
  /** The operation in terms of other primitives, for backends that have no code of their own for it. */
  expand?(inputs: readonly NDArray[], params: Params): NDArray[];
  /** Like `expand`, but slower than a tuned routine, so only for a backend that has none. */
  fallback?(inputs: readonly NDArray[], params: Params): NDArray[];
  /** An eager call may be worth compiling. */
  readonly worthCompiling?: boolean;
  /** It acts on the world: it is never dropped, merged or moved out of a loop. */
  readonly effectful?: boolean;
  /** It may hang or throw on operands that the program would never give it, so it must not be run on speculation. */
  readonly unsafeToSpeculate?: boolean;
  /** It repeats work on purpose, to save memory: its expansion is not merged with equal equations outside it. */
  readonly preventCse?: boolean;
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

/** Runs through a program with any kind of value: the skeleton of every interpreter. */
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

/** A growing list of equations. */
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
