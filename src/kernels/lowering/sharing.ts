import type { Atom, Equation, Program } from "../../trace/ir/program.js";
import { core, type CoreName, type ElementwiseName } from "../../trace/ops.js";
import { elementwiseRules } from "../../trace/primitives/elementwise.js";

/** The name of a built-in primitive. A user's own has none, whatever it is called. */
export function coreName({ primitive }: Equation): CoreName | undefined {
  return core[primitive.name as CoreName] === primitive ? (primitive.name as CoreName) : undefined;
}

export function isElementwise(name: CoreName | undefined): name is ElementwiseName {
  return name !== undefined && name in elementwiseRules;
}

/**
 * The variables that must be stored, or else be computed more than once. Any other is computed where it is used: it
 * has one user, or its users are all elementwise parts of one result.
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
