// Which backend serves a call.
import { BackendError } from "../../trace/errors.js";
import { checkValue, is } from "../../trace/options.js";
import { checkSurplus, warn } from "../../trace/warnings.js";
import type { CpuBackend } from "./backend.js";
import { interpreter } from "./interpreter.js";
import { js } from "./js/index.js";
import { wasm } from "./wasm/index.js";

/** What runs programs on the CPU: WebAssembly SIMD, generated JavaScript loops, or the reference interpreter. */
export type Backend = "wasm" | "js" | "interpreter";

/** The backends that have names, fastest first. */
const backends: Readonly<Record<Backend, CpuBackend>> = { wasm, js, interpreter };

export const isBackend = is.oneOf(...Object.keys(backends));

const resolved = new Map<Backend, CpuBackend>();
let chosen: Backend = "wasm";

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
  chosen = backend;
}

/** The backend in use: the chosen one, unless it cannot run here. */
export function getBackend(): Backend {
  checkSurplus("getBackend", arguments, 0);
  return resolveBackend().name as Backend;
}
