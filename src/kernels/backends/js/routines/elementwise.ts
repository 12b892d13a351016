import type { FloatType } from "../../../../trace/dtype.js";
import { shiftOf } from "../../../runtime/heap.js";
import type { Heap, VectorOperation, VectorRoutine } from "../../../runtime/machine.js";

/** `Machine.vectorRoutine` in plain JavaScript. */
export function vectorRoutine(heap: Heap, operation: VectorOperation, from: FloatType, to: FloatType): VectorRoutine {
  return (n, source, target, origin, squares, scale) => {
    const [input, output] = [heap[from], heap[to]];
    let s = source >>> shiftOf(from);
    let t = target >>> shiftOf(to);
    if (operation === "copy") output.set(input.subarray(s, s + n), t);
    else if (operation === "add") for (let j = 0; j < n; j++) output[t + j] += scale * input[s + j];
    else {
      const [o, q] = [origin >>> shiftOf(to), squares >>> shiftOf(to)];
      for (let row = 0; row < scale; row++, s += n, t += n) {
        for (let j = 0; j < n; j++) {
          const value = (output[t + j] = input[s + j] - output[o + j]);
          output[q + j] += value * value;
        }
      }
    }
  };
}
