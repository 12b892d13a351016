import { pick, repeat, type Flags } from "../lists.js";
import { memoize } from "./memoize.js";
import { hasEffects, Program, type Atom, type Equation } from "./program.js";

interface DceResult {
  readonly program: Program;
  readonly read: Flags;
}

const sweep = memoize((program: Program, used: Flags): DceResult => {
  const outputs = pick(program.outputs, used);
  const live = new Set<Atom>(outputs);
  const equations: Equation[] = [];
  for (const whole of program.equations.toReversed()) {
    const needed = whole.outputs.map((variable) => live.has(variable));
    if (!needed.includes(true) && !hasEffects(whole)) continue;
    const equation = whole.primitive.dce?.(whole, needed) ?? whole;
    for (const atom of equation.inputs) live.add(atom);
    equations.push(equation);
  }
  return {
    program: new Program(program.inputs, equations.reverse(), outputs),
    read: program.inputs.map((variable) => live.has(variable)),
  };
});

/**
 * Dead-code elimination: keeps only the `used` outputs and the equations that they depend on.
 *
 *     before:  (inputs) → (outputs)
 *     after:   (inputs) → (used outputs)
 *
 * No input is removed. `read` flags those that are still live, and `keepInputs` drops the others.
 */
export function eliminateDeadCode(program: Program, used: Flags = repeat(true, program.outputs.length)): DceResult {
  return sweep(program, used);
}

/** Drops the inputs that are not flagged in `kept`. They must be dead. */
export function keepInputs({ inputs, equations, outputs }: Program, kept: Flags): Program {
  return new Program(pick(inputs, kept), equations, outputs);
}
