// Blocked, right-looking factorizations: factor a narrow panel, then update the rest with one matrix product.
import { Update } from "../../../runtime/machine.js";
import { forRange, i32, select, v128, when } from "../assembler/index.js";
import type { Callee, Statement } from "../assembler/index.js";
import { batchedCholesky } from "./batched.js";
import { min, type Int, type RoutineModule, type Simd } from "./context.js";
import { blockedProduct, FULL, product } from "./product.js";
import { PANEL, substituteRows } from "./triangular.js";
import { vecmat } from "./vector.js";

const { add, sub, mul } = i32;

const INNER_BLOCK = 32;
/** A Cholesky factor of more than `PANEL.columns` rows has an outer level of blocks: `wide` ones above `from` rows. */
export const OUTER_BLOCK = { narrow: PANEL.columns / 2, wide: PANEL.columns, from: 4 * PANEL.columns } as const;
/** The rows to give `substituteRows` at once. The last part may have 15 more, as with `cut`. */
export const PANEL_ROWS = PANEL.rows - 16;

/** Exports `Routines.cholesky`, and `run(n, a, rowStride)` for a diagonal block of up to `PANEL.columns` rows. */
export const cholesky: RoutineModule = ({ module, at, use }) => {
  const [unblocked, solveRows, multiply] = [use(batchedCholesky, 4), use(substituteRows, 5), use(blockedProduct, 13)];

  const defineLevel = (factorBlock: (n: Int, a: Int, stride: Int) => Statement): Callee =>
    module.function({ params: 4 }, (fn, n, a, stride, block) => {
      const [done, rest, panel, i, rows] = fn.locals("i32", 5);
      return forRange(done, 0, n, block, [
        factorBlock(min(sub(n, done), block), a, stride),
        when(i32.gt_s(rest.tee(sub(sub(n, done), block)), 0), [
          panel.set(at(a, mul(block, stride))),
          forRange(i, 0, rest, rows, [
            rows.set(select(sub(rest, i), PANEL_ROWS, i32.lt_u(sub(rest, i), PANEL.rows))),
            solveRows(rows, block, a, at(panel, mul(i, stride)), stride),
          ]),
          a.set(at(panel, block)),
          multiply(rest, rest, block, panel, stride, 1, panel, 1, stride, a, stride, Update.subtract, 0),
        ]),
      ]);
    });

  const inner = defineLevel((n, a, stride) => unblocked(1, n, stride, a));
  const run = module.function({ name: "run", params: 3 }, (_, n, a, stride) => inner(n, a, stride, INNER_BLOCK));
  const outer = defineLevel(run);
  module.function({ name: "cholesky", params: 2 }, (_, n, a) =>
    when(
      i32.le_u(n, PANEL.columns),
      run(n, a, n),
      outer(n, a, n, select(OUTER_BLOCK.wide, OUTER_BLOCK.narrow, i32.gt_u(n, OUTER_BLOCK.from))),
    ),
  );
};

const LU_BLOCK = 16;

/** Exports `Routines.lu`. */
export const lu: RoutineModule = ({ module, size, math, loadOne, loadSplat, storeOne, at, bytes, use }) => {
  const [multiply, combine] = [use(product, 13), use(vecmat, 8)];
  module.function({ name: "lu", params: 2 }, (fn, n, a) => {
    const [stride, first, last, k, i, best, p, q, end, distance] = fn.locals("i32", 10);
    const [largest, value, factor] = fn.locals("v128", 3);
    const element = (row: Int, column: Int | number): Int => at(a, add(mul(row, stride), column));
    /** Runs `body` with `p` at each element from `start` to `end`, in vectors where they fit. */
    const sweep = (start: Int, body: (load: Simd["loadOne"], store: Simd["storeOne"]) => Statement): Statement => [
      forRange(p, start, sub(end, 15), 16, body(v128.load, v128.store)),
      forRange(p, p, end, size, body(loadOne, storeOne)),
    ];
    const choosePivot = [
      best.set(k),
      largest.set(math.abs(loadOne(element(k, k)))),
      forRange(i, add(k, 1), n, 1, [
        value.set(math.abs(loadOne(element(i, k)))),
        when(v128.any_true(math.gt(value, largest)), [largest.set(value), best.set(i)]),
      ]),
      distance.set(sub(element(best, 0), element(k, 0))),
      end.set(element(k, stride)),
      sweep(element(k, 0), (load, store) => [
        value.set(load(p)),
        store(p, load(add(p, distance))),
        store(add(p, distance), value),
      ]),
    ];
    const eliminateInPanel = forRange(i, add(k, 1), n, 1, [
      q.set(element(i, k)),
      distance.set(sub(element(k, k), q)),
      storeOne(q, factor.tee(math.div(loadSplat(q), loadSplat(add(q, distance))))),
      end.set(add(q, bytes(sub(last, k)))),
      sweep(add(q, size), (load, store) => store(p, math.sub(load(p), math.mul(factor, load(add(p, distance)))))),
    ]);
    const [rest, upper, minus] = [sub(n, last), element(first, last), Update.subtract];
    // prettier-ignore
    const updateRest = [
      forRange(k, add(first, 1), last, 1, [
        combine(sub(k, first), rest, element(k, first), 1, upper, stride, element(k, last), minus),
      ]),
      multiply(
        rest, rest, LU_BLOCK, element(last, first), stride, 1, upper, stride, 1, element(last, last), stride, minus, FULL,
      ),
    ];
    return [
      stride.set(add(n, 1)),
      forRange(first, 0, n, LU_BLOCK, [
        last.set(min(add(first, LU_BLOCK), n)),
        forRange(k, first, last, 1, [choosePivot, eliminateInPanel]),
        when(rest, updateRest),
      ]),
    ];
  });
};
