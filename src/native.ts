// The entry `tracewell/native`: kernels and routines as C, compiled for the processor's widest vectors. Node only.
import { findCompiler } from "./kernels/backends/c/native/compiler.js";
import { createNative } from "./kernels/backends/c/native/index.js";
import { instructionSets, type InstructionSetName } from "./kernels/backends/c/native/instructionSets.js";
import { Runtime } from "./kernels/backends/c/native/machine.js";
import { Toolchain } from "./kernels/backends/c/native/toolchain.js";
import type { NativeBackend } from "./kernels/backends/select.js";
import { BackendError } from "./trace/errors.js";
import { checkOptions, is } from "./trace/options.js";
import { checkSurplus } from "./trace/warnings.js";

export type { InstructionSetName, NativeBackend };

export interface NativeOptions {
  /** gcc or clang, as a path or a name on the `PATH`. Default: the variable `CC`, or else the first that is installed. */
  readonly compiler?: string;
  /** Default: the widest that the processor has. Name one to get the same bits from different processors. */
  readonly instructionSet?: InstructionSetName;
  /** Compiles small programs too, which otherwise stay on WebAssembly. Default `false`. */
  readonly alwaysCompile?: boolean;
}

/** All native backends share one pool of threads. */
let runtime: Runtime | undefined;
const backends = new Map<string, NativeBackend>();

/**
 * The native backend, for `setBackend` and the `backend` options. The same options give the same object.
 * It throws a `BackendError` that says what to install if there is no C compiler, or no package koffi.
 */
export function nativeBackend(options?: NativeOptions): NativeBackend {
  checkSurplus("nativeBackend", arguments, 1);
  const given = checkOptions("nativeBackend", options, {
    compiler: is.string,
    instructionSet: is.oneOf(...Object.keys(instructionSets)),
    alwaysCompile: is.boolean,
  });
  const { instructionSet: wanted, alwaysCompile = false } = given;
  const toolchain = new Toolchain(findCompiler(given.compiler));
  const available = (runtime ??= new Runtime(toolchain)).instructionSets;
  const instructionSet = available.find(({ name }) => name === (wanted ?? name));
  if (!instructionSet) {
    throw new BackendError(
      available.length
        ? `This processor lacks "${wanted}". Choose ${available.map(({ name }) => `"${name}"`).join(" or ")}.`
        : "The native backend needs a processor with AVX2 and FMA, or with NEON. Use the default backend on this one.",
    );
  }
  const { compiler, cache } = toolchain;
  const key = JSON.stringify([compiler.identity, cache.folder, instructionSet.name, alwaysCompile]);
  if (!backends.has(key)) {
    const cpu = createNative(toolchain, runtime, instructionSet, alwaysCompile);
    const facts = { compiler: compiler.path, instructionSet: instructionSet.name, cache: cache.folder };
    const settled = { compiler: compiler.path, instructionSet: instructionSet.name, alwaysCompile };
    const backend: NativeBackend = { name: "native", ...facts, cpu, options: settled };
    const hidden = { cpu: { enumerable: false }, options: { enumerable: false } };
    backends.set(key, Object.freeze(Object.defineProperties(backend, hidden)));
  }
  return backends.get(key)!;
}
