import type { CpuBackend, Instance } from "../backends/backend.js";
import { workOf } from "../loops/cost.js";
import { layOut, type BufferLayout } from "../loops/layout.js";
import { accessesOf, type LoopProgram } from "../loops/program.js";
import { LruCache } from "../../trace/lruCache.js";
import type { Heap } from "./machine.js";

/** Compiled code. It holds no data, so every program of one structure shares it. */
export interface Kernel extends Instance {
  readonly heap: Heap;
  readonly layout: BufferLayout;
  readonly constants: LoopProgram["constants"];
  /** Where each input lies in a frame; `undefined` for one that is never read. */
  readonly inputs: readonly (number | undefined)[];
  readonly outputs: readonly number[];
  /** The work of the longest call of `main`, in the cost model's units. */
  readonly work: number;
}

const kernels = new LruCache<string, Kernel>(256);
let compiled = 0;

/** How many kernels have been compiled so far. */
export function compilations(): number {
  return compiled;
}

/** The kernel of the loop program that `key` stands for. `lower` is called only if it is not in the cache. */
export function kernelFor(backend: CpuBackend, key: string, lower: () => LoopProgram): Kernel {
  return kernels.getOrCreate(backend.name + key, () => {
    const program = lower();
    const layout = layOut(program);
    const { heap } = backend.machine();
    // Allocating a frame of 4 GB or more throws the heap's error, before addresses that overflow are printed.
    if (layout.bytes >= 2 ** 32) heap.allocate(layout.bytes);
    const instance = backend.instantiate!(program, layout);
    const loads = [...program.prelude, ...program.main].flatMap((statement) => accessesOf(statement).reads);
    const read = new Set([...loads.map(({ buffer }) => buffer), ...program.outputs]);
    compiled++;
    return {
      ...instance,
      heap,
      layout,
      constants: program.constants,
      inputs: program.inputs.map((buffer) => (read.has(buffer) ? layout.offsetOf(buffer) : undefined)),
      outputs: program.outputs.map(layout.offsetOf),
      work: workOf(program.main, backend.vectorBytes),
    };
  });
}
