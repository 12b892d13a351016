import { Update } from "../../../runtime/machine.js";
import { advance, forRange, i32, select, v128, when, whileLoop, type Statement } from "../assembler/index.js";
import { range, swapLanes, ZERO, type Int, type Simd, type RoutineModule, type Vector } from "./context.js";

const { add, sub } = i32;

/** -1 in every lane if `update` subtracts, and otherwise 1. */
export const signOf = ({ math }: Simd, update: Int): Vector =>
  select(math.const(-1), math.const(1), i32.eq(update, Update.subtract));

/** `run(m, k, a, rowStride, x, y, update)`: `y[m] = a[m, k] · x[k]`, four rows at a time to share the loads of `x`. */
export const matvec: RoutineModule = (context) => {
  const { module, math, madd, lanes, size, loadOne, storeOne, bytes } = context;
  const run = module.function({ name: "run", params: 7 }, (fn, m, k, a, stride, x, y, update) => {
    const [p, left] = fn.locals("i32", 2);
    const [factor, total] = fn.locals("v128", 2);
    const rows = fn.locals("i32", 4);
    const sums = fn.locals("v128", 4);

    // There are always four chains of additions: one a row, or all for one row.
    const pass = (height: number): Statement => {
      const sweep = (vectors: number, step: number, load: typeof loadOne): Statement =>
        whileLoop(i32.ge_u(left, step), [
          range(vectors).map((v) => [
            factor.set(load(p, 16 * v)),
            range(height).map((r) => sums[r + v].set(madd(load(rows[r], 16 * v), factor, sums[r + v]))),
          ]),
          [p, ...rows.slice(0, height)].map((pointer) => advance(pointer, step)),
          advance(left, -step),
        ]);
      return whileLoop(i32.ge_u(m, height), [
        range(height).map((r) => [rows[r].set(a), advance(a, bytes(stride))]),
        sums.map((sum) => sum.set(ZERO)),
        p.set(x),
        left.set(bytes(k)),
        height === 1 && sweep(4, 64, v128.load),
        sweep(1, 16, v128.load),
        sweep(1, size, loadOne),
        range(height).map((r) => [
          total.set(height === 1 ? (sums as Vector[]).reduce((s, t) => math.add(s, t)) : sums[r]),
          range(lanes / 2).map((i) => total.set(math.add(total, swapLanes(total, lanes, i + 1)))),
          when(update, total.set(madd(total, signOf(context, update), loadOne(y, r * size)))),
          storeOne(y, total, r * size),
        ]),
        advance(y, height * size),
        advance(m, -height),
      ]);
    };
    return [pass(4), pass(1)];
  });
  module.function({ name: "matvec", params: 6 }, (_, ...args) => run(...args, Update.set));
};

/** `run(k, n, x, xStride, a, rowStride, y, update)`: `y[n] = x[k] · a[k, n]`, streaming four rows at a time. */
export const vecmat: RoutineModule = (context) => {
  const { module, math, madd, size, loadSplat, loadOne, storeOne, bytes, at } = context;
  const run = module.function({ name: "run", params: 8 }, (fn, k, n, x, xStride, a, stride, y, update) => {
    const [p, whole, end] = fn.locals("i32", 3);
    const rows = fn.locals("i32", 4);
    const [sign, ...factors] = fn.locals("v128", 5);

    const sweep = (body: (load: typeof loadOne, store: typeof storeOne) => Statement): Statement => [
      forRange(p, y, whole, 16, body(v128.load, v128.store)),
      forRange(p, whole, end, size, body(loadOne, storeOne)),
    ];
    const pass = (height: number): Statement =>
      whileLoop(i32.ge_u(k, height), [
        range(height).map((r) => [
          factors[r].set(math.mul(loadSplat(x), sign)),
          advance(x, bytes(xStride)),
          rows[r].set(sub(a, y)),
          advance(a, bytes(stride)),
        ]),
        sweep((load, store) =>
          store(
            p,
            range(height).reduce((sum, r) => madd(load(add(rows[r], p)), factors[r], sum), load(p)),
          ),
        ),
        advance(k, -height),
      ]);
    return [
      end.set(at(y, n)),
      whole.set(add(y, i32.and(bytes(n), -16))),
      sign.set(signOf(context, update)),
      when(
        i32.eqz(update),
        sweep((_, store) => store(p, ZERO)),
      ),
      pass(4),
      pass(1),
    ];
  });
  module.function({ name: "vecmat", params: 6 }, (_, k, n, x, ...rest) => run(k, n, x, 1, ...rest, Update.set));
};
