import type { NDArray } from "../trace/array.js";
import { TraceError } from "../trace/errors.js";
import type { Program } from "../trace/ir/program.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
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
import { isBackend, isNativeBackend, type Backend } from "./backends/select.js";
import { jit } from "./jit.js";
import { TraceCache } from "./runtime/traceCache.js";

export type AsyncExecutable = (inputs: readonly NDArray[]) => Promise<NDArray[]>;

/** A backend that only the asynchronous calls can use. */
export interface DeviceBackend {
  readonly name: string;
  /** @internal `program`, whose first inputs are always `weights`. */
  compile(program: Program, weights: readonly NDArray[]): AsyncExecutable;
}

export interface JitAsyncOptions<N extends Argnums = Argnums> extends StaticOption<N> {
  /** Default: the one that `setBackend` has chosen at the time of each call. */
  backend?: Backend | DeviceBackend;
}

const isAnyBackend = is.either(
  isBackend,
  is.rule("what await gpuBackend() gives", (value) => is.function.accepts((value as DeviceBackend | null)?.compile)),
);

/** `jit` with a promise for its result, which lets it run on a GPU. Transforms go inside: `jitAsync(grad(f))`. */
export function jitAsync<Args extends unknown[], Result, const N extends Argnums = never>(
  f: (...args: Args) => Result,
  options?: JitAsyncOptions<N>,
): (...args: StaticOperands<Args, N>) => Promise<Arrays<Result>> {
  const owner = "jitAsync";
  checkSurplus(owner, arguments, 2);
  checkValue(owner, "the function", f, is.function);
  const { backend, staticArgnums } = checkOptions(owner, options, { backend: isAnyBackend, staticArgnums: isArgnums });
  const traces = new TraceCache<Promise<Arrays<Result>>>(owner);
  const call: (...args: StaticOperands<Args, N>) => Arrays<Result> | Promise<Arrays<Result>> =
    typeof backend !== "object" || isNativeBackend(backend)
      ? jit(f, { backend, staticArgnums })
      : (...args) => {
          const [bound, dynamic, fixed] = bindStatic(owner, f, args, staticArgnums);
          const [leaves, def] = flatten(dynamic, owner);
          return traces.call(staticKey(owner, fixed), bound, def, leaves, ({ program, constants, output }) => {
            const run = backend.compile(program, constants);
            return async (inputs) => unflatten<Arrays<Result>>(output, await run(inputs));
          });
        };
  return (...args) => {
    if (isTracing())
      throw new TraceError("A transform cannot wait for jitAsync. Put the transform inside, as in jitAsync(grad(f)).");
    return new Promise((resolve) => resolve(call(...args)));
  };
}
