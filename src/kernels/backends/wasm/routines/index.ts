import type { FloatType } from "../../../../trace/dtype.js";
import { factorCholesky, substituteLower } from "../../../../trace/numerics/factorizations.js";
import { shiftOf } from "../../../runtime/heap.js";
import { Update, type Address, type Heap, type Routines } from "../../../runtime/machine.js";
import { MIN_WORK_PER_THREAD, type Pool, type Task } from "../../../runtime/threads/pool.js";
import { batchedCholesky, batchedLu, batchedMatmul, batchedSolveLower } from "./batched.js";
import { cholesky, lu, OUTER_BLOCK, PANEL_ROWS } from "./factorizations.js";
import { blockedProduct, FULL, product } from "./product.js";
import { packSparse } from "./sliced.js";
import { argsort } from "./sort.js";
import { packedProduct, scatteredProduct } from "./sparse.js";
import { cut, tiles } from "./split.js";
import { PANEL, substitute, substituteRows } from "./triangular.js";
import type { RoutineModule } from "./context.js";
import { matvec, vecmat } from "./vector.js";

/** The cost of a multiply-add that streams an operand from memory, or gathers one, relative to one in a dense product. */
const STREAMED = 2;
const GATHERED = 6;
/** Factors of up to so many rows take less time in plain JavaScript than generating code would. */
const SMALL = 32;

/** The routines that are wholly WebAssembly, so that any thread can call them, each with the module that exports it. */
export const workerRoutines: { readonly [Name in keyof Routines]?: RoutineModule } = {
  matmul: product,
  gram: blockedProduct,
  matvec,
  vecmat,
  cholesky,
  solveLower: substitute,
  lu,
  batchedMatmul,
  batchedCholesky,
  batchedSolveLower,
  batchedLu,
  argsort,
  sparseProduct: scatteredProduct,
  packedProduct,
};

type Factories = { [Name in keyof Routines]: (work: number, once: boolean) => Routines[Name] };

/**
 * For each routine of one dtype, the function that implements `Machine.routine`. Small calls get the WebAssembly export.
 * Large ones get a driver that divides the work among the pool's threads, with the same result. `taskOf` generates a
 * module when it is first needed.
 */
export function routineFactories(
  heap: Heap,
  pool: Pool,
  dtype: FloatType,
  taskOf: (module: RoutineModule) => Task,
): Factories {
  const shift = shiftOf(dtype);
  const size = 1 << shift;

  // prettier-ignore
  function multiply(
    m: number, n: number, k: number,
    a: Address, aRow: number, aColumn: number,
    b: Address, bRow: number, bColumn: number,
    c: Address, cRow: number, update: Update, lower = false,
  ): void {
    const work = (m + STREAMED) * (n + STREAMED) * k * (lower ? 0.5 : 1);
    pool.divide(taskOf(lower ? blockedProduct : product), work, (threads) =>
      tiles(m, n, work, threads, lower).map(([i, j, rows, columns]) => [
        rows, columns, k,
        a + i * aRow * size, aRow, aColumn,
        b + j * bColumn * size, bRow, bColumn,
        c + (i * cRow + j) * size, cRow, update, lower ? i - j : FULL,
      ]),
    );
  }

  /** The outer level of `Routines.cholesky`, with each panel and each update of the rest divided among threads. */
  function factor(n: number, a: Address): void {
    const diagonal = taskOf(cholesky);
    if (n <= PANEL.columns) return diagonal.run(n, a, n);
    const block = n > OUTER_BLOCK.from ? OUTER_BLOCK.wide : OUTER_BLOCK.narrow;
    for (let done = 0; done < n; done += block) {
      const corner = a + done * (n + 1) * size;
      diagonal.run(Math.min(block, n - done), corner, n);
      const rest = n - done - block;
      if (rest <= 0) return;
      const [data, first] = [heap[dtype], a >>> shift];
      if (Number.isNaN(data[first + (done + block - 1) * (n + 1)])) return void (data[first + n * n - 1] = NaN);
      const panel = corner + block * n * size;
      const parts = (threads: number): number => threads * Math.ceil(rest / PANEL_ROWS / threads);
      pool.divide(taskOf(substituteRows), rest * block * block, (threads) =>
        cut(rest, parts(threads)).map(([i, rows]) => [rows, block, corner, panel + i * n * size, n]),
      );
      multiply(rest, rest, block, panel, n, 1, panel, 1, n, panel + block * size, n, Update.subtract, true);
    }
  }

  const solve: Routines["solveLower"] = (n, width, l, b, transposed) =>
    // Fewer than 32 columns cannot be cut, so they are no reason to start workers.
    pool.divide(taskOf(substitute), width < 32 ? 0 : (n * n * width) / 2, (threads) =>
      cut(width, threads).map(([j, columns]) => [n, columns, l, n, b + j * size, width, transposed]),
    );

  const exported = <Name extends keyof Routines>(name: Name) =>
    taskOf(workerRoutines[name]!).exports[name] as Routines[Name];
  const choose =
    <Name extends keyof Routines>(name: Name, cost: number, driver: Routines[Name]) =>
    (work: number): Routines[Name] =>
      pool.shared && work * cost >= 2 * MIN_WORK_PER_THREAD ? driver : exported(name);

  return {
    matmul: choose("matmul", STREAMED, multiply),
    gram: choose("gram", 1, (k, n, x, stride, c, update) =>
      multiply(n, n, k, x, 1, stride, x, stride, 1, c, n, update, true),
    ),
    matvec: choose("matvec", STREAMED, (m, k, a, stride, x, y) =>
      pool.divide(taskOf(matvec), STREAMED * m * k, (threads) =>
        cut(m, threads).map(([i, rows]) => [rows, k, a + i * stride * size, stride, x, y + i * size, Update.set]),
      ),
    ),
    vecmat: choose("vecmat", STREAMED, (k, n, x, a, stride, y) =>
      pool.divide(taskOf(vecmat), STREAMED * k * n, (threads) =>
        cut(n, threads).map(([j, columns]) => [k, columns, x, 1, a + j * size, stride, y + j * size, Update.set]),
      ),
    ),
    cholesky: (work, once) =>
      once && work <= SMALL ** 3 / 6
        ? (n, a) => factorCholesky(heap[dtype], n, a >>> shift, 1)
        : choose("cholesky", 1, factor)(work),
    solveLower: (work, once) =>
      once && work <= SMALL ** 3 / 4
        ? (n, width, l, b, transposed) =>
            substituteLower(heap[dtype], heap[dtype], n, width, l >>> shift, b >>> shift, 1, transposed === 1)
        : choose("solveLower", 1, solve)(work),
    lu: () => exported("lu"),
    batchedMatmul: () => exported("batchedMatmul"),
    batchedCholesky: () => exported("batchedCholesky"),
    batchedSolveLower: () => exported("batchedSolveLower"),
    batchedLu: () => exported("batchedLu"),
    argsort: () => exported("argsort"),
    sparseProduct: () => exported("sparseProduct"),
    packSparse: () => packSparse(heap, dtype),
    packedProduct: choose("packedProduct", GATHERED, (m, n, width, packed, x, y) => {
      const work = heap.int32[packed >>> 2] * (GATHERED + STREAMED * (width - 1));
      pool.divide(taskOf(packedProduct), work, (parts) => {
        const calls = [];
        for (let part = 0; part < parts; part++) calls.push([m, n, width, packed, x, y, part, parts]);
        return calls;
      });
    }),
  };
}
