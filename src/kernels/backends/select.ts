// Which backend serves a call.
import { BackendError } from "../../trace/errors.js";
import { checkValue, is } from "../../trace/options.js";
import { checkSurplus, warn } from "../../trace/warnings.js";
import type { CpuBackend } from "./backend.js";
import { interpreter } from "./interpreter.js";
import { js } from "./js/index.js";
import { wasm } from "./wasm/index.js";

/** WebAssembly SIMD, generated JavaScript loops, or the reference interpreter. */
type BuiltIn = "wasm" | "js" | "interpreter";

/** What `nativeBackend()` of `tracewell/native` gives. */
export interface NativeBackend {
  readonly name: "native";
  /** The path of its C compiler. */
  readonly compiler: string;
  readonly instructionSet: "avx512" | "avx2" | "neon";
  /** The folder that holds its compiled code. */
  readonly cache: string;
  /** @internal */
  readonly cpu: CpuBackend;
  /** @internal The options of `nativeBackend` that make the same backend on another thread. */
  readonly options: Pick<NativeBackend, "compiler" | "instructionSet"> & { readonly alwaysCompile: boolean };
}

/** `"native"` stands for the native backend that `setBackend` was last given. */
export type BackendName = BuiltIn | "native";

/** What runs programs on the CPU. */
export type Backend = BackendName | NativeBackend;

/** The backends that have names, fastest first. */
const backends: Readonly<Record<BuiltIn, CpuBackend>> = { wasm, js, interpreter };

let native: NativeBackend | undefined;

/** The native backend, if it is the one in use. */
export function nativeInUse(): NativeBackend | undefined {
  return chosen === "native" ? native : undefined;
}

export function isNativeBackend(value: unknown): value is NativeBackend {
  return (value as NativeBackend | null | undefined)?.cpu !== undefined;
}

export const isBackend = is.either(
  is.oneOf(...Object.keys(backends)),
  is.rule(
    'what nativeBackend() of "tracewell/native" gives',
    (value) => isNativeBackend(value) || (value === "native" && native !== undefined),
  ),
);

const resolved = new Map<BuiltIn, CpuBackend>();
let chosen: BackendName = "wasm";

/** Why `backend` cannot run here, or nothing if it can. */
function obstacleTo(backend: CpuBackend): string | undefined {
  try {
    backend.probe();
    return undefined;
  } catch (error) {
    if (error instanceof BackendError) return error.message;
    throw error;
  }
}

/** The backend that really serves `wanted`. Where that one cannot run it is the fastest that can, with one warning. */
export function resolveBackend(wanted: Backend = chosen): CpuBackend {
  if (typeof wanted === "object") return wanted.cpu;
  if (wanted === "native") return native!.cpu;
  let backend = resolved.get(wanted);
  if (backend) return backend;
  backend = backends[wanted];
  const obstacle = obstacleTo(backend);
  if (obstacle) {
    backend = Object.values(backends).find((other) => other !== backends[wanted] && !obstacleTo(other))!;
    const message = `The "${wanted}" backend is not available, so this runs on "${backend.name}" instead. ${obstacle}`;
    warn("environment", message, "backend fallback");
  }
  resolved.set(wanted, backend);
  return backend;
}

/** Chooses the backend for all later calls. The default is `"wasm"`. */
export function setBackend(backend: Backend): void {
  checkSurplus("setBackend", arguments, 1);
  checkValue("setBackend", "the backend", backend, isBackend);
  if (typeof backend === "object") native = backend;
  chosen = typeof backend === "object" ? backend.name : backend;
}

/** The name of the backend in use: the chosen one, unless it cannot run here. */
export function getBackend(): BackendName {
  checkSurplus("getBackend", arguments, 0);
  return chosen === "native" ? chosen : (resolveBackend().name as BuiltIn);
}
