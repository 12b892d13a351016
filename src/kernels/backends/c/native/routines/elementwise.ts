import type { FloatType } from "../../../../../trace/dtype.js";
import { range } from "../../../../../trace/shape.js";
import type { VectorOperation } from "../../../../runtime/machine.js";
import { cTypes } from "../../literals.js";
import type { InstructionSet } from "../instructionSets.js";
import { nameOf, Vectors } from "../vectors.js";

const FLOATS: readonly FloatType[] = ["float32", "float64"];

/** `shift` takes so many rows at a time, and loads their origin and their sums once. */
const ROWS = 4;

function printVectorRoutine(vectors: Vectors, operation: VectorOperation, from: FloatType, to: FloatType): string {
  const { lanes } = vectors.widest(from === to ? from : "float64");
  const [input, type] = [from, to].map((dtype) => ({ dtype, lanes }));
  const vector = nameOf(type);
  const step = (rows: number, count: number | string): string => {
    const load = (array: string): string => vectors.load(type, `${array} + i`, count);
    const store = (array: string, value: string): string => `${vectors.store(type, `${array} + i`, value, count)};`;
    const source = (row: number): string =>
      `__builtin_convertvector(${vectors.load(input, `source + ${row} * n + i`, count)}, ${vector})`;
    if (operation === "copy") return store("target", source(0));
    if (operation === "add") return store("target", `${load("target")} + (${cTypes[to]})scale * ${source(0)}`);
    const shifted = range(rows).map((row) => `x${row} = ${source(row)} - start`);
    return [
      `{ ${vector} start = ${load("origin")}, sum = ${load("squares")}, ${shifted.join(", ")};`,
      ...range(rows).map((row) => `${store(`target + ${row} * n`, `x${row}`)} sum += x${row} * x${row};`),
      `${store("squares", "sum")} }`,
    ].join(" ");
  };
  const sweep = (rows: number): string => `
  for (; rows >= ${rows}; rows -= ${rows}, source += ${rows} * n, target += ${rows} * n) {
    long i = 0;
    for (; i + ${lanes} <= n; i += ${lanes}) ${step(rows, lanes)}
    if (i < n) ${step(rows, "n - i")}
  }`;
  const arrays = ["target", "origin", "squares"].map((name) => `${cTypes[to]} *${name}`).join(", ");
  return `
void ${operation}_${from}_${to}(long n, const ${cTypes[from]} *source, ${arrays}, double scale) {
  long rows = ${operation === "shift" ? "scale" : 1};${operation === "shift" ? sweep(ROWS) : ""}${sweep(1)}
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
