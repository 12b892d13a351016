import type { NDArray } from "../trace/array.js";
import { stage } from "../trace/stage.js";
import type { Operands } from "../trace/tree.js";
import { printJavaScript } from "./js/print.js";
import { layOut } from "./loops/layout.js";
import { lower } from "./lowering/lower.js";

/**
 * A function that returns, instead of running `f`, the JavaScript that `jit` generates for it. The WebAssembly backend
 * prints the same loops, with SIMD. The text is for reading, and may change between releases.
 */
export function makeSource<Args extends unknown[] = NDArray[]>(
  f: (...args: Args) => unknown,
): (...args: Extract<Operands<Args>, unknown[]>) => string {
  return (...args) => {
    const { program, constants } = stage("makeSource", f, args as Args);
    const loops = lower(program, constants.length);
    return printJavaScript(loops, layOut(loops)).source;
  };
}
