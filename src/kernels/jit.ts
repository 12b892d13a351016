import type { NDArray } from "../trace/array.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
import { callInline } from "../trace/stage.js";
import { isTracing } from "../trace/trace.js";
import {
  bindStatic,
  isArgnums,
  staticKey,
  type Argnums,
  type StaticOperands,
  type StaticOption,
} from "../trace/transforms/static.js";
import { flatten, unflatten, type Arrays } from "../trace/tree.js";
import { checkSurplus } from "../trace/warnings.js";
import { isBackend, resolveBackend, type Backend } from "./backends/select.js";
import { compile } from "./runtime/compile.js";
import { TraceCache } from "./runtime/traceCache.js";

export interface JitOptions<N extends Argnums = Argnums> extends StaticOption<N> {
  /** Default: the one that `setBackend` has chosen at the time of each call. */
  backend?: Backend;
}

/**
 * `f`, compiled. It is traced once for each structure, shape and dtype of its arguments, so it must be pure, and what
 * it captures is read then. Numbers among the arguments become scalar arrays; strings and booleans stay as they are.
 * So do the arguments in `staticArgnums`, for each value of which it is traced again.
 */
export function jit<Args extends unknown[] = NDArray[], Result = NDArray, const N extends Argnums = never>(
  f: (...args: Args) => Result,
  options?: JitOptions<N>,
): (...args: StaticOperands<Args, N>) => Arrays<Result> {
  checkSurplus("jit", arguments, 2);
  checkValue("jit", "the function", f, is.function);
  const { backend: wanted, staticArgnums } = checkOptions("jit", options, {
    backend: isBackend,
    staticArgnums: isArgnums,
  });
  const traces = new TraceCache<Arrays<Result>>("jit");
  return (...args) => {
    const [bound, dynamic, fixed] = bindStatic("jit", f, args, staticArgnums);
    const statics = fixed.length ? staticKey("jit", fixed) : "";
    const [leaves, def] = flatten(dynamic, "jit");
    // Inside another transform, the whole program is compiled as one.
    if (isTracing()) return callInline("jit", bound, def, leaves) as Arrays<Result>;
    const backend = resolveBackend(wanted);
    return traces.call(backend.name + statics, bound, def, leaves, ({ program, constants, output }) => {
      const executable = compile(program, { backend: wanted, stable: constants.length });
      return (inputs) => unflatten(output, executable.run([...constants, ...inputs]));
    });
  };
}
