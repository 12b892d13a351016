// Finds the `whileLoop`s of a program. They may never end on values that their author did not intend.
import { Program, type Equation } from "../trace/ir/program.js";

const bodiesOf = ({ params }: Equation): Program[] =>
  Object.values(params ?? {})
    .flat()
    .filter((value) => value instanceof Program);

export const hasWhileLoop = ({ equations }: Program): boolean =>
  equations.some((equation) => equation.primitive.name === "while" || bodiesOf(equation).some(hasWhileLoop));

/** Whether a condition guards a `whileLoop`. Under `vmap`, a guarded body runs for the members that fail the test too. */
export const hasGuardedLoop = ({ equations }: Program): boolean =>
  equations.some((equation) =>
    bodiesOf(equation).some(["cond", "while"].includes(equation.primitive.name) ? hasWhileLoop : hasGuardedLoop),
  );
