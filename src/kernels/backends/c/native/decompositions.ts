// The routines that only the decompositions of `trace/numerics` call.
import type { DecompositionRoutines } from "../../../../trace/numerics/matrix.js";
import type { Roots, SecularProblem } from "../../../../trace/numerics/secular.js";
import type { InstructionSet } from "./instructionSets.js";
import { printRoutines } from "./routines/index.js";
import { SECULAR } from "./routines/secular.js";
import { SYMMETRIC } from "./routines/symmetric.js";
import type { Library, Word } from "./toolchain.js";

/** What they need of a `NativeMachine`. */
interface Host {
  readonly instructionSet: InstructionSet;
  readonly runtime: { readonly thread: Word };
  load(source: string): Library;
  pointer(address: number): number;
}

export function loadDecompositionRoutines(machine: Host): DecompositionRoutines {
  const library = machine.load(printRoutines([SYMMETRIC, SECULAR], "float64", machine.instructionSet));
  /** `signature` has an `n` for each word and a `*` for each typed array. */
  const func = (name: string, signature: string) =>
    library.func(
      name,
      "void",
      Array.from(signature, (letter) => (letter === "n" ? "intptr_t" : "void *")),
    );
  const symv = func("symv", "nnnnnnn");
  const sums = func("secular_sums", "nn******");
  const weights = func("secular_weights", "nn*****");
  const vectors = func("secular_vectors", "nn****n*");
  const spread = ({ poles, z, squared }: SecularProblem, { origins, offsets }: Roots) =>
    [poles.length, Number(squared), poles, z, origins, offsets] as const;
  const at = (address: number): number => machine.pointer(address);
  return {
    symv: (n, a, rowStride, x, y, workspace) =>
      symv(machine.runtime.thread, n, at(a), rowStride, at(x), at(y), at(workspace)),
    secular: {
      sums: (problem, roots, pending, out) => sums(...spread(problem, roots), pending, out),
      weights: (problem, roots, out) => weights(...spread(problem, roots), out),
      vectors: (problem, roots, head, out) => vectors(...spread(problem, roots), head, out),
    },
  };
}
