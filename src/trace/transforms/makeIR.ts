import type { NDArray } from "../array.js";
import { checkProgram } from "../ir/check.js";
import { printProgram } from "../ir/print.js";
import { stage } from "../stage.js";
import type { Operands } from "../tree.js";

/** A traced program, for reading. */
export interface IR {
  /** The program as text. Arrays that the function captured are its first inputs. */
  toString(): string;
}

/** A function that traces `f` on its arguments and returns the checked program instead of running it. */
export function makeIR<Args extends unknown[] = NDArray[]>(
  f: (...args: Args) => unknown,
): (...args: Extract<Operands<Args>, unknown[]>) => IR {
  return (...args) => {
    const { program } = stage("makeIR", f, args as Args);
    checkProgram(program);
    const toString = (): string => printProgram(program);
    return { toString, [Symbol.for("nodejs.util.inspect.custom")]: toString };
  };
}
