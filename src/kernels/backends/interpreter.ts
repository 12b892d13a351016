import { SIMD128_COSTS, type CpuBackend } from "./backend.js";
import { jsMachine } from "./js/machine.js";

/** The reference interpreter. It generates no code, so it runs everywhere. Only the solvers use its machine. */
export const interpreter: CpuBackend = {
  name: "interpreter",
  capabilities: { routines: true, fusedNests: false, inPlace: false, threads: false, hostCalls: true },
  vectorBytes: 0,
  costs: SIMD128_COSTS,
  probe() {},
  machine: jsMachine,
};
