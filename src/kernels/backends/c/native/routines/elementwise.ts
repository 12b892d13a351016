import type { FloatType } from "../../../../../trace/dtype.js";
import type { VectorOperation } from "../../../../runtime/machine.js";
import { cTypes } from "../../literals.js";
import type { InstructionSet } from "../instructionSets.js";
import { nameOf, Vectors } from "../vectors.js";

const FLOATS: readonly FloatType[] = ["float32", "float64"];

function printVectorRoutine(vectors: Vectors, operation: VectorOperation, from: FloatType, to: FloatType): string {
  const { lanes } = vectors.widest(from === to ? from : "float64");
  const [input, type] = [from, to].map((dtype) => ({ dtype, lanes }));
  const step = (count: number | string): string => {
    const load = (array: string): string => vectors.load(type, `${array} + i`, count);
    const store = (array: string, value: string): string => `${vectors.store(type, `${array} + i`, value, count)};`;
    const bodies = {
      copy: store("target", "x"),
      add: store("target", `${load("target")} + (${cTypes[to]})scale * x`),
      shift: `x -= ${load("origin")}; ${store("target", "x")} ${store("squares", `${load("squares")} + x * x`)}`,
    };
    const x = `__builtin_convertvector(${vectors.load(input, "source + i", count)}, ${nameOf(type)})`;
    return `{ ${nameOf(type)} x = ${x}; ${bodies[operation]} }`;
  };
  const arrays = ["target", "origin", "squares"].map((name) => `${cTypes[to]} *${name}`).join(", ");
  return `
void ${operation}_${from}_${to}(long n, const ${cTypes[from]} *source, ${arrays}, double scale) {
  for (long rows = ${operation === "shift" ? "scale" : 1}; rows > 0; rows--, source += n, target += n) {
    long i = 0;
    for (; i + ${lanes} <= n; i += ${lanes}) ${step(lanes)}
    if (i < n) ${step("n - i")}
  }
}`;
}

/** A library with each `Machine.vectorRoutine`, named as in `add_float32_float64`. */
export function printVectorRoutines(instructionSet: InstructionSet): string {
  const vectors = new Vectors(instructionSet);
  const functions = (["copy", "add", "shift"] as const).flatMap((operation) =>
    FLOATS.flatMap((from) =>
      (operation === "shift" ? [from] : FLOATS).map((to) => printVectorRoutine(vectors, operation, from, to)),
    ),
  );
  return [vectors.definitions, ...functions].join("\n");
}
