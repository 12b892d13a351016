import { instantiateJavaScript } from "./js/print.js";
import { jsMachine } from "./js/machine.js";
import { layOut, type Layout } from "./loops/layout.js";
import { accessesOf, workOf, type Entries, type LoopProgram } from "./loops/program.js";
import type { Heap } from "./machine.js";
import { Recent } from "./recent.js";
import type { Team } from "./threads/team.js";
import { wasmMachine } from "./wasm/machine.js";
import { instantiateWasm } from "./wasm/print.js";

/** The backends that generate code. */
export type Generating = "wasm" | "js";

/** Compiled code. It holds no data, so every program of one structure shares it. */
export interface Kernel extends Entries {
  readonly heap: Heap;
  readonly layout: Layout;
  readonly constants: LoopProgram["constants"];
  /** Where each input lies in a frame; `undefined` for one that is never read. */
  readonly inputs: readonly (number | undefined)[];
  readonly outputs: readonly number[];
  /** About how many arithmetic operations the longest call of `main` takes. */
  readonly work: number;
  /** Present if other threads can run `main`. */
  readonly team?: () => Team;
}

const kernels = new Recent<string, Kernel>(256);
let compiled = 0;

/** How many kernels have been compiled so far. */
export function compilations(): number {
  return compiled;
}

/** The kernel of the loop program that `key` stands for. `lower` is called only if it is not in the cache. */
export function kernelFor(backend: Generating, key: string, lower: () => LoopProgram): Kernel {
  return kernels.obtain(backend + key, () => {
    const program = lower();
    const layout = layOut(program);
    const { heap } = backend === "wasm" ? wasmMachine() : jsMachine();
    // A frame that cannot exist is refused before its addresses are printed.
    if (layout.bytes >= 2 ** 32) heap.allocate(layout.bytes);
    const entries =
      backend === "wasm"
        ? instantiateWasm(program, layout, wasmMachine())
        : instantiateJavaScript(program, layout, jsMachine());
    const loads = [...program.prelude, ...program.main].flatMap((statement) => accessesOf(statement).reads);
    const read = new Set([...loads.map(({ buffer }) => buffer), ...program.outputs]);
    compiled++;
    return {
      ...entries,
      heap,
      layout,
      constants: program.constants,
      inputs: program.inputs.map((buffer) => (read.has(buffer) ? layout.offsetOf(buffer) : undefined)),
      outputs: program.outputs.map(layout.offsetOf),
      work: workOf(program.main),
    };
  });
}
