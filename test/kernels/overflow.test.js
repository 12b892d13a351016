// Sums and products of int32 that wrap round in compiled code.
import { describe, expect, test } from "vitest";
import { checkpoint, cond, customJvp, foriLoop, grad, jit, makeIR, Node, np, scan, vmap, whileLoop } from "tracewell";
import { warningsOf } from "../warnings.js";

const integers = (values) => np.array(values, { dtype: "int32" });
const zero = integers(0);
/** Only the middle row's sum depends on `last`. */
const rows = (last) =>
  integers([
    [1, 2],
    [2 ** 31 - 2, last],
    [3, 4],
  ]);

const programs = {
  sum: (x) => x.sum(1),
  "a masked sum with an initial value": (x) => x.sum({ initial: 2 ** 31 - 8, where: x.less(4) }),
  cumsum: (x) => x.cumsum(1),
  prod: (x) => x.prod(1),
  cumprod: (x) => np.cumprod(x, 1),
  vmap: vmap((row) => row.sum()),
  "a scan without carries": (x) => scan((_, row) => [null, row.sum()], null, x)[1],
  "a scan with carries": (x) => scan((n, row) => [n.add(1), row.sum()], zero, x),
  foriLoop: (x) => foriLoop(0, 3, (i, total) => np.minimum(total, x.get(i).sum()), zero),
  "the body of a whileLoop": (x) =>
    whileLoop(
      ([i]) => i.less(3),
      ([i, top]) => [i.add(1), np.maximum(top, x.get(i).sum())],
      [zero, zero],
    ),
  "the condition of a whileLoop": (x) =>
    whileLoop(
      (i) => np.logicalAnd(x.get(i).sum().greater(0), i.less(2)),
      (i) => i.add(1),
      zero,
    ),
  cond: (x) =>
    cond(
      x.get(0, 0).greater(0),
      () => x.sum(1),
      () => x.max(1),
    ),
  "a checkpoint under grad": (x) => grad(checkpoint((w) => w.mul(x.sum(1)).sum()))(np.ones([3])),
  customJvp: (x) =>
    customJvp(
      (y) => y.sum(1),
      ([y]) => [y.sum(1), np.zeros([3])],
    )(x),
};

describe.each(["wasm", "js", "interpreter"])("on %s", (backend) => {
  test.each(Object.keys(programs))("%s warns exactly when it wraps", (name) => {
    const f = jit(programs[name], { backend });
    expect(warningsOf(() => f(rows(1)))).toEqual([]);
    expect(f(rows(1))).toEqual(programs[name](rows(1)));
    expect(warningsOf(() => f(rows(2)))).toEqual([expect.stringMatching(/^np\.(cum)?(sum|prod): int32 cannot hold/)]);
  });
});

test("the warning gives the size, and the least int32 is no overflow", () => {
  const total = jit((x) => x.sum());
  expect(total(integers([-(2 ** 30), -(2 ** 30)])).item()).toBe(-(2 ** 31));
  expect(warningsOf(() => total(integers([-(2 ** 31), -1])))).toEqual([expect.stringMatching(/magnitude 2147483649/)]);
});

test("a branch that is not taken, and a sum that wraps back, raise nothing", () => {
  const guarded = jit((x) =>
    cond(
      x.max().less(100),
      () => x.sum(),
      () => x.max(),
    ),
  );
  expect(guarded(integers([2e9, 2e9])).item()).toBe(2e9);
  expect(jit((x) => x.sum())(integers([2e9, 2e9, -2e9])).item()).toBe(2e9);
});

test.each(["wasm", "interpreter"])("on %s, a finished member of a mapped loop raises nothing", (backend) => {
  const square = (x) => np.stack([x, x]).prod();
  const grow = jit(
    vmap((start) => whileLoop((x) => x.less(1e6), square, start)),
    { backend },
  );
  expect(grow(integers([40000, 200])).toArray()).toEqual([1.6e9, 1.6e9]);
  expect(warningsOf(() => grow(integers([40000, 46341 * 2])))).toEqual([expect.stringMatching(/int32 cannot hold/)]);
});

test("a product with a zero raises nothing, even if the other factors overflow float64", () => {
  const factors = integers([...Array(40).fill(2e9), 0]);
  expect(factors.prod().item()).toBe(0);
  for (const backend of ["wasm", "interpreter"]) expect(jit((x) => x.prod(), { backend })(factors).item()).toBe(0);
});

test("a long scan without jit is checked chunk by chunk", () => {
  const run = (value) =>
    scan((n, row) => [n.add(1), row.sum()], zero, np.ones([20000, 2], { dtype: "int32" }).at(15000).set(value));
  expect(run(7)[1].get(15000).item()).toBe(14);
  expect(warningsOf(() => run(2e9))).toEqual([expect.stringMatching(/magnitude 4000000000/)]);
});

test("a node's step is checked in run and in step", () => {
  class Count extends Node {
    _init() {
      return { params: {}, state: { out: np.zeros([1]) } };
    }
    _step(_, x) {
      return { out: x.astype("int32").sum({ keepdims: true }).astype("float64") };
    }
  }
  expect(new Count().run([[1, 2]]).item()).toBe(3);
  expect(warningsOf(() => new Count().run([[2e9, 2e9]]))).toEqual([expect.stringMatching(/int32 cannot hold/)]);
  expect(warningsOf(() => new Count().step([2e9, 2e9]))).toEqual([expect.stringMatching(/int32 cannot hold/)]);
});

test("counting a mask is not checked", () => {
  expect(String(makeIR((x) => [x.greater(0).sum(), x.greater(0).cumsum()])(np.ones([8])))).not.toMatch(/checkOverflow/);
});
