// Classifies equations by their primitive.
import type { Equation } from "../../trace/ir/program.js";
import { core, type CoreName, type ElementwiseName } from "../../trace/ops.js";
import { elementwiseRules } from "../../trace/primitives/elementwise.js";

/** The name of a built-in primitive. A user's own has none, whatever it is called. */
export function coreName({ primitive }: Equation): CoreName | undefined {
  return core[primitive.name as CoreName] === primitive ? (primitive.name as CoreName) : undefined;
}

export function isElementwise(name: CoreName | undefined): name is ElementwiseName {
  return name !== undefined && name in elementwiseRules;
}
