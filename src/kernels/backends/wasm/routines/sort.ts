// A stable argsort. Elements become signed integers of the same order, so one sort serves floats, NaN and int32.
import { advance, forRange, i32, i32x4, i64x2, memory, select, v128, when } from "../assembler/index.js";
import type { Local, Statement } from "../assembler/index.js";
import { range, ZERO, type Int, type RoutineModule } from "./context.js";

const { add, sub, shl } = i32;

/** Up to so many elements, comparing all pairs without a branch is faster than the passes of a radix sort. */
const SHORT_ROW = 96;
/** The bytes of the counts of one digit's 256 values. */
const HISTOGRAM_BYTES = 1024;

/** Exports `Routines.argsort`. */
export const argsort: RoutineModule = ({ module, size, lanes, math, loadOne, loadSplat, storeOne, bytes, scratch }) => {
  const integer = size === 4 ? i32x4 : i64x2;
  const greatest = size === 4 ? i32x4.const(2 ** 31 - 1) : i64x2.const(2n ** 63n - 1n);

  const toKeys = module.function({ params: 2 }, (fn, start, end) => {
    const p = fn.local("i32");
    const x = fn.local("v128");
    // Adding zero turns -0 into 0. The magnitude bits of a negative float run backwards, so they are flipped.
    const convert = (load: typeof loadOne, store: typeof storeOne): Statement => [
      x.set(math.add(load(p), ZERO)),
      store(
        p,
        v128.bitselect(v128.xor(x, v128.and(integer.shr_s(x, 8 * size - 1), greatest)), greatest, math.eq(x, x)),
      ),
    ];
    return [
      forRange(p, start, sub(end, 15), 16, convert(v128.load, v128.store)),
      forRange(p, p, end, size, convert(loadOne, storeOne)),
    ];
  });

  // An element's rank is the number of smaller elements and of equal ones before it. Each lane ranks one element.
  const byRanks = module.function({ params: 3 }, (fn, n, keys, order) => {
    const [i, p, own, end] = fn.locals("i32", 4);
    const [key, other, ranks] = fn.locals("v128", 3);
    const laneNumbers = v128.const(size === 4 ? Int32Array.of(0, 1, 2, 3) : BigInt64Array.of(0n, 1n));
    // A true comparison is -1.
    const count = (precedes: typeof ZERO): Statement => ranks.set(integer.sub(ranks, precedes));
    const inRow = (lane: number): Int => i32.lt_u(add(i, lane), n);
    return [
      end.set(add(keys, bytes(n))),
      forRange(i, 0, n, lanes, [
        key.set(v128.load(own.tee(add(keys, bytes(i))))),
        ranks.set(ZERO),
        forRange(p, keys, own, size, count(integer.ge_s(key, loadSplat(p)))),
        range(lanes).map((lane) =>
          when(inRow(lane), [
            other.set(loadSplat(own, lane * size)),
            count(
              v128.bitselect(
                integer.ge_s(key, other),
                integer.gt_s(key, other),
                integer.gt_s(laneNumbers, integer.const(lane)),
              ),
            ),
          ]),
        ),
        forRange(p, add(own, 16), end, size, count(integer.gt_s(key, loadSplat(p)))),
        range(lanes).map((lane) =>
          when(inRow(lane), i32.store(add(order, shl(i32x4.extract_lane(ranks, (lane * size) / 4), 2)), add(i, lane))),
        ),
      ]),
    ];
  });

  // One pass of a radix sort, by the byte at `digit`. It returns 0, having moved nothing, if all keys agree in that.
  const pass = module.function({ params: 6, result: "i32" }, (fn, n, digit, keys, order, toKeys, toOrder) => {
    const [p, end, slot, total, count, flip, value, moves] = fn.locals("i32", 8);
    const slotOfKey = slot.tee(add(scratch, shl(i32.load8_u(add(p, digit)), 2)));
    return [
      end.set(add(keys, bytes(n))),
      forRange(p, scratch, add(scratch, HISTOGRAM_BYTES), 16, v128.store(p, ZERO)),
      forRange(p, keys, end, size, i32.store(slotOfKey, add(i32.load(slot), 1))),
      when(moves.tee(i32.ne(i32.load(slot), n)), [
        // The highest byte has the sign, so its upper half comes first.
        flip.set(select(HISTOGRAM_BYTES / 2, 0, i32.eq(digit, size - 1))),
        forRange(value, 0, HISTOGRAM_BYTES, 4, [
          count.set(i32.load(slot.tee(add(scratch, i32.xor(value, flip))))),
          i32.store(slot, total),
          advance(total, count),
        ]),
        forRange(p, keys, end, size, [
          count.set(i32.load(slotOfKey)),
          i32.store(slot, add(count, 1)),
          storeOne(add(toKeys, bytes(count)), loadOne(p)),
          i32.store(add(toOrder, shl(count, 2)), i32.load(order)),
          advance(order, 4),
        ]),
      ]),
      moves,
    ];
  });

  const byDigits = module.function({ params: 4 }, (fn, n, keys, result, spareKeys) => {
    const [i, order, spareOrder, held] = fn.locals("i32", 4);
    const swap = (a: Local<"i32">, b: Local<"i32">): Statement => [held.set(a), a.set(b), b.set(held)];
    return [
      order.set(result),
      spareOrder.set(add(spareKeys, bytes(n))),
      forRange(i, 0, n, 1, i32.store(add(order, shl(i, 2)), i)),
      forRange(i, 0, size, 1, [
        when(pass(n, i, keys, order, spareKeys, spareOrder), [swap(keys, spareKeys), swap(order, spareOrder)]),
      ]),
      when(i32.ne(order, result), memory.copy(result, order, shl(n, 2))),
    ];
  });

  module.function({ name: "argsort", params: 6 }, (fn, rows, n, integers, keys, order, workspace) => [
    when(i32.eqz(integers), toKeys(keys, add(keys, bytes(i32.mul(rows, n))))),
    forRange(fn.local("i32"), 0, rows, 1, [
      when(i32.le_u(n, SHORT_ROW), byRanks(n, keys, order), byDigits(n, keys, order, workspace)),
      advance(keys, bytes(n)),
      advance(order, shl(n, 2)),
    ]),
  ]);
};
