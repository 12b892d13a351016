// Partial evaluation splits a program in two: a part that can run as soon as some inputs are known, and a part that
// needs the remaining inputs. The intermediate values that the first part passes to the second are the residuals.
import { pick, type Flags } from "../lists.js";
import { memoize } from "./memoize.js";
import { Emitter, hasEffects, Program, Variable, walk, type Atom } from "./program.js";

interface PartialEvalResult {
  /** (known inputs) → (known outputs, residuals) */
  readonly known: Program;
  /** (residuals, unknown inputs) → (unknown outputs) */
  readonly staged: Program;
  /** Which of the original outputs come from `staged`. */
  readonly unknown: Flags;
  readonly residuals: number;
}

/** Assigns each equation to the known part or to the staged part. */
const partitionEquations = memoize((program: Program, unknownInputs: Flags, hoisting: boolean) => {
  const [known, staged] = [new Emitter(), new Emitter()];
  const unknown = new Set<Atom>(pick(program.inputs, unknownInputs));
  const outputs = walk<Atom>(
    program,
    program.inputs,
    (array) => array,
    (equation, operands) => {
      const { primitive, params } = equation;
      const flags = operands.map((atom) => unknown.has(atom));
      if (!flags.includes(true) && !(hoisting && hasEffects(equation))) return known.emit(primitive, operands, params);
      const parts = hoisting ? undefined : primitive.partialEval?.(operands, flags, params, known, staged);
      const results = parts?.[0] ?? staged.emit(primitive, operands, params);
      for (const atom of parts ? pick(...parts) : results) unknown.add(atom);
      return results;
    },
  );
  return { known, staged, unknown, outputs };
});

function splitProgram(program: Program, unknownInputs: Flags, force: Flags, hoisting: boolean): PartialEvalResult {
  const { known, staged, unknown, outputs } = partitionEquations(program, unknownInputs, hoisting);
  const flags = outputs.map((atom, i) => force[i] || unknown.has(atom));
  const stagedOutputs = pick(outputs, flags);
  const own = new Set<Atom>([...unknown, ...staged.equations.flatMap((equation) => equation.outputs)]);
  const needed = new Set([...staged.equations.flatMap((equation) => equation.inputs), ...stagedOutputs]);
  const residuals = [...needed].filter((atom): atom is Variable => atom instanceof Variable && !own.has(atom));
  return {
    known: new Program(pick(program.inputs, unknownInputs, false), known.equations, [
      ...pick(outputs, flags, false),
      ...residuals,
    ]),
    staged: new Program([...residuals, ...pick(program.inputs, unknownInputs)], staged.equations, stagedOutputs),
    unknown: flags,
    residuals: residuals.length,
  };
}

/**
 * Partially evaluates a program whose flagged inputs are unknown.
 *
 *     before:  (known inputs, unknown inputs) → (outputs)
 *     known:   (known inputs) → (known outputs, residuals)
 *     staged:  (residuals, unknown inputs) → (unknown outputs)
 *
 * Outputs flagged in `force` are returned by `staged` even if they are known.
 */
export function partialEval(program: Program, unknown: Flags, force: Flags = []): PartialEvalResult {
  return splitProgram(program, unknown, force, false);
}

/**
 * Loop-invariant code motion, as partial evaluation of a loop body in which the `varying` inputs are unknown. Side
 * effects stay in the loop, and inner loops are not split.
 */
export function hoistInvariants(body: Program, varying: Flags, force: Flags): PartialEvalResult {
  return splitProgram(body, varying, force, true);
}
