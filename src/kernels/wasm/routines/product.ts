import { Update } from "../../machine.js";
import { advance, doWhile, forRange, i32, ret, select, when } from "../assembler/index.js";
import { definePack, defineStrip, panelBytes, TILE_ROW_BYTES, TILE_ROWS } from "./tile.js";
import { max, min, type Int, type Unit } from "./unit.js";
import { matvec, vecmat } from "./vector.js";

const { add, sub, mul, and } = i32;

/** A packed block of `b` stays in the second-level cache, while a panel of `a` in the first level sweeps over it. */
const BLOCK_DEPTH = 256;
export const BLOCK_COLUMNS = 256;
const BLOCK_ROWS = 64;
/** Up to so many columns, contiguous rows of `a` are read too few times to be worth packing. */
const NARROW = 32;

/** Where things lie in a thread's scratch space, sized for float64. What follows `end` is for the callers. */
export const Scratch = { spill: 0, a: 256, b: 136 << 10, end: 656 << 10 } as const;
/** A `diagonal` that leaves nothing out. */
export const FULL = 2 ** 30;

/**
 * `run(m, n, k, a, aRow, aColumn, b, bRow, bColumn, c, cRow, update, diagonal, scratch)` is `Routines.matmul`, except
 * that it may skip `c[i, j]` where `j > i + diagonal`.
 */
export const product: Unit = (shop) => {
  const { module, size, bytes, at, mainScratch } = shop;
  const [byRows, byColumns] = [shop.use(matvec, 7), shop.use(vecmat, 8)];
  const [packA, packB] = [definePack(shop, TILE_ROWS), definePack(shop, TILE_ROW_BYTES / size)];
  const [packedStrip, directStrip] = [defineStrip(shop, true), defineStrip(shop, false)];

  const run = module.function({ name: "run", params: 14 }, (fn, ...params) => {
    const [m, n, k, a, aRow, aColumn, b, bRow, bColumn, c, cRow, update, diagonal, scratch] = params;
    const [column, columns, step, depth, row, rows, i, direct, panel] = fn.locals("i32", 9);
    const one = (value: Int): Int => i32.eq(value, 1);
    const element = (base: Int, r: Int, rowStride: Int, s: Int, columnStride: Int | number): Int =>
      at(base, add(mul(r, rowStride), mul(s, columnStride)));
    const [packedA, packedB] = [add(scratch, Scratch.a), add(scratch, Scratch.b)];

    const vectorCases = [
      when(and(one(n), one(cRow)), [
        when(and(one(aColumn), one(bRow)), [byRows(m, k, a, aRow, b, c, update), ret()]),
        when(one(aRow), [byColumns(k, m, b, bRow, a, aColumn, c, update), ret()]),
      ]),
      when(one(m), [
        when(and(one(aColumn), one(bRow)), [byRows(n, k, b, bColumn, a, c, update), ret()]),
        when(one(bColumn), [byColumns(k, n, a, aColumn, b, bRow, c, update), ret()]),
      ]),
    ];
    const strip = (kernel: typeof packedStrip, source: Int) =>
      kernel(
        min(sub(m, i), TILE_ROWS),
        min(columns, sub(add(add(i, TILE_ROWS), diagonal), column)),
        depth,
        source,
        bytes(aRow),
        packedB,
        element(c, i, cRow, column, 1),
        bytes(cRow),
        // Later terms add to what the first ones set.
        select<"i32">(max(update, Update.add), update, step),
        scratch,
      );
    const rowBlock = [
      rows.set(min(sub(m, row), BLOCK_ROWS)),
      when(
        i32.eqz(direct),
        packA(rows, depth, element(a, row, aRow, step, aColumn), bytes(aRow), bytes(aColumn), panel.tee(packedA)),
      ),
      forRange(i, row, add(row, rows), TILE_ROWS, [
        when(direct, strip(directStrip, element(a, i, aRow, step, 1)), strip(packedStrip, panel)),
        advance(panel, panelBytes(depth, TILE_ROWS * size)),
      ]),
    ];
    const depthBlock = [
      depth.set(min(sub(k, step), BLOCK_DEPTH)),
      packB(columns, depth, element(b, step, bRow, column, bColumn), bytes(bColumn), bytes(bRow), packedB),
      forRange(row, max(sub(column, diagonal), 0), m, BLOCK_ROWS, rowBlock),
      advance(step, BLOCK_DEPTH),
    ];
    return [
      vectorCases,
      direct.set(and(one(aColumn), i32.le_u(n, NARROW))),
      forRange(column, 0, n, BLOCK_COLUMNS, [
        columns.set(min(sub(n, column), BLOCK_COLUMNS)),
        step.set(0),
        // Once at least, because an empty sum still sets `c` to zero.
        doWhile(depthBlock, i32.lt_u(step, k)),
      ]),
    ];
  });

  module.function({ name: "matmul", params: 12 }, (_, ...args) => run(...args, FULL, mainScratch));
  module.function({ name: "gram", params: 6 }, (_, k, n, x, stride, c, update) =>
    run(n, n, k, x, 1, stride, x, stride, 1, c, n, update, 0, mainScratch),
  );
};
