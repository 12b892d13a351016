import { advance, block, br_if, doWhile, forRange, i32, ret, v128, when, whileLoop } from "../assembler/index.js";
import type { Callee, Statement } from "../assembler/index.js";
import { HEADER_BYTES, Segment, SHORT_REACH, SLICE_ROWS } from "./sliced.js";
import { min, range, ZERO, type Int, type RoutineModule, type RoutineContext } from "./context.js";

const { add, sub, mul, load } = i32;

/** `clear(start, bytes)`. `memory.fill` is a call out of generated code, and goes byte by byte in shared memory. */
function defineClear({ module, size, storeOne }: RoutineContext): Callee {
  return module.function({ params: 2 }, (fn, start, bytes) => {
    const [p, whole] = fn.locals("i32", 2);
    const zero = fn.local("v128");
    return [
      whole.set(add(start, i32.and(bytes, -64))),
      forRange(
        p,
        start,
        whole,
        64,
        range(4).map((v) => v128.store(p, zero, 16 * v)),
      ),
      forRange(p, whole, add(start, bytes), size, storeOne(p, zero)),
    ];
  });
}

/** `Routines.sparseProduct`, for a matrix that is used once. */
export const scatteredProduct: RoutineModule = (context) => {
  const { module, size, lanes, madd, loadSplat, loadOne, storeOne, bytes } = context;
  const clear = defineClear(context);
  module.function({ name: "sparseProduct", params: 8 }, (fn, m, width, count, values, rows, columns, x, y) => {
    const [rowBytes, e, from, to, j] = fn.locals("i32", 5);
    const value = fn.local("v128");
    const eachEntry = (body: Statement): Statement =>
      forRange(e, 0, mul(count, 4), 4, [
        value.set(loadSplat(add(values, mul(e, size / 4)))),
        from.set(add(x, mul(load(add(columns, e)), rowBytes))),
        to.set(add(y, mul(load(add(rows, e)), rowBytes))),
        body,
      ]);
    const addOne = storeOne(to, madd(value, loadOne(from), loadOne(to)));
    const sweep = (count: number, body: Statement): Statement =>
      whileLoop(i32.ge_u(j, count), [body, advance(from, count * size), advance(to, count * size), advance(j, -count)]);
    return [
      rowBytes.set(bytes(width)),
      clear(y, mul(m, rowBytes)),
      when(
        i32.eq(width, 1),
        eachEntry(addOne),
        eachEntry([
          j.set(width),
          sweep(lanes, v128.store(to, madd(value, v128.load(from), v128.load(to)))),
          sweep(1, addOne),
        ]),
      ),
    ];
  });
};

/**
 * `combine(count, weights, places, base, y, bytes)` sets the `bytes` at `y` to a weighted sum of the rows that lie at
 * `places` from `base`. It keeps up to eight vectors of sums in registers, and may read the rest of a row's last vector.
 */
function defineCombine({ module, size, lanes, madd, loadSplat, storeLane }: RoutineContext): Callee {
  return module.function({ params: 6 }, (fn, count, weights, places, base, y, bytes) => {
    const [p, q, end, row] = fn.locals("i32", 4);
    const [weight, last, ...sums] = fn.locals("v128", 10);
    const pass = (vectors: number): Statement =>
      whileLoop(i32.gt_s(bytes, 16 * (vectors - 1)), [
        range(vectors).map((v) => sums[v].set(ZERO)),
        q.set(weights),
        block((exit) =>
          forRange(p, places, end, 4, [
            row.set(add(base, load(p))),
            weight.set(loadSplat(q)),
            range(vectors).map((v) => [
              // V8 does all of a block's loads first, and would run out of registers. This branch is never taken.
              v === 4 && br_if(exit, i32.eqz(p)),
              sums[v].set(madd(weight, v128.load(row, 16 * v), sums[v])),
            ]),
            advance(q, size),
          ]),
        ),
        range(vectors - 1).map((v) => v128.store(y, sums[v], 16 * v)),
        last.set(sums[vectors - 1]),
        advance(y, 16 * vectors),
        advance(base, 16 * vectors),
        advance(bytes, -16 * vectors),
        when(i32.ge_s(bytes, 0), v128.store(sub(y, 16), last)),
      ]);
    return [
      end.set(add(places, mul(count, 4))),
      [8, 4, 2, 1].map(pass),
      when(
        bytes,
        range(lanes - 1).map((lane) =>
          when(i32.gt_s(bytes, lane * size - 16), storeLane(sub(y, 16), last, lane, lane * size)),
        ),
      ),
    ];
  });
}

