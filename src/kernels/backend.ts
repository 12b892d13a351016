import { BackendError } from "../trace/errors.js";
import { checkValue, is } from "../trace/options.js";
import { checkSurplus, warn } from "../trace/warnings.js";
import { jsMachine } from "./js/machine.js";
import type { Machine } from "./machine.js";
import { wasmMachine } from "./wasm/machine.js";

/** What runs programs on the CPU: WebAssembly SIMD, generated JavaScript loops, or the reference interpreter. */
export type Backend = "wasm" | "js" | "interpreter";

const backends: readonly Backend[] = ["wasm", "js", "interpreter"];
export const isBackend = is.oneOf(...backends);

/** Each throws if its backend cannot run here. WebAssembly may compile and still get no memory, so its machine is made. */
const probes: Record<Backend, () => unknown> = {
  wasm: wasmMachine,
  js() {
    try {
      return new Function("");
    } catch (cause) {
      const remedy = "Under a Content Security Policy, add 'unsafe-eval' to script-src.";
      throw new BackendError(`Generated JavaScript is forbidden. ${remedy}`, { cause });
    }
  },
  interpreter: () => true,
};

const resolved = new Map<Backend, Backend>();
let chosen: Backend = "wasm";

/** Why `backend` cannot run here, or nothing if it can. */
function obstacleTo(backend: Backend): string | undefined {
  try {
    probes[backend]();
    return undefined;
  } catch (error) {
    if (error instanceof BackendError) return error.message;
    throw error;
  }
}

/** The backend that really serves `wanted`. Where that one cannot run it is the fastest that can, with one warning. */
export function resolveBackend(wanted: Backend = chosen): Backend {
  let backend = resolved.get(wanted);
  if (backend) return backend;
  const obstacle = obstacleTo(wanted);
  backend = obstacle ? backends.find((other) => other !== wanted && !obstacleTo(other))! : wanted;
  if (obstacle) {
    const message = `The "${wanted}" backend is not available, so this runs on "${backend}" instead. ${obstacle}`;
    warn("environment", message, "backend fallback");
  }
  resolved.set(wanted, backend);
  return backend;
}

/** Chooses the backend for all later calls. The default is `"wasm"`. */
export function setBackend(backend: Backend): void {
  checkSurplus("setBackend", arguments, 1);
  checkValue("setBackend", "the backend", backend, isBackend);
  chosen = backend;
}

/** The backend in use: the chosen one, unless it cannot run here. */
export function getBackend(): Backend {
  checkSurplus("getBackend", arguments, 0);
  return resolveBackend();
}

export function currentMachine(backend?: Backend): Machine {
  return resolveBackend(backend) === "wasm" ? wasmMachine() : jsMachine();
}
