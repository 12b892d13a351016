import type { NDArray } from "../../trace/array.js";
import { debuggingNaNs } from "../../trace/debug.js";
import { interpret } from "../../trace/ir/interpret.js";
import { fingerprint } from "../../trace/ir/print.js";
import type { Program } from "../../trace/ir/program.js";
import { resolveBackend, type Backend } from "../backends/select.js";
import { Frame } from "./frame.js";
import { kernelFor } from "./kernel.js";
import { lower } from "../lowering/lower.js";
import { checksOf, reportOverflow, warnOfMisfits } from "../passes/reportOverflow.js";
import { download } from "./transfer.js";

export interface Executable {
  /** The inputs must have the program's types. */
  run(inputs: readonly NDArray[]): NDArray[];
}

export interface CompileOptions {
  readonly backend?: Backend;
  /**
   * The number of leading inputs that are weights. They stay in memory until they change, and so does the prelude's
   * work on them.
   */
  readonly stable?: number;
  /** Whether to keep the memory between calls. Default `true`. */
  readonly resident?: boolean;
}

function compileChecked(program: Program, options: CompileOptions): Executable {
  const executable = compileUnchecked(reportOverflow(program), options);
  return {
    run(inputs) {
      const results = executable.run(inputs);
      warnOfMisfits(program, results.pop()!);
      return results;
    },
  };
}

function compileUnchecked(program: Program, options: CompileOptions): Executable {
  const { backend: wanted, stable = 0, resident = true } = options;
  const backend = resolveBackend(wanted);
  if (!backend.instantiate) return { run: (inputs) => interpret(program, inputs) };
  const kernel = kernelFor(backend, `${stable}:${fingerprint(program)}`, () => lower(program, stable, backend));
  const home = new Frame(kernel);
  return {
    run(inputs) {
      if (debuggingNaNs()) return interpret(program, inputs);
      const frame = home.open();
      try {
        frame.load(inputs, stable);
        kernel.main(frame.base, 0);
        return program.outputs.map((type, i) => download(kernel.heap, frame.base + kernel.outputs[i], type));
      } finally {
        frame.close(resident && frame === home);
      }
    },
  };
}

export function compile(program: Program, options: CompileOptions = {}): Executable {
  return (checksOf(program).length ? compileChecked : compileUnchecked)(program, options);
}
