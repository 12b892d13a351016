import { Update } from "../../../runtime/machine.js";
import { advance, doWhile, forRange, i32, ret, when } from "../assembler/index.js";
import type { FunctionBuilder, Statement } from "../assembler/index.js";
import { definePack, defineStrip, panelBytes, TILE_ROW_BYTES, TILE_ROWS } from "./tile.js";
import { max, min, type Int, type Simd, type RoutineModule } from "./context.js";
import { matvec, vecmat } from "./vector.js";

const { add, sub, mul, and } = i32;

/** A packed block of `b` stays in the second-level cache, while a panel of `a` in the first level sweeps over it. */
const BLOCK_DEPTH = 256;
export const BLOCK_COLUMNS = 256;
const BLOCK_ROWS = 64;
/** Up to so many columns, contiguous rows of `a` are read too few times to be worth packing. */
const NARROW = 32;

/** Where things lie in a thread's scratch space, sized for float64. Routines that call a product keep their own data after `end`. */
export const Scratch = { edgeTile: 0, a: 256, b: 136 << 10, end: 656 << 10 } as const;
/** The `diagonal` for a whole product, rather than its lower triangle. */
export const FULL = 2 ** 30;

/** The address of `base[row, column]`. */
const element = ({ at }: Simd, base: Int, row: Int, rowStride: Int, column: Int, columnStride: Int | number): Int =>
  at(base, add(mul(row, rowStride), mul(column, columnStride)));

/** Runs `body` for each block of the sum's `k` terms: once at least, because an empty sum still sets `c` to zero. */
function eachDepth(fn: FunctionBuilder, k: Int, update: Int, body: (step: Int, depth: Int, update: Int) => Statement) {
  const [step, depth, how] = fn.locals("i32", 3);
  const block = [
    depth.set(min(sub(k, step), BLOCK_DEPTH)),
    body(step, depth, how),
    // Later terms add to what the first ones set.
    how.set(max(how, Update.add)),
    advance(step, BLOCK_DEPTH),
  ];
  return [step.set(0), how.set(update), doWhile(block, i32.lt_u(step, k))];
}

const packColumns: RoutineModule = (context) => definePack(context, TILE_ROW_BYTES / context.size, "run");

/**
 * `run(m, n, k, a, aRow, aColumn, b, bRow, bColumn, c, cRow, update, diagonal)` is `Routines.matmul` with both
 * operands packed, except that it may skip `c[i, j]` where `j > i + diagonal`.
 */
export const blockedProduct: RoutineModule = (context) => {
  const { module, size, bytes, scratch } = context;
  const [packA, packB, strip] = [
    definePack(context, TILE_ROWS),
    context.use(packColumns, 6),
    defineStrip(context, true),
  ];

  const run = module.function({ name: "run", params: 13 }, (fn, ...params) => {
    const [m, n, k, a, aRow, aColumn, b, bRow, bColumn, c, cRow, update, diagonal] = params;
    const [column, columns, row, rows, i, panel] = fn.locals("i32", 6);
    const packedB = add(scratch, Scratch.b);
    const wanted = min(columns, sub(add(add(i, TILE_ROWS), diagonal), column));
    const out = element(context, c, i, cRow, column, 1);
    return forRange(column, 0, n, BLOCK_COLUMNS, [
      columns.set(min(sub(n, column), BLOCK_COLUMNS)),
      eachDepth(fn, k, update, (step, depth, how) => [
        packB(columns, depth, element(context, b, step, bRow, column, bColumn), bytes(bColumn), bytes(bRow), packedB),
        forRange(row, max(sub(column, diagonal), 0), m, BLOCK_ROWS, [
          rows.set(min(sub(m, row), BLOCK_ROWS)),
          panel.set(add(scratch, Scratch.a)),
          packA(rows, depth, element(context, a, row, aRow, step, aColumn), bytes(aRow), bytes(aColumn), panel),
          forRange(i, row, add(row, rows), TILE_ROWS, [
            strip(min(sub(m, i), TILE_ROWS), wanted, depth, panel, 0, packedB, out, bytes(cRow), how, scratch),
            advance(panel, panelBytes(depth, TILE_ROWS * size)),
          ]),
        ]),
      ]),
    ]);
  });

  module.function({ name: "gram", params: 6 }, (_, k, n, x, stride, c, update) =>
    run(n, n, k, x, 1, stride, x, stride, 1, c, n, update, 0),
  );
};

/** As `blockedProduct`, with shortcuts for skinny shapes: matrix-vector routines, or no packing of `a`. */
export const product: RoutineModule = (context) => {
  const { module, bytes, at, scratch, use } = context;
  const [byRows, byColumns, blocked] = [use(matvec, 7), use(vecmat, 8), use(blockedProduct, 13)];
  const [packB, strip] = [use(packColumns, 6), defineStrip(context, false)];

  const run = module.function({ name: "run", params: 13 }, (fn, ...params) => {
    const [m, n, k, a, aRow, aColumn, b, bRow, bColumn, c, cRow, update] = params;
    const i = fn.local("i32");
    const one = (value: Int): Int => i32.eq(value, 1);
    const packedB = add(scratch, Scratch.b);
    const out = at(c, mul(i, cRow));
    const narrow = eachDepth(fn, k, update, (step, depth, how) => {
      const rows = element(context, a, i, aRow, step, 1);
      return [
        packB(n, depth, at(b, mul(step, bRow)), bytes(bColumn), bytes(bRow), packedB),
        forRange(i, 0, m, TILE_ROWS, [
          strip(min(sub(m, i), TILE_ROWS), n, depth, rows, bytes(aRow), packedB, out, bytes(cRow), how, scratch),
        ]),
      ];
    });
    return [
      when(and(one(n), one(cRow)), [
        when(and(one(aColumn), one(bRow)), [byRows(m, k, a, aRow, b, c, update), ret()]),
        when(one(aRow), [byColumns(k, m, b, bRow, a, aColumn, c, update), ret()]),
      ]),
      when(one(m), [
        when(and(one(aColumn), one(bRow)), [byRows(n, k, b, bColumn, a, c, update), ret()]),
        when(one(bColumn), [byColumns(k, n, a, aColumn, b, bRow, c, update), ret()]),
      ]),
      when(and(one(aColumn), i32.le_u(n, NARROW)), narrow, blocked(...params)),
    ];
  });

  module.function({ name: "matmul", params: 12 }, (_, ...args) => run(...args, FULL));
};
