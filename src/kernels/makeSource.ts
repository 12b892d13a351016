import type { NDArray } from "../trace/array.js";
import { stage } from "../trace/stage.js";
import {
  bindStatic,
  isArgnums,
  knownOptions,
  type Argnums,
  type StaticOperands,
  type StaticOption,
} from "../trace/transforms/static.js";
import { checkSurplus } from "../trace/warnings.js";
import { js } from "./backends/js/index.js";
import { printJavaScript } from "./backends/js/print.js";
import { layOut } from "./loops/layout.js";
import { lower } from "./lowering/lower.js";

/**
 * A function that returns, instead of running `f`, the JavaScript that `jit` generates for it. The WebAssembly backend
 * prints the same loops, with SIMD. The text is for reading, and may change between releases.
 */
export function makeSource<Args extends unknown[] = NDArray[], const N extends Argnums = never>(
  f: (...args: Args) => unknown,
  options?: StaticOption<N>,
): (...args: StaticOperands<Args, N>) => string {
  checkSurplus("makeSource", arguments, 2);
  const { staticArgnums } = knownOptions("makeSource", arguments, options, { staticArgnums: isArgnums });
  return (...args) => {
    const [bound, dynamic] = bindStatic("makeSource", f, args, staticArgnums);
    const { program, constants } = stage("makeSource", bound, dynamic);
    const loops = lower(program, constants.length, js);
    return printJavaScript(loops, layOut(loops)).source;
  };
}
