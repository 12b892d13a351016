import type { NDArray } from "../trace/array.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
import { formatType } from "../trace/shape.js";
import { stageTypes } from "../trace/stage.js";
import { isTracing } from "../trace/trace.js";
import { flatten, structureKey, treeMap, unflatten, type Arrays, type Operands, type TreeDef } from "../trace/tree.js";
import { isBackend, resolveBackend, type Backend } from "./backend.js";
import { compile } from "./compile.js";
import { Recent } from "./recent.js";

export interface JitOptions {
  /** Default: the one that `setBackend` has chosen at the time of each call. */
  backend?: Backend;
}

/** Text that is equal for the calls that one trace serves. A function can see the order of an argument's keys. */
export function signatureOf(leaves: readonly NDArray[], def: TreeDef): string {
  return structureKey(def, true) + leaves.map((leaf) => (leaf.weak ? "~" : "") + formatType(leaf)).join();
}

/**
 * `f`, compiled. It is traced once for each structure, shape and dtype of its arguments, so it must be pure, and what
 * it captures is read then. Numbers among the arguments become scalar arrays; strings and booleans stay as they are.
 */
export function jit<Args extends unknown[] = NDArray[], Result = NDArray>(
  f: (...args: Args) => Result,
  options?: JitOptions,
): (...args: Extract<Operands<Args>, unknown[]>) => Arrays<Result> {
  checkValue("jit", "the function", f, is.function);
  const { backend: wanted } = checkOptions("jit", options, { backend: isBackend });
  const traces = new Recent<string, (leaves: NDArray[]) => Arrays<Result>>(32);
  return (...args) => {
    const [leaves, def] = flatten(args, "jit");
    // Inside another transform, the whole program is compiled as one.
    if (isTracing()) return treeMap((leaf) => leaf, f(...unflatten<Args>(def, leaves)));
    const backend = resolveBackend(wanted);
    return traces.obtain(backend + signatureOf(leaves, def), () => {
      const { program, constants, output } = stageTypes("jit", f as (...all: unknown[]) => Result, def, leaves);
      const executable = compile(program, { backend, stable: constants.length });
      return (inputs) => unflatten(output, executable.run([...constants, ...inputs]));
    })(leaves);
  };
}
