// Counts beyond an int32, and float32 sums long enough to lose their digits.
import { describe, expect, test } from "vitest";
import { grad, jit, makeSource, MemoryError, np, scan, vmap } from "tracewell";
import { expectClose } from "../../close.js";

const float32 = { dtype: "float32" };
const TENTH = Math.fround(0.1);

/** The bounds of the loops in the generated code. */
const boundsOf = (f, ...args) => [...makeSource(f)(...args).matchAll(/ < (\d+); /g)].map(([, bound]) => +bound);

describe("counts beyond an int32", () => {
  test("the gradient of a mean over 2³² pairs is 1", () => {
    const slope = jit(grad((b, x) => x.reshape([-1, 1]).sub(x).add(b).mean()));
    expectClose(slope(0.5, np.ones([65537])), 1, 1e-6);
  });

  test("one long axis is reduced in parts", () => {
    const bounds = boundsOf((x) => np.broadcastTo(x, [2 ** 32 + 3]).sum(), 1);
    expect(Math.max(...bounds)).toBeLessThan(2 ** 31);
    expect(bounds.reduce((a, b) => a + b)).toBeGreaterThan(2 ** 30);
  });

  test("a long scan goes in rounds", () => {
    const length = 2 ** 32 + 5;
    const [rounds, steps, rest] = boundsOf((x) => scan((c) => [c.add(1), null], x, null, { length })[0], 0);
    expect(rounds * steps + rest).toBe(length);
    expect(steps).toBeLessThan(2 ** 31);
  });

  test("positions that an int32 cannot hold are refused", () => {
    expect(() => jit((x) => np.broadcastTo(x, [70000, 70000]).argmax())(1)).toThrow(MemoryError);
  });
});

describe.each(["wasm", "js", "interpreter"])("long float32 products on %s", (backend) => {
  const k = 300_007;
  const tenths = (...shape) => np.full(shape, 0.1, float32);
  const ones = (...shape) => np.ones(shape, float32);
  test.each([
    ["two vectors", np.dot, [k], [k]],
    ["a matrix and a vector", np.matmul, [2, k], [k]],
    ["a vector and a matrix", np.matmul, [k], [k, 3]],
    ["two matrices", np.matmul, [2, k], [k, 2]],
    ["a batch of vectors", vmap(np.dot), [2, k], [2, k]],
    ["a batch of matrices", np.matmul, [2, 2, k], [2, k, 2]],
  ])("of %s keep five digits", (_, f, left, right) => {
    const product = jit(f, { backend })(tenths(...left), ones(...right));
    expectClose(product, np.full(product.shape, k * TENTH), 1e-5);
  });
});
