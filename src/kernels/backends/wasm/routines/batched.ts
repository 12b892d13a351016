// Routines for batches of small matrices. The members are interleaved, so each lane of a vector works on one of them,
// and the algorithms are the plain scalar ones.
import { advance, forRange, i32, select, v128, when, whileLoop } from "../assembler/index.js";
import type { Callee, FunctionBuilder, Local, Statement } from "../assembler/index.js";
import { min, range, ZERO, type Int, type RoutineContext, type RoutineModule, type Simd } from "./context.js";

const { add, sub, mul } = i32;

/** How to reach one element of the members that are being worked on. */
interface Access {
  readonly load: Simd["loadOne"];
  readonly store: Simd["storeOne"];
  /** The bytes from one element of a member to its next. */
  readonly step: Int;
}

/**
 * Defines `name(count, ...sizes, ...addresses)`, which runs `body` on a vector of members at a time, and then on each
 * member that is left.
 */
function defineBatched(
  { module, size, lanes, bytes, loadOne, storeOne }: RoutineContext,
  { name, sizes, addresses }: { name: string; sizes: number; addresses: number },
  body: (fn: FunctionBuilder, access: Access, ...params: Local<"i32">[]) => Statement,
): Callee {
  const params = 1 + sizes + addresses;
  const variant = (load: Access["load"], store: Access["store"]): Callee =>
    module.function({ params }, (fn, step, ...rest) => body(fn, { load, store, step }, ...rest));
  const [vector, single] = [variant(v128.load, v128.store), variant(loadOne, storeOne)];
  return module.function({ name, params }, (fn, count, ...rest) => {
    const step = fn.local("i32");
    const sweep = (callee: Callee, members: number): Statement =>
      whileLoop(i32.ge_u(count, members), [
        callee(step, ...rest),
        rest.slice(sizes).map((address) => advance(address, members * size)),
        advance(count, -members),
      ]);
    return [step.set(bytes(count)), sweep(vector, lanes), sweep(single, 1)];
  });
}

/** The register tile of a batched product. Its sums and one step's operands fill the vector registers of x64. */
const TILE = { rows: 4, columns: 2 } as const;

/** Exports `Routines.batchedMatmul`. A tile that overhangs the result computes the last row or column again. */
export const batchedMatmul: RoutineModule = (context) => {
  const signature = { name: "batchedMatmul", sizes: 3, addresses: 3 };
  defineBatched(context, signature, (fn, { load, store, step }, m, n, k, a, b, c) => {
    const [i, j, p, q, end, rowBytes, next] = fn.locals("i32", 7);
    const offsets = fn.locals("i32", TILE.rows - 1);
    const [left, ...right] = fn.locals("v128", 1 + TILE.columns);
    const sums = range(TILE.rows).map(() => fn.locals("v128", TILE.columns));
    const below = (r: number): Int => min(sub(sub(m, i), 1), r);
    const tile = [
      sums.flat().map((sum) => sum.set(ZERO)),
      q.set(add(b, mul(j, step))),
      next.set(select(step, 0, i32.lt_u(add(j, 1), n))),
      forRange(p, sub(end, mul(k, step)), end, step, [
        right.map((vector, v) => vector.set(load(v ? add(q, next) : q))),
        sums.map((row, r) => [
          left.set(load(r ? add(p, offsets[r - 1]) : p)),
          row.map((sum, v) => sum.set(context.madd(left, right[v], sum))),
        ]),
        advance(q, rowBytes),
      ]),
      sums.map(([first, second], r) => [
        q.set(add(add(c, mul(add(i, below(r)), rowBytes)), mul(j, step))),
        store(q, first),
        store(add(q, next), second),
      ]),
    ];
    return [
      rowBytes.set(mul(n, step)),
      forRange(i, 0, m, TILE.rows, [
        offsets.map((offset, r) => offset.set(mul(below(r + 1), mul(k, step)))),
        end.set(add(a, mul(add(i, 1), mul(k, step)))),
        forRange(j, 0, n, TILE.columns, tile),
      ]),
    ];
  });
};

