import { afterEach, describe, expect, test } from "vitest";
import { jit } from "../../src/kernels/jit.js";
import * as tw from "../../src/trace/index.js";
import { expectClose } from "../close.js";

const { np, grad, jvp, scan, vmap, setDebugNaNs } = tw;

test.each(["interpreter", "js", "wasm"])("exp near 0, and tanh far out, on %s", (backend) => {
  const small = jit((x) => x.exp().sub(1), { backend })(np.full([5], 1e-10));
  expectClose(small.mul(1e10), np.ones([5]), 1e-5);
  for (const dtype of ["float64", "float32"]) {
    const far = np.array([200, -200, 200, -200, 200], { dtype });
    const both = jit((x) => [x.tanh(), grad((y) => y.tanh().sum())(x)], { backend });
    expectClose(both(far), [np.sign(far), np.zeros([5])], 0);
  }
});

test.each([
  ["jit", (f) => jit(f)(1)],
  ["grad", (f) => grad(f)(1)],
  ["jvp", (f) => jvp(f, [1], [1])],
  ["vmap", (f) => vmap(f)(np.ones([2]))],
  ["scan", (f) => scan((c) => [f(c), null], 1, null, { length: 1 })],
  ["cond", (f) => tw.cond(true, f, f, 1)],
  ["whileLoop", (f) => tw.whileLoop(() => false, f, 1)],
  ["customJvp", (f) => grad(tw.customJvp(f, ([x], [t]) => [x, t]))(1)],
])("a value that escapes from %s is refused at once, by that name", (name, run) => {
  let kept;
  run((x) => (kept = x));
  for (const use of [() => kept.add(1), () => kept.item(), () => jit((y) => y.add(kept))(1), () => jit(np.sin)(kept)]) {
    expect(use).toThrow(tw.TraceError);
    expect(use).toThrow(`escaped from ${name}`);
  }
});

test("np.array and astype give a number that was passed in a dtype of its own", () => {
  const single = np.ones([], { dtype: "float32" });
  const dtypes = jit((k) => [k, np.array(k), k.astype("float64")].map((x) => x.mul(single)))(2).map((y) => y.dtype);
  expect(dtypes).toEqual(["float32", "float64", "float64"]);
});

test("jit tells apart arrays of numbers by their shape", () => {
  const total = jit(np.sum);
  expectClose(
    [2, 3].map((n) => total(np.where(np.ones([n]), 1, 0))),
    [2, 3],
  );
});

describe("indexed updates", () => {
  const x = np.arange(3);

  test("drop a traced index that is out of range, and refuse a concrete one", () => {
    const update = jit((i) => [x.at(i).set(9), x.at(i).add(9), x.at(i).get()]);
    expectClose(
      [update(3), update(-4), update(-1)],
      [
        [x, x, 2],
        [x, x, 0],
        [[0, 1, 9], [0, 1, 11], 2],
      ],
    );
    expect(() => x.at(np.array([3])).set(0)).toThrow(/no index 3/);
  });

  test("work on bools, on no places and under vmap", () => {
    expectClose(
      x
        .less(0)
        .at(np.array([2, 2]))
        .set([false, true]),
      [false, false, true],
    );
    expectClose(x.at(np.zeros([0])).set(1), x);
    expectClose(vmap((i) => np.zeros([3]).at(i).set(1))(x), np.eye(3));
  });

  test("put the axis of indices first where a range parts them from a number", () => {
    const cube = np.arange(12).reshape([2, 2, 3]);
    const results = (i) => {
      const places = cube.at(1, null, i);
      return [places.get(), places.set([-1, -2]).get(1), places.add([10, 20]).get(1)].map((y) => y.ravel());
    };
    const expected = [
      [8, 11, 6, 9],
      [-1, 7, -1, -2, 10, -2],
      [16, 7, 18, 29, 10, 31],
    ];
    expectClose(results(np.array([2, 0])), expected);
    expectClose(jit(results)(np.array([2, 0])), expected);
    expect(cube.at(null, 1, np.array([0, 1, 2])).get().shape).toEqual([2, 3]);
  });

  test("keep the dtype, or refuse", () => {
    expect(jit((k) => x.astype("float32").at(0).set(k))(0.5).dtype).toBe("float32");
    expect(() => x.astype("int32").at(0).set(0.5)).toThrow(/cannot put float64 values into/);
    expect(() => np.ones([2, 2, 2]).at(np.array(0), null, np.array(0))).toThrow(/side by side/);
  });
});

describe("setDebugNaNs", () => {
  afterEach(() => setDebugNaNs(false));
  const xs = np.array([4, 1, -1]);
  const f = (x) => x.sqrt().add(1).sum();

  test.each([
    ["eagerly", () => f(xs), /^sqrt gave a NaN at \[2\] of its float64\[3\] result\. Its operands there: -1\.$/],
    ["in a scan", () => scan((c, x) => [c.add(x.log()), null], 0, xs), /^log gave a NaN.*in step 2 of a scan/],
    [
      "in a gradient alone",
      () => grad((x) => np.linalg.norm(x))(np.zeros([2])),
      /^mul gave a NaN.*(0, Infinity|Infinity, 0)/,
    ],
    ["in the data", () => np.array([NaN]).add(1), /came in with the data/],
    ["in a factorization", () => np.linalg.cholesky([[-1]]), /^cholesky gave a NaN/],
  ])("names the first operation %s", (_, run, message) => {
    run();
    setDebugNaNs(true);
    expect(run).toThrow(tw.NumericalError);
    expect(run).toThrow(message);
  });

  test("reaches a function that was compiled before, and lets sound programs be", () => {
    const compiled = jit(f);
    compiled(xs);
    setDebugNaNs(true);
    expect(() => compiled(xs)).toThrow(/^sqrt/);
    expectClose(compiled(xs.abs()), 7);
    expectClose(np.linalg.qr(np.zeros([2, 2]))[0], np.eye(2));
  });
});

test("get keeps an axis for null or a range, as slice does", () => {
  const x = tw.np.arange(8).reshape([2, 2, 2]);
  expect(x.get(null, 0, 1).toArray()).toEqual([1, 5]);
  expect(x.get([1, null], 1).toArray()).toEqual([[6, 7]]);
});
