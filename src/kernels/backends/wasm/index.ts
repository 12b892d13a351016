import { SIMD128_COSTS, type CpuBackend } from "../backend.js";
import { wasmMachine } from "./machine.js";
import { instantiateWasm, runsOnWorkers } from "./print.js";

/** WebAssembly with 128-bit SIMD. */
export const wasm: CpuBackend = {
  name: "wasm",
  capabilities: { routines: true, fusedNests: true, inPlace: true, threads: true, hostCalls: true },
  vectorBytes: 16,
  runsOnWorkers,
  costs: SIMD128_COSTS,
  // An engine may compile a module and still refuse it a memory, so the whole machine is made.
  probe: wasmMachine,
  machine: wasmMachine,
  instantiate: (program, layout) => instantiateWasm(program, layout, wasmMachine()),
};
