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

/** Dead-code removal: keeps the `used` outputs and what they need. Every input stays, flagged by whether it is read. */
export function eliminateDeadCode(program: Program, used: Flags = repeat(true, program.outputs.length)): DceResult {
  return sweep(program, used);
}

/** The program without the inputs that are not `kept`, which it must not read. */
export function keepInputs({ inputs, equations, outputs }: Program, kept: Flags): Program {
  return new Program(pick(inputs, kept), equations, outputs);
}
