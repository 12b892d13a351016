import { nativeBackend } from "tracewell/native";

const widest = nativeBackend().instructionSet;

/** Both compilers with the widest vectors here, and with AVX2 too where those are wider. All compile every program. */
export const configurations = [widest, ...(widest === "avx512" ? ["avx2"] : [])].flatMap((instructionSet) =>
  ["gcc", "clang"].map((compiler) => [
    `${compiler} with ${instructionSet}`,
    nativeBackend({ compiler, instructionSet, alwaysCompile: true }),
  ]),
);

export const bitsOf = (arrays) => arrays.map((x) => Buffer.from(x.toTypedArray().buffer).toString("latin1")).join();
