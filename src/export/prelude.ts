// Does the work that depends on the weights alone, so that exported code stores its results instead.
import type { CpuBackend } from "../kernels/backends/backend.js";
import { js } from "../kernels/backends/js/index.js";
import { wasm } from "../kernels/backends/wasm/index.js";
import { storageOf, type Buffer } from "../kernels/loops/expression.js";
import { layOut } from "../kernels/loops/layout.js";
import { accessesOf, type LoopProgram } from "../kernels/loops/program.js";
import { download, upload } from "../kernels/runtime/transfer.js";
import type { NDArray } from "../trace/array.js";

/** The choice ignores `setBackend`, so that a model always gives the same text. A page's policy may forbid `js`. */
function evaluator(): CpuBackend {
  try {
    js.probe();
    return js;
  } catch {
    wasm.probe();
    return wasm;
  }
}

/** The contents of the buffers that `main` reads and that never change. `weights` are the program's first inputs. */
export function evaluatePrelude(program: LoopProgram, weights: readonly NDArray[]): Map<Buffer, NDArray> {
  const known = new Map<Buffer, NDArray>(weights.map((array, i) => [program.inputs[i], array]));
  for (const [array, buffer] of program.constants) known.set(buffer, array);
  const read = new Set(program.main.flatMap((each) => accessesOf(each).reads.map(({ buffer }) => storageOf(buffer))));
  const written = program.prelude.flatMap((each) => accessesOf(each).writes.map(({ buffer }) => storageOf(buffer)));
  const results = new Set(written.filter((buffer) => read.has(buffer)));
  if (results.size) {
    const [backend, layout] = [evaluator(), layOut(program)];
    const { heap } = backend.machine();
    const base = heap.allocate(layout.bytes);
    try {
      for (const [buffer, array] of known) upload(heap, base + layout.offsetOf(buffer), array);
      backend.instantiate!({ ...program, main: [] }, layout).prelude(base, 0);
      for (const buffer of results)
        known.set(
          buffer,
          download(heap, base + layout.offsetOf(buffer), { shape: [buffer.size], dtype: buffer.dtype }),
        );
    } finally {
      heap.free(base);
    }
  }
  return new Map([...known].filter(([buffer]) => read.has(buffer)));
}
