import { TraceError } from "../errors.js";
import { formatType, sameType } from "../shape.js";
import { printProgram } from "./print.js";
import { subprograms, Variable, type Atom, type Program } from "./program.js";

/** Throws unless every variable is defined once before its uses, and has the type that its primitive gives. */
export function checkProgram(program: Program): void {
  const defined = new Set<Variable>();
  const fail = (problem: string): never => {
    throw new TraceError(`This program is ill-formed: ${problem}.\n${printProgram(program)}`);
  };
  const define = (variable: Variable): unknown =>
    defined.has(variable) ? fail("a variable is defined twice") : defined.add(variable);
  const use = (atom: Atom): unknown =>
    atom instanceof Variable && !defined.has(atom) && fail("a variable is used before it is defined");

  program.inputs.forEach(define);
  for (const { primitive, params, inputs, outputs } of program.equations) {
    inputs.forEach(use);
    subprograms(params).forEach(checkProgram);
    const types = primitive.infer(inputs, params);
    if (types.length !== outputs.length || !types.every((type, i) => sameType(type, outputs[i]))) {
      fail(
        `${primitive.name} gives (${types.map(formatType).join(", ")}), not (${outputs.map(formatType).join(", ")})`,
      );
    }
    outputs.forEach(define);
  }
  program.outputs.forEach(use);
}
