import { Update } from "../../../runtime/machine.js";
import { advance, forRange, i32, select, v128, when } from "../assembler/index.js";
import { FULL, product, Scratch } from "./product.js";
import { min, type Int, type RoutineModule } from "./context.js";
import { vecmat } from "./vector.js";

const { add, sub, mul } = i32;

/** The rows of a block. One matrix product applies the rows solved before it, and then its own are solved one by one. */
const BLOCK = 32;

/** `run(n, width, l, lRow, b, bRow, transposed)` is `Routines.solveLower`, which it also exports, with strides. */
export const substitute: RoutineModule = (context) => {
  const { module, size, math, loadSplat, loadOne, storeOne, bytes, at } = context;
  const [multiply, combine] = [context.use(product, 13), context.use(vecmat, 8)];

  const divide = module.function({ params: 3 }, (fn, count, row, pivot) => {
    const [p, whole] = fn.locals("i32", 2);
    const divisor = fn.local("v128");
    return [
      divisor.set(loadSplat(pivot)),
      whole.set(add(row, i32.and(bytes(count), -16))),
      forRange(p, row, whole, 16, v128.store(p, math.div(v128.load(p), divisor))),
      forRange(p, whole, at(row, count), size, storeOne(p, math.div(loadOne(p), divisor))),
    ];
  });

  const run = module.function({ name: "run", params: 7 }, (fn, n, width, l, lRow, b, bRow, transposed) => {
    const [done, count, first, step, i] = fn.locals("i32", 5);
    const lAt = (row: Int, column: Int | number): Int => at(l, add(mul(row, lRow), column));
    const bAt = (row: Int): Int => at(b, mul(row, bRow));
    const minus = Update.subtract;
    // To read `l` along its rows, the forward solve is left-looking and the transposed one right-looking.
    const updateBlock = multiply(count, width, first, lAt(first, 0), lRow, 1, b, bRow, 1, bAt(first), bRow, minus, FULL); // prettier-ignore
    const updateRest = multiply(first, width, count, lAt(first, 0), 1, lRow, bAt(first), bRow, 1, b, bRow, minus, FULL); // prettier-ignore
    return forRange(done, 0, n, BLOCK, [
      count.set(min(sub(n, done), BLOCK)),
      first.set(select(sub(sub(n, done), count), done, transposed)),
      when(i32.eqz(transposed), updateBlock),
      forRange(step, 0, count, 1, [
        i.set(add(first, select(sub(sub(count, 1), step), step, transposed))),
        when(
          transposed,
          combine(step, width, lAt(add(i, 1), i), lRow, bAt(add(i, 1)), bRow, bAt(i), minus),
          combine(step, width, lAt(i, first), 1, bAt(first), bRow, bAt(i), minus),
        ),
        divide(width, bAt(i), lAt(i, i)),
      ]),
      when(transposed, updateRest),
    ]);
  });
  module.function({ name: "solveLower", params: 5 }, (_, n, width, l, b, transposed) =>
    run(n, width, l, n, b, width, transposed),
  );
};

/** The largest panel that `substituteRows` takes: it fits in what products leave of the scratch space. */
export const PANEL = { rows: 128, columns: 256 } as const;

/** `run(rows, n, l, b, stride)` replaces `b[rows, n]` by `b · l⁻ᵀ`. It solves the transpose, to have a row in each lane. */
export const substituteRows: RoutineModule = (context) => {
  const { module, size, loadOne, storeOne, bytes, at, scratch } = context;
  const solve = context.use(substitute, 7);

  const transpose = module.function({ params: 6 }, (fn, rows, columns, from, fromRow, to, toRow) => {
    const [i, p, q, end] = fn.locals("i32", 4);
    return forRange(i, 0, rows, 1, [
      q.set(at(to, i)),
      end.set(at(from, columns)),
      forRange(p, from, end, size, [storeOne(q, loadOne(p)), advance(q, bytes(toRow))]),
      advance(from, bytes(fromRow)),
    ]);
  });

  module.function({ name: "run", params: 5 }, (_, rows, n, l, b, stride) => {
    const panel = add(scratch, Scratch.end);
    // A stride that is no power of two spreads a column over the cache.
    const panelRow = PANEL.rows + 64 / size;
    return [
      transpose(rows, n, b, stride, panel, panelRow),
      solve(n, rows, l, stride, panel, panelRow, 0),
      transpose(n, rows, panel, panelRow, b, stride),
    ];
  });
};
