import type { FloatType } from "../../../../trace/dtype.js";
import { shiftOf } from "../../../runtime/heap.js";
import * as plain from "../../js/routines/dense.js";
import { Update, type Address, type Heap, type Routines } from "../../../runtime/machine.js";
import { LEAST_SHARE, type Pool, type Task } from "../../../runtime/threads/pool.js";
import { blockedProduct, FULL, product } from "./product.js";
import { packSparse } from "./sliced.js";
import { packedProduct, scatteredProduct } from "./sparse.js";
import { cut, tiles } from "./split.js";
import { PANEL, substitute, substituteRows } from "./triangular.js";
import type { Unit } from "./unit.js";
import { matvec, vecmat } from "./vector.js";

/** What a multiply-add costs, in those of a dense product, where it loads an operand of its own or gathers one. */
const STREAMED = 2;
const GATHERED = 6;
/** Factors of up to so many rows take less time in plain JavaScript than generating code would. */
const SMALL = 32;

/** The routines that are wholly WebAssembly, so that any thread can call them, by the unit that exports each. */
export const standalone: { readonly [Name in keyof Routines]?: Unit } = {
  matmul: product,
  gram: blockedProduct,
  matvec,
  vecmat,
  sparseProduct: scatteredProduct,
  packedProduct,
};

type Makers = { [Name in keyof Routines]: (work: number) => Routines[Name] };

/**
 * How to make each routine of one dtype. Small products are exported functions as they are. The rest are drivers that
 * divide the work among the pool's threads. `taskOf` generates a unit when it is first needed.
 */
export function routineMakers(heap: Heap, pool: Pool, dtype: FloatType, taskOf: (unit: Unit) => Task): Makers {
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

  /** Right-looking: factor a diagonal block, solve the rows below it, and take their Gram matrix from the rest. */
  function factor(n: number, a: Address, stride: number): number {
    if (n <= SMALL) return plain.cholesky(heap[dtype], n, a >>> shift, stride);
    const block = n > 4 * PANEL.columns ? PANEL.columns : n > PANEL.columns ? PANEL.columns / 2 : SMALL;
    for (let done = 0; done < n; done += block) {
      const corner = a + done * (stride + 1) * size;
      const failure = factor(Math.min(block, n - done), corner, stride);
      if (failure) return done + failure;
      const rest = n - done - block;
      if (rest <= 0) break;
      const panel = corner + block * stride * size;
      // `cut` may add up to 15 rows to the last range.
      const parts = (threads: number): number => threads * Math.ceil(rest / (PANEL.rows - 16) / threads);
      pool.divide(taskOf(substituteRows), rest * block * block, (threads) =>
        cut(rest, parts(threads)).map(([i, rows]) => [rows, block, corner, panel + i * stride * size, stride]),
      );
      const trailing = panel + block * size;
      multiply(rest, rest, block, panel, stride, 1, panel, 1, stride, trailing, stride, Update.subtract, true);
    }
    return 0;
  }

  const whole = <Name extends keyof Routines>(name: Name) => taskOf(standalone[name]!).exports[name] as Routines[Name];
  const choose =
    <Name extends keyof Routines>(name: Name, cost: number, driver: Routines[Name]) =>
    (work: number): Routines[Name] =>
      pool.shared && work * cost >= 2 * LEAST_SHARE ? driver : whole(name);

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
    cholesky: () => (n, a) => factor(n, a, n),
    solveLower: () => (n, width, l, b, transposed) => {
      if (n * n * width <= SMALL ** 3 / 2)
        return plain.solveLower(heap[dtype], n, width, l >>> shift, b >>> shift, transposed);
      // Fewer than 32 columns cannot be cut, so they are no reason to start workers.
      pool.divide(taskOf(substitute), width < 32 ? 0 : (n * n * width) / 2, (threads) =>
        cut(width, threads).map(([j, columns]) => [n, columns, l, n, b + j * size, width, transposed]),
      );
    },
    sparseProduct: () => whole("sparseProduct"),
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