/** `slices(start, end, x, y)` multiplies the slices of a segment. */
function defineSlices({ module, size, lanes, madd, gather, storeLane }: RoutineContext, placeBytes: number): Callee {
  const loadPlace = placeBytes === 2 ? i32.load16_u : load;
  const stepBytes = SLICE_ROWS * (size + placeBytes);
  return module.function({ params: 4 }, (fn, p, end, x, y) => {
    const [slice, stop] = fn.locals("i32", 2);
    const sums = fn.locals("v128", SLICE_ROWS / lanes);
    const source = (row: number): Int => add(x, loadPlace(p, SLICE_ROWS * size + row * placeBytes));
    const step = sums.map((sum, v) =>
      sum.set(madd(gather(range(lanes).map((lane) => source(v * lanes + lane))), v128.load(p, 16 * v), sum)),
    );
    return whileLoop(i32.lt_u(p, end), [
      slice.set(p),
      advance(p, 4 + 4 * SLICE_ROWS),
      stop.set(add(p, mul(load(slice), stepBytes))),
      sums.map((sum) => sum.set(ZERO)),
      doWhile([step, advance(p, stepBytes)], i32.ne(p, stop)),
      range(SLICE_ROWS).map((row) =>
        storeLane(add(y, load(slice, 4 + 4 * row)), sums[Math.floor(row / lanes)], row % lanes),
      ),
    ]);
  });
}

/** `run(m, n, width, packed, x, y, part, parts)` is one of `parts` shares of `Routines.packedProduct`. */
export const packedProduct: RoutineModule = (context) => {
  const { module, size, math, madd, loadSplat, loadOne, storeOne, bytes } = context;
  const [clear, combine] = [defineClear(context), defineCombine(context)];
  const [shortSlices, longSlices] = [defineSlices(context, 2), defineSlices(context, 4)];

  const multiplySegment = module.function({ params: 5 }, (fn, segment, n, packed, x, y) => {
    const [p, end, to] = fn.locals("i32", 3);
    const field = (name: keyof typeof Segment): Int => load(segment, Segment[name]);
    const part = (name: keyof typeof Segment): Int => add(packed, field(name));
    const slices = [part("slices"), part("loose"), x, y];
    return [
      to.set(add(y, field("start"))),
      when(field("dense"), [
        combine(n, x, part("dense"), add(part("dense"), mul(n, 4)), to, field("bytes")),
        // Every dense row meets all of `x`, so a finite one shows that no absent entry met an infinity or a NaN.
        when(i32.eqz(v128.any_true(math.ne(math.mul(loadSplat(to), 0), 0))), ret()),
      ]),
      when(field("clear"), clear(to, field("bytes"))),
      when(i32.le_u(n, SHORT_REACH / size), shortSlices(...slices), longSlices(...slices)),
      end.set(part("end")),
      forRange(p, part("loose"), end, size + 8, [
        to.set(add(y, load(p, size))),
        storeOne(to, madd(loadOne(p), loadOne(add(x, load(p, size + 4))), loadOne(to))),
      ]),
    ];
  });

  const multiplyRows = module.function({ params: 7 }, (fn, first, last, m, rowBytes, packed, x, y) => {
    const [i, start, places, values] = fn.locals("i32", 4);
    const startOf = (offset: number): Int => load(add(packed, mul(i, 4)), offset);
    return [
      places.set(add(packed, mul(add(m, 2), 4))),
      values.set(i32.and(add(add(places, mul(load(packed), 4)), size - 1), -size)),
      forRange(i, first, last, 1, [
        start.set(startOf(4)),
        combine(
          sub(startOf(8), start),
          add(values, bytes(start)),
          add(places, mul(start, 4)),
          x,
          add(y, mul(i, rowBytes)),
          rowBytes,
        ),
      ]),
    ];
  });

  const multiplySegments = module.function({ params: 6 }, (fn, first, last, n, packed, x, y) => {
    const i = fn.local("i32");
    const segment = add(add(packed, HEADER_BYTES), mul(i, Segment.size));
    return forRange(i, first, last, 1, multiplySegment(segment, n, packed, x, y));
  });

  const multiply = (share: (count: Int) => (Int | number)[], [m, n, width, packed, x, y]: readonly Int[]): Statement =>
    when(
      i32.eq(width, 1),
      multiplySegments(...share(load(packed, 4)), n, packed, x, y),
      multiplyRows(...share(m), m, bytes(width), packed, x, y),
    );
  module.function({ name: "packedProduct", params: 6 }, (_, ...args) => multiply((count) => [0, count], args));
  module.function({ name: "run", params: 8 }, (_, ...args) => {
    const [part, parts] = args.slice(6);
    const bound = (count: Int, i: Int): Int => add(mul(i32.div_u(count, parts), i), min(i32.rem_u(count, parts), i));
    return multiply((count) => [bound(count, part), bound(count, add(part, 1))], args);
  });
};
