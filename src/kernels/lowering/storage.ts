// Decides which lazy values are stored, and in what memory.
import type { Atom, Program } from "../../trace/ir/program.js";
import { isCore, type CoreName } from "../../trace/ops.js";
import { range, sizeOf, type ArrayType } from "../../trace/shape.js";
import { countUses } from "../passes/overwrites.js";
import type { Builder } from "./builder.js";
import { countPieces, fitsInPieces, unionOf } from "./pieces.js";
import { UNROLLED } from "./reductions.js";
import { coreName, isElementwise } from "../passes/classify.js";
import type { Target } from "./target.js";
import { reshaped, transposed, type Stored, type Value } from "./value.js";

/** A longer chain of operations is cut by a store, which bounds the depth of expressions. */
const LONGEST_CHAIN = 64;
/** The elements of an array that crowds the first-level cache. */
const LARGE_ARRAY = 4096;

/**
 * The variables that would be computed more than once if they were not stored. Every other variable is fused into its
 * users: it has only one, or they are all elementwise parts of one result.
 */
export function sharedVariables({ equations, outputs }: Program): Set<Atom> {
  const shared = new Set<Atom>(outputs);
  /** For each variable, the results whose loops would compute it. */
  const wantedBy = new Map<Atom, Set<object>>();
  for (const equation of equations.toReversed()) {
    for (const variable of equation.outputs) if ((wantedBy.get(variable)?.size ?? 0) > 1) shared.add(variable);
    const [result] = equation.outputs;
    const name = coreName(equation);
    const passesOn = (isElementwise(name) || name === "convert") && !shared.has(result);
    const [root = equation] = (passesOn && wantedBy.get(result)) || [];
    for (const atom of equation.inputs) wantedBy.set(atom, (wantedBy.get(atom) ?? new Set()).add(root));
  }
  return shared;
}

/** The memory that a variable can be computed straight into: that of the output which it is, or is reshaped to. */
export function destinationsOf(
  { factory }: Builder,
  program: Program,
  targets: readonly (Stored | undefined)[],
): Map<Atom, Stored | undefined> {
  const wanted = new Map(program.outputs.map((atom, i) => [atom, targets[i]] as const).reverse());
  // A chain of updates works in one place.
  const updated = new Set<Atom>(program.equations.flatMap((each) => (isCore(each, "scatter") ? each.outputs : [])));
  const uses = updated.size > 1 ? countUses(program) : undefined;
  const isIntermediateUpdate = (atom: Atom): boolean => updated.has(atom) && uses?.get(atom) === 1;
  for (const equation of program.equations.toReversed()) {
    const [[source], target] = [equation.inputs, isCore(equation, "reshape") && wanted.get(equation.outputs[0])];
    if (target && !wanted.has(source)) wanted.set(source, reshaped(factory, target, source.shape) as Stored);
    if (isCore(equation, "scatter") && isIntermediateUpdate(source))
      wanted.set(source, wanted.get(equation.outputs[0]));
  }
  return wanted;
}

/** The primitives, besides elementwise ones, whose rules can take an operand that is in pieces. */
// prettier-ignore
const PIECEWISE: readonly CoreName[] = [
  "convert", "reshape", "transpose", "slice", "embed", "concatenate", "reduceSum", "reduceMax", "reduceMin",
];

export function takesPieces(name: CoreName | undefined, { shape }: ArrayType, operands: readonly Value[]): boolean {
  if (!isElementwise(name)) return PIECEWISE.includes(name!);
  return fitsInPieces(
    shape,
    unionOf(
      shape,
      operands.map(({ cuts }) => cuts),
    ),
  );
}

/** Whether a value must be stored now, rather than be computed by each of its users. */
export function mustStore({ shape, cost, cuts, footprint = Infinity }: Value, shared: boolean): boolean {
  // Rematerialization: an operation or two that read no more than the result holds cost less than storing it.
  const isRecomputed = cost <= 2 && footprint <= 1.25 * sizeOf(shape) && sizeOf(shape) >= LARGE_ARRAY;
  return (shared && cost > 0 && !isRecomputed) || cost > LONGEST_CHAIN || cost * countPieces(cuts) > 8 * LONGEST_CHAIN;
}

/** Whether a value holds a short vector for each of many pairs, as `[n, n, 3]` does. No row-major array is read for it. */
export function suitsPlanes({ shape, flat }: Value, { vectorBytes }: Target): boolean {
  return vectorBytes > 0 && !flat && shape.length > 2 && shape.at(-1)! <= UNROLLED && sizeOf(shape) >= LARGE_ARRAY;
}

/** Memory with the last axis outermost, a structure of arrays, in which vectors run along a long axis. */
export function allocatePlanes(builder: Builder, { shape, dtype }: ArrayType, depth: number): Stored {
  const planes = builder.allocate({ shape: [shape.at(-1)!, ...shape.slice(0, -1)], dtype }, depth);
  return transposed(builder.factory, planes, [...range(shape.length - 1, 1), 0]);
}
