import { checkValue, is } from "../trace/options.js";
import { jsMachine } from "./js/machine.js";
import type { Machine } from "./machine.js";
import { wasmMachine } from "./wasm/machine.js";

/** What runs programs on the CPU: WebAssembly SIMD, generated JavaScript loops, or the reference interpreter. */
export type Backend = "wasm" | "js" | "interpreter";

const backends: readonly Backend[] = ["wasm", "js", "interpreter"];
export const isBackend = is.oneOf(...backends);

// A module with one function that returns a SIMD constant.
const simdProbe = [0, 97, 115, 109, 1, 0, 0, 0, 1, 5, 1, 96, 0, 1, 123, 3, 2, 1, 0, 10, 8, 1, 6, 0, 65, 0, 253, 15, 11];

const probes: Record<Backend, () => unknown> = {
  wasm: () => new WebAssembly.Module(Uint8Array.from(simdProbe)),
  js: () => new Function(""),
  interpreter: () => true,
};

const resolved = new Map<Backend, Backend>();
let chosen: Backend = "wasm";

function allowed(backend: Backend): boolean {
  try {
    return Boolean(probes[backend]());
  } catch {
    return false;
  }
}

/** The backend that really serves `wanted`. Where that one is forbidden it is the fastest that is not, with one warning. */
export function resolveBackend(wanted: Backend = chosen): Backend {
  let backend = resolved.get(wanted);
  if (backend) return backend;
  backend = [wanted, ...backends.filter((other) => other !== wanted)].find(allowed)!;
  if (backend !== wanted && [...resolved].every(([from, to]) => from === to)) {
    console.warn(
      `Tracewell cannot use its "${wanted}" backend here, and runs on "${backend}" instead. ` +
        `Under a Content Security Policy, add 'wasm-unsafe-eval' to script-src for full speed.`,
    );
  }
  resolved.set(wanted, backend);
  return backend;
}

/** Chooses the backend for all later calls. The default is `"wasm"`. */
export function setBackend(backend: Backend): void {
  checkValue("setBackend", "the backend", backend, isBackend);
  chosen = backend;
}

/** The backend in use: the chosen one, unless this environment forbids it. */
export function getBackend(): Backend {
  return resolveBackend();
}

export function currentMachine(backend?: Backend): Machine {
  return resolveBackend(backend) === "wasm" ? wasmMachine() : jsMachine();
}
