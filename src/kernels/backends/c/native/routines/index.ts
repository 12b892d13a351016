// The tuned routines, as C libraries for one dtype and one instruction set. Each function takes its caller's `Thread`,
// and then the arguments that `Routines` lists. A large call divides itself among threads, with the same result.
import type { FloatType } from "../../../../../trace/dtype.js";
import type { Routines } from "../../../../runtime/machine.js";
import type { InstructionSet } from "../instructionSets.js";
import { POOL_INTERFACE } from "../pool.js";
import { Vectors } from "../vectors.js";
import { BATCHED } from "./batched.js";
import { FACTORIZATIONS } from "./factorizations.js";
import { printPrelude } from "./prelude.js";
import { PRODUCT } from "./product.js";
import { SORT } from "./sort.js";
import { SPARSE } from "./sparse.js";
import { MATRIX_VECTOR } from "./vector.js";

/** The sources of the routines that are compiled together. */
export type RoutineLibrary = readonly string[];

const dense: RoutineLibrary = [MATRIX_VECTOR, PRODUCT, FACTORIZATIONS];
const sparse: RoutineLibrary = [SPARSE];
const batched: RoutineLibrary = [BATCHED];
const sort: RoutineLibrary = [SORT];

/** `signature` has an `n` for each number and a `*` for each address. */
const routine = (library: RoutineLibrary, signature: string): { library: RoutineLibrary; signature: string } => ({
  library,
  signature,
});

export const routines: Readonly<Record<keyof Routines, ReturnType<typeof routine>>> = {
  matmul: routine(dense, "nnn*nn*nn*nn"),
  matvec: routine(dense, "nn*n**"),
  vecmat: routine(dense, "nn**n*"),
  gram: routine(dense, "nn*n*n"),
  cholesky: routine(dense, "n*"),
  solveLower: routine(dense, "nn**n"),
  lu: routine(dense, "n*"),
  batchedMatmul: routine(batched, "nnnn***"),
  batchedCholesky: routine(batched, "nn*"),
  batchedSolveLower: routine(batched, "nnnn**"),
  batchedLu: routine(batched, "nn*"),
  argsort: routine(sort, "nnn***"),
  sparseProduct: routine(sparse, "nnn*****"),
  packSparse: routine(sparse, "nnnn****"),
  packedProduct: routine(sparse, "nnn***"),
};

export function printRoutines(library: RoutineLibrary, dtype: FloatType, instructionSet: InstructionSet): string {
  const vectors = new Vectors(instructionSet);
  const prelude = printPrelude(vectors, dtype);
  return [vectors.definitions, POOL_INTERFACE, prelude, ...library].join("\n");
}
