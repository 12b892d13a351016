import { BackendError } from "../../../trace/errors.js";
import { SIMD128_COSTS, type CpuBackend } from "../backend.js";
import { jsMachine } from "./machine.js";
import { instantiateJavaScript } from "./print.js";

/** Generated JavaScript loops. */
export const js: CpuBackend = {
  name: "js",
  capabilities: { routines: true, fusedNests: true, inPlace: true, threads: false, hostCalls: true },
  vectorBytes: 0,
  costs: SIMD128_COSTS,
  probe() {
    try {
      new Function("");
    } catch (cause) {
      const remedy = "Under a Content Security Policy, add 'unsafe-eval' to script-src.";
      throw new BackendError(`Generated JavaScript is forbidden. ${remedy}`, { cause });
    }
  },
  machine: jsMachine,
  instantiate: (program, layout) => instantiateJavaScript(program, layout, jsMachine()),
};