/** Exports `Routines.batchedCholesky`, and `run(count, n, rowStride, a)`, which is the same with a stride. */
export const batchedCholesky: RoutineModule = (context) => {
  const { module, math, madd } = context;
  const signature = { name: "run", sizes: 2, addresses: 1 };
  const run = defineBatched(context, signature, (fn, { load, store, step }, n, stride, a) => {
    const [i, j, p, q, row, pivotRow, column] = fn.locals("i32", 7);
    const [sum, pivot] = fn.locals("v128", 2);
    // Leaves a[i, j] - Σ l[i, k] · l[j, k] in `sum`, and the address of a[i, j] in `p`.
    const eliminate = [
      sum.set(ZERO),
      q.set(pivotRow),
      forRange(p, row, add(row, column), step, [sum.set(madd(load(p), load(q), sum)), advance(q, step)]),
      sum.set(math.sub(load(p), sum)),
      advance(row, mul(stride, step)),
    ];
    return forRange(j, 0, n, 1, [
      column.set(mul(j, step)),
      row.set(pivotRow.tee(add(a, mul(column, stride)))),
      eliminate,
      // A NaN pivot spreads to all the later ones.
      store(p, pivot.tee(v128.bitselect(math.sqrt(sum), math.const(NaN), math.gt(sum, ZERO)))),
      forRange(i, add(j, 1), n, 1, [eliminate, store(p, math.div(sum, pivot))]),
    ]);
  });
  module.function({ name: "batchedCholesky", params: 3 }, (_, count, n, a) => run(count, n, n, a));
};

/** Exports `Routines.batchedSolveLower`. */
export const batchedSolveLower: RoutineModule = (context) => {
  const { math, madd } = context;
  const signature = { name: "batchedSolveLower", sizes: 3, addresses: 2 };
  defineBatched(context, signature, (fn, { load, store, step }, n, width, transposed, l, b) => {
    const [solved, term, target, p, q, first, lStep, bStep, rowBytes, row] = fn.locals("i32", 10);
    const sum = fn.local("v128");
    // The transposed system is the same walk from the last corner, backwards, with rows and columns exchanged.
    return [
      rowBytes.set(mul(width, step)),
      lStep.set(select(sub(0, mul(n, step)), step, transposed)),
      bStep.set(select(sub(0, rowBytes), rowBytes, transposed)),
      first.set(select(add(l, mul(sub(mul(n, n), 1), step)), l, transposed)),
      row.set(select(add(b, mul(sub(n, 1), rowBytes)), b, transposed)),
      forRange(solved, 0, n, 1, [
        forRange(target, row, add(row, rowBytes), step, [
          sum.set(ZERO),
          p.set(first),
          q.set(target),
          forRange(term, 0, solved, 1, [sum.set(madd(load(p), load(q), sum)), advance(p, lStep), advance(q, bStep)]),
          store(q, math.div(math.sub(load(q), sum), load(p))),
        ]),
        advance(first, select(sub(0, step), mul(n, step), transposed)),
      ]),
    ];
  });
};

/** Exports `Routines.batchedLu`. Each lane has its own pivot, so rows are exchanged under a mask. */
export const batchedLu: RoutineModule = (context) => {
  const { math } = context;
  defineBatched(context, { name: "batchedLu", sizes: 1, addresses: 1 }, (fn, { load, store, step }, n, a) => {
    const [rowBytes, end, pivotRow, row, column, j] = fn.locals("i32", 6);
    const [larger, upper, lower, factor] = fn.locals("v128", 4);
    const rowsBelow = (body: Statement): Statement => forRange(row, add(pivotRow, rowBytes), end, rowBytes, body);
    const [above, own] = [add(pivotRow, j), add(row, j)];
    const exchange = forRange(j, 0, rowBytes, step, [
      upper.set(load(above)),
      lower.set(load(own)),
      store(above, v128.bitselect(lower, upper, larger)),
      store(own, v128.bitselect(upper, lower, larger)),
    ]);
    return [
      rowBytes.set(mul(add(n, 1), step)),
      end.set(add(a, mul(n, rowBytes))),
      forRange(pivotRow, a, end, rowBytes, [
        rowsBelow([
          larger.set(math.gt(math.abs(load(add(row, column))), math.abs(load(add(pivotRow, column))))),
          when(v128.any_true(larger), exchange),
        ]),
        rowsBelow([
          store(add(row, column), factor.tee(math.div(load(add(row, column)), load(add(pivotRow, column))))),
          forRange(j, add(column, step), sub(rowBytes, step), step, [
            store(own, math.sub(load(own), math.mul(factor, load(above)))),
          ]),
        ]),
        advance(column, step),
      ]),
    ];
  });
};
