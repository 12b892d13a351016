import type { NDArray } from "../array.js";
import { debuggingNaNs, checkForNaNs } from "../debug.js";
import { walk, type Program } from "./program.js";

/** The reference interpreter: evaluates each equation in turn, on concrete arrays. */
export function interpret(program: Program, inputs: readonly NDArray[]): NDArray[] {
  return walk<NDArray>(
    program,
    inputs,
    (array) => array,
    ({ primitive, params, outputs }, operands) =>
      checkForNaNs(primitive.name, operands, primitive.evaluate(operands, params, outputs)),
  );
}

/** Runs a program on concrete arrays, with the same results as `interpret`. */
type Executor = (program: Program, inputs: readonly NDArray[]) => NDArray[];

let executor: Executor = interpret;

/** Lets the compiler, which this layer cannot import, run eager calls and the programs that transforms make. */
export function setExecutor(next: Executor): void {
  executor = next;
}

export function execute(program: Program, inputs: readonly NDArray[]): NDArray[] {
  return (debuggingNaNs() ? interpret : executor)(program, inputs);
}
