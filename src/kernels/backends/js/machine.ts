import type { FloatType } from "../../../trace/dtype.js";
import { factorCholesky, factorLu, substituteLower } from "../../../trace/numerics/factorizations.js";
import { LinearHeap, shiftOf } from "../../runtime/heap.js";
import { Update, type Address, type Heap, type Machine, type Routines } from "../../runtime/machine.js";
import { batchedProduct, product } from "./routines/dense.js";
import { vectorRoutine } from "./routines/elementwise.js";
import { argsortOn } from "./routines/sort.js";
import { sparseRoutines } from "./routines/sparse.js";

function routinesOn(heap: Heap, dtype: FloatType): Routines {
  const shift = shiftOf(dtype);
  const at = (address: Address): number => address >>> shift;
  const batchedCholesky: Routines["batchedCholesky"] = (count, n, a) => {
    for (let i = 0; i < count; i++) factorCholesky(heap[dtype], n, at(a) + i, count);
  };
  const batchedSolveLower: Routines["batchedSolveLower"] = (count, n, width, transposed, l, b) => {
    for (let i = 0; i < count; i++)
      substituteLower(heap[dtype], heap[dtype], n, width, at(l) + i, at(b) + i, count, transposed === 1);
  };
  const batchedLu: Routines["batchedLu"] = (count, n, a) => {
    for (let i = 0; i < count; i++) factorLu(heap[dtype], n, at(a) + i, count);
  };
  return {
    matmul: (m, n, k, a, aRow, aColumn, b, bRow, bColumn, c, cRow, update) =>
      product(heap[dtype], m, n, k, at(a), aRow, aColumn, at(b), bRow, bColumn, at(c), cRow, update),
    matvec: (m, k, a, stride, x, y) =>
      product(heap[dtype], m, 1, k, at(a), stride, 1, at(x), 1, 0, at(y), 1, Update.set),
    vecmat: (k, n, x, a, stride, y) =>
      product(heap[dtype], 1, n, k, at(x), 0, 1, at(a), stride, 1, at(y), 0, Update.set),
    gram: (k, n, x, stride, c, update) =>
      product(heap[dtype], n, n, k, at(x), 1, stride, at(x), stride, 1, at(c), n, update, true),
    cholesky: (n, a) => batchedCholesky(1, n, a),
    solveLower: (n, width, l, b, transposed) => batchedSolveLower(1, n, width, transposed, l, b),
    lu: (n, a) => batchedLu(1, n, a),
    batchedMatmul: (count, m, n, k, a, b, c) => batchedProduct(heap[dtype], count, m, n, k, at(a), at(b), at(c)),
    batchedCholesky,
    batchedSolveLower,
    batchedLu,
    argsort: argsortOn(heap, dtype),
    ...sparseRoutines(heap, dtype),
  };
}

function createMachine(): Machine {
  const heap: Heap = new LinearHeap(new ArrayBuffer(1 << 16), (bytes, used) => {
    const grown = new Int32Array(bytes / 4);
    grown.set(heap.int32.subarray(0, used / 4));
    return grown.buffer;
  });
  const routines = { float32: routinesOn(heap, "float32"), float64: routinesOn(heap, "float64") };
  return {
    heap,
    routine: (name, dtype) => routines[dtype][name],
    vectorRoutine: (...args) => vectorRoutine(heap, ...args),
  };
}

let machine: Machine | undefined;

/** The machine that needs neither WebAssembly nor generated code. */
export function jsMachine(): Machine {
  return (machine ??= createMachine());
}
