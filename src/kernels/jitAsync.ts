import type { NDArray } from "../trace/array.js";
import { TraceError } from "../trace/errors.js";
import type { Program } from "../trace/ir/program.js";
import { checkOptions, checkValue, is } from "../trace/options.js";
import { stageTypes } from "../trace/stage.js";
import { isTracing } from "../trace/trace.js";
import { flatten, unflatten, type Arrays, type Operands } from "../trace/tree.js";
import { isBackend, type Backend } from "./backend.js";
import { jit, signatureOf } from "./jit.js";
import { Recent } from "./recent.js";

export type AsyncExecutable = (inputs: readonly NDArray[]) => Promise<NDArray[]>;

/** A backend that only the asynchronous calls can use. */
export interface DeviceBackend {
  readonly name: string;
  /** @internal `program`, whose first inputs are always `weights`. */
  compile(program: Program, weights: readonly NDArray[]): AsyncExecutable;
}

export interface JitAsyncOptions {
  /** Default: the one that `setBackend` has chosen at the time of each call. */
  backend?: Backend | DeviceBackend;
}

export const isAnyBackend = is.either(
  isBackend,
  is.rule("what await gpuBackend() gives", (value) => is.function.accepts((value as DeviceBackend | null)?.compile)),
);

/** `jit` with a promise for its result, which lets it run on a GPU. Transforms go inside: `jitAsync(grad(f))`. */
export function jitAsync<Args extends unknown[], Result>(
  f: (...args: Args) => Result,
  options?: JitAsyncOptions,
): (...args: Extract<Operands<Args>, unknown[]>) => Promise<Arrays<Result>> {
  checkValue("jitAsync", "the function", f, is.function);
  const { backend } = checkOptions("jitAsync", options, { backend: isAnyBackend });
  const traces = new Recent<string, (leaves: NDArray[]) => Promise<Arrays<Result>>>(32);
  const call: ReturnType<typeof jitAsync<Args, Result>> | ReturnType<typeof jit<Args, Result>> =
    typeof backend !== "object"
      ? jit(f, { backend })
      : (...args) => {
          const [leaves, def] = flatten(args, "jitAsync");
          return traces.obtain(signatureOf(leaves, def), () => {
            const { program, constants, output } = stageTypes("jitAsync", f as () => Result, def, leaves);
            const run = backend.compile(program, constants);
            return async (inputs) => unflatten<Arrays<Result>>(output, await run(inputs));
          })(leaves);
        };
  return (...args) => {
    if (isTracing())
      throw new TraceError("A transform cannot wait for jitAsync. Put the transform inside, as in jitAsync(grad(f)).");
    return new Promise((resolve) => resolve(call(...args)));
  };
}
