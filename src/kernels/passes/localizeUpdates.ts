// Prepares indexed updates to be done in place, so that they cost what they touch and not the size of their array.
import { Literal } from "../../trace/array.js";
import { localizeSelects } from "../../trace/ir/conditionalUpdates.js";
import { hasEffects, Program, subprograms, Variable, type Atom, type Equation } from "../../trace/ir/program.js";
import { eliminateDeadCode } from "../../trace/ir/deadCode.js";
import { isCore } from "../../trace/ops.js";
import { coreName } from "./classify.js";
import { hasUpdates, overwrittenBy } from "./overwrites.js";
import { mapSubprograms } from "./simplify.js";
import { accumulateSparseSums } from "./sparseSums.js";

const isView = (equation: Equation): boolean =>
  ["broadcast", "reshape", "transpose", "slice"].includes(coreName(equation)!);

/** Moves the reads of an array before its update wherever they can go, which makes the update the array's last use. */
function readsFirst({ inputs, equations, outputs }: Program): Program {
  const positions = new Map(equations.map((equation, i) => [equation, i]));
  const producers = new Map<Atom, Equation>(equations.flatMap((each) => each.outputs.map((y) => [y, each] as const)));
  const users = new Map<Atom, Equation[]>();
  for (const equation of equations)
    for (const atom of equation.inputs) if (!users.get(atom)?.push(equation)) users.set(atom, [equation]);
  const [placed, waiting] = [new Set<Equation>(), new Set<Equation>()];

  const readersOf = (atom: Atom): Equation[] =>
    (users.get(atom) ?? []).flatMap((user) => (isView(user) ? [user, ...readersOf(user.outputs[0])] : user));
  const baseOf = (atom: Atom): Atom => {
    const producer = producers.get(atom);
    return producer && isView(producer) ? baseOf(producer.inputs[0]) : atom;
  };
  /** A reader and all that it still needs, in order; or nothing, if that includes a waiting update or a side effect. */
  const movable = (reader: Equation): Equation[] => {
    const needed = new Set([reader]);
    for (const equation of needed) {
      if (waiting.has(equation) || hasEffects(equation)) return [];
      for (const producer of equation.inputs.map((atom) => producers.get(atom)))
        if (producer && !placed.has(producer)) needed.add(producer);
    }
    return [...needed].sort((a, b) => positions.get(a)! - positions.get(b)!);
  };
  const place = (equation: Equation): void => {
    if (placed.has(equation)) return;
    waiting.add(equation);
    const arrays = overwrittenBy(equation).flatMap((position) => equation.inputs[position] ?? []);
    for (const reader of arrays.flatMap((array) => readersOf(baseOf(array))))
      if (!placed.has(reader) && !overwrittenBy(reader).some((i) => arrays.includes(reader.inputs[i])))
        movable(reader).forEach(place);
    waiting.delete(equation);
    placed.add(equation);
  };
  equations.forEach(place);
  return new Program(inputs, [...placed], outputs);
}

const containsUpdates = ({ params }: Equation): boolean => subprograms(params).some(hasUpdates);

/** For each input of the programs inside an equation, the operand that it always equals, if there is one. */
function invariantOperands(equation: Equation): readonly Atom[] {
  if (isCore(equation, "cond")) return equation.inputs.slice(1);
  return isCore(equation, "scan") || isCore(equation, "while")
    ? equation.inputs.slice(0, equation.params.constants)
    : [];
}

/** Constant propagation. Partial evaluation hoists arrays of zeros out of loops, where they could not be recognized. */
function propagateFills({ inputs, equations, outputs }: Program): Program {
  const fills = new Map<Atom, Equation>();
  const propagated = equations.map((equation) => {
    if (isCore(equation, "broadcast") && equation.inputs[0] instanceof Literal)
      fills.set(equation.outputs[0], equation);
    if (!containsUpdates(equation)) return equation;
    const known = invariantOperands(equation).map((atom) => fills.get(atom));
    return mapSubprograms(equation, (inner) => {
      const repeated = known.flatMap((fill, i) => (fill ? { ...fill, outputs: [inner.inputs[i]] } : []));
      const parameters = inner.inputs.map((input, i) => (known[i] ? new Variable(input) : input));
      return propagateFills(new Program(parameters, [...repeated, ...inner.equations], inner.outputs));
    });
  });
  return new Program(inputs, propagated, outputs);
}

function localize(program: Program): Program {
  const { inputs, equations, outputs } = eliminateDeadCode(localizeSelects(accumulateSparseSums(program))).program;
  const inner = equations.map((equation) =>
    containsUpdates(equation) ? mapSubprograms(equation, localize) : equation,
  );
  return readsFirst(new Program(inputs, inner, outputs));
}

/** Rewrites sums and choices that change little of an array into updates, and orders them last, at every depth. */
export function localizeUpdates(program: Program): Program {
  return hasUpdates(program) ? localize(propagateFills(program)) : program;
}
