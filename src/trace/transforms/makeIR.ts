import type { NDArray } from "../array.js";
import { checkProgram } from "../ir/check.js";
import { printProgram } from "../ir/print.js";
import { stage } from "../stage.js";
import { checkSurplus } from "../warnings.js";
import { bindStatic, isArgnums, knownOptions, type Argnums, type StaticOperands, type StaticOption } from "./static.js";

/** A traced program, for reading. */
export interface IR {
  /** The program as text. Arrays that the function captured are its first inputs. */
  toString(): string;
}

/** A function that traces `f` on its arguments and returns the checked program instead of running it. */
export function makeIR<Args extends unknown[] = NDArray[], const N extends Argnums = never>(
  f: (...args: Args) => unknown,
  options?: StaticOption<N>,
): (...args: StaticOperands<Args, N>) => IR {
  checkSurplus("makeIR", arguments, 2);
  const { staticArgnums } = knownOptions("makeIR", arguments, options, { staticArgnums: isArgnums });
  return (...args) => {
    const [bound, dynamic] = bindStatic("makeIR", f, args, staticArgnums);
    const { program } = stage("makeIR", bound, dynamic);
    checkProgram(program);
    const toString = (): string => printProgram(program);
    return { toString, [Symbol.for("nodejs.util.inspect.custom")]: toString };
  };
}
