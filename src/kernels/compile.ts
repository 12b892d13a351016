import type { NDArray } from "../trace/array.js";
import { interpret } from "../trace/ir/interpret.js";
import type { Program } from "../trace/ir/program.js";
import type { Backend } from "./backend.js";

export interface Executable {
  run(inputs: readonly NDArray[]): NDArray[];
}

export function compile(program: Program, _options: { backend?: Backend; stable?: number } = {}): Executable {
  return { run: (inputs) => interpret(program, inputs) };
}
