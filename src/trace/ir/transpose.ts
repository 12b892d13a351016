import type { NDArray } from "../array.js";
import { count, splitList, pick, repeat, spread, type Flags } from "../lists.js";
import { addTangents, instantiate } from "../ops.js";
import { bind, build, replay } from "../trace.js";
import { jvpProgram } from "./jvp.js";
import { Variable, type Atom, type Equation, type Program, type Tangent } from "./program.js";
import { eliminateDeadCode } from "./deadCode.js";
import { partialEval } from "./partialEval.js";

/**
 * The backward pass: evaluates the transpose of a program and returns the cotangents of its inputs. The program must be
 * linear in the inputs that are passed as `null`. Equations that depend only on the other inputs are evaluated first,
 * in forward order.
 */
export function backwardPass(
  program: Program,
  inputs: readonly (NDArray | null)[],
  cotangents: readonly Tangent[],
): Tangent[] {
  const values = new Map<Variable, NDArray | null>(program.inputs.map((variable, i) => [variable, inputs[i]]));
  const read = (atom: Atom): NDArray | Variable => (atom instanceof Variable ? (values.get(atom) ?? atom) : atom);
  const linear: Equation[] = [];
  for (const equation of program.equations) {
    const operands = equation.inputs.map(read);
    if (operands.some((operand) => operand instanceof Variable)) linear.push(equation);
    else
      bind(equation.primitive, operands as NDArray[], equation.params).forEach((y, i) =>
        values.set(equation.outputs[i], y),
      );
  }

  const sums = new Map<Atom, Tangent>();
  const sumOf = (atom: Atom): Tangent => sums.get(atom) ?? null;
  const accumulate = (atoms: readonly Atom[], terms: readonly Tangent[]): void =>
    atoms.forEach(
      (atom, i) => read(atom) instanceof Variable && sums.set(atom, addTangents(sumOf(atom), terms[i] ?? null)),
    );
  accumulate(program.outputs, cotangents);
  for (const { primitive, params, inputs: operands, outputs } of linear.reverse()) {
    const incoming = outputs.map(sumOf);
    if (incoming.some(Boolean)) accumulate(operands, primitive.transpose(incoming, operands.map(read), params));
  }
  return program.inputs.map(sumOf);
}

/** A program's JVP after partial evaluation: a primal computation, and a map that is linear in the tangents. */
interface Linearization {
  /** (inputs) → (outputs, residuals) */
  readonly forward: Program;
  /** (residuals, nonzero input tangents) → (nonzero output tangents) */
  readonly linear: Program;
  /** Which results have a tangent. */
  readonly nonzero: Flags;
  /** The transpose of `linear`: (residuals, output cotangents) → (input cotangents). */
  backward(residuals: readonly NDArray[], cotangents: readonly Tangent[]): Tangent[];
}

/**
 * Reverse mode is JVP, then partial evaluation, then transposition. `varied` flags the inputs to differentiate by.
 * Outputs after the first `results` are only computed, in a way that an outer transform can still differentiate.
 */
export function linearizeProgram(program: Program, varied: Flags, results: number): Linearization {
  const { program: both, nonzero: found } = jvpProgram(program, varied);
  const nonzero = found.slice(0, results);
  const used = both.outputs.map((_, i) => i < found.length + count(nonzero));
  const { known: forward, staged: linear } = partialEval(
    eliminateDeadCode(both, used).program,
    [...repeat(false, program.inputs.length), ...repeat(true, count(varied))],
    [...repeat(false, program.outputs.length), ...repeat(true, count(nonzero))],
  );
  const backward: Linearization["backward"] = (residuals, cotangents) => {
    const given = cotangents.filter((_, i) => nonzero[i]);
    const pulled = backwardPass(linear, [...residuals, ...repeat(null, count(varied))], given);
    return spread(splitList(pulled, residuals.length)[1], varied);
  };
  return { forward, linear, nonzero, backward };
}

/**
 * Transposes a program with respect to the inputs flagged in `linear`.
 *
 *     before:  (nonlinear inputs, linear inputs) → (outputs)
 *     after:   (nonlinear inputs, nonzero output cotangents) → (cotangents of the linear inputs)
 */
export function transposeProgram(program: Program, linear: Flags, nonzero: Flags): Program {
  const { known, staged, residuals } = partialEval(program, linear, repeat(true, nonzero.length));
  return build([...known.inputs, ...pick(program.outputs, nonzero)], (operands) => {
    const [values, cotangents] = splitList(operands, known.inputs.length);
    const inputs = [...replay(known, values), ...repeat(null, count(linear))];
    const results = backwardPass(staged, inputs, spread(cotangents, nonzero)).slice(residuals);
    return pick(program.inputs, linear).map((type, i) => instantiate(results[i], type));
  });
}
