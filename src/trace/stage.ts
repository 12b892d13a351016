import type { NDArray } from "./array.js";
import { checkValue, is } from "./options.js";
import type { ArrayType } from "./shape.js";
import { traceFlat, type Closure } from "./trace.js";
import { flatten, unflatten, type TreeDef } from "./tree.js";

/** A function of trees as a program: (constants, the leaves of the arguments) → (the leaves of the result). */
export interface Staged extends Closure {
  readonly output: TreeDef;
}

/** Traces `f` on a list of arguments of structure `def` whose leaves have these types. */
export function stageTypes(
  owner: string,
  f: (...args: never[]) => unknown,
  def: TreeDef,
  types: readonly (ArrayType & { readonly weak?: boolean })[],
): Staged {
  checkValue(owner, "the function", f, is.function);
  let output: TreeDef = null;
  const closure = traceFlat(owner, types, (tracers) => {
    tracers.forEach((tracer, i) => (tracer.weak = types[i].weak ?? false));
    let leaves: NDArray[];
    [leaves, output] = flatten(f(...unflatten<never[]>(def, tracers)), owner);
    return leaves;
  });
  return { ...closure, output };
}

/** Traces `f` on arguments like `args`. */
export function stage<Args extends readonly unknown[]>(
  owner: string,
  f: (...args: Args) => unknown,
  args: Args,
): Staged {
  const [leaves, def] = flatten(args, owner);
  return stageTypes(owner, f as (...args: readonly unknown[]) => unknown, def, leaves);
}
