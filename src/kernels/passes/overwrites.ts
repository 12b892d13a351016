// Which operands an equation could overwrite with its results, if nothing else needed them.
import { subprograms, type Atom, type Equation, type Program, type Variable } from "../../trace/ir/program.js";
import { isCore } from "../../trace/ops.js";
import { sizeOf } from "../../trace/shape.js";

/** The input of `program` that `output` is an updated version of, or -1. */
function originOf({ inputs, equations }: Program, output: Atom): number {
  let atom: Atom | undefined = output;
  for (const equation of equations.toReversed()) {
    const result = equation.outputs.indexOf(atom as Variable);
    if (result >= 0) atom = equation.inputs[isCore(equation, "reshape") ? 0 : overwrittenBy(equation)[result]];
  }
  return inputs.indexOf(atom as Variable);
}

/** For each result of a choice among `branches`, the input that some branch passes on or updates to give it, or -1. */
export function originsOf(branches: readonly Program[]): number[] {
  const found = branches[0].outputs.map((type, result) => {
    const origins = branches.map((branch) => originOf(branch, branch.outputs[result]));
    const fits = (origin: number): boolean => String(branches[0].inputs[origin].shape) === String(type.shape);
    return origins.find((origin) => origin >= 0 && fits(origin)) ?? -1;
  });
  return found.map((origin, result) => (found.indexOf(origin) === result ? origin : -1));
}

const known = new WeakMap<Equation, readonly number[]>();

function findOverwritten(equation: Equation): number[] {
  if (isCore(equation, "scatter")) return [0];
  if (isCore(equation, "cond")) return originsOf(equation.params.branches).map((i) => (i < 0 ? i : i + 1));
  if (!isCore(equation, "while") && !isCore(equation, "scan")) return [];
  const { body, constants } = equation.params;
  const carries = body.outputs.slice(0, "carries" in equation.params ? equation.params.carries : undefined);
  return carries.map((next, i) => (originOf(body, next) === constants + i ? constants + i : -1));
}

/** For the first results of an equation, the position of the operand whose memory each could take, or -1. */
export function overwrittenBy(equation: Equation): readonly number[] {
  if (!known.has(equation)) {
    const worthwhile = (position: number): boolean => position >= 0 && sizeOf(equation.inputs[position].shape) > 1;
    known.set(
      equation,
      findOverwritten(equation).map((position) => (worthwhile(position) ? position : -1)),
    );
  }
  return known.get(equation)!;
}

/** Whether a program, at any depth, updates or fills a part of an array. */
export function hasUpdates({ equations }: Program): boolean {
  return equations.some(
    (equation) =>
      isCore(equation, "scatter") ||
      isCore(equation, "embed") ||
      subprograms((equation as Equation).params).some(hasUpdates),
  );
}

/** How many operands and outputs of a program each value is. */
export function countUses({ equations, outputs }: Program): Map<Atom, number> {
  const uses = new Map<Atom, number>();
  for (const atom of [...equations.flatMap(({ inputs }) => inputs), ...outputs])
    uses.set(atom, (uses.get(atom) ?? 0) + 1);
  return uses;
}
