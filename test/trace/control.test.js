import { describe, expect, test } from "vitest";
import { jit } from "../../src/kernels/jit.js";
import { callback } from "../../src/trace/callback.js";
import * as tw from "../../src/trace/index.js";
import { expectClose } from "../close.js";

const { np, cond, whileLoop, foriLoop, scan, checkpoint, grad, jvp, vmap, makeIR } = tw;

/** The sizes of all the arrays in a function's program. */
const sizesIn = (f, ...args) =>
  [...String(makeIR(f)(...args)).matchAll(/float64\[([\d, ]+)\]/g)].map(([, shape]) =>
    shape.split(",").reduce((a, b) => a * b, 1),
  );

function logging() {
  const seen = [];
  const note = (x) => (seen.push(x.item()), [x]);
  return [seen, (x) => callback("note", note, [x], [tw.stopGradient(x)])[0]];
}

describe("cond", () => {
  test("takes trees, and conditions that are known", () => {
    const pick = (p) =>
      cond(
        p,
        ({ a }, b) => ({ y: a.add(b) }),
        () => ({ y: 0 }),
        { a: np.array(1) },
        2,
      );
    expectClose([true, false, np.array(3), 0].map(pick), [{ y: 3 }, { y: 0 }, { y: 3 }, { y: 0 }]);
  });

  test("lets a number take the other branch's dtype", () => {
    for (const dtype of ["float32", "int32"]) {
      const y = jit((x) =>
        cond(
          x.greater(0),
          () => 1,
          () => x,
        ),
      )(np.array(2, { dtype }));
      expect([y.dtype, y.item()]).toEqual([dtype, 1]);
    }
  });

  test("runs only the chosen branch, also under vmap", () => {
    const [seen, note] = logging();
    const f = (x) => cond(x.greater(0), note, np.negative, x);
    expectClose(vmap(f)(np.array([1, -2, 3])), [1, 2, 3]);
    expect(seen).toEqual([1, 3]);
  });

  test("under vmap does not start a loop that only the other branch's members would never leave", () => {
    const grow = (x) =>
      whileLoop(
        (y) => y.less(10),
        (y) => y.mul(2),
        x,
      );
    const f = vmap((x) => cond(x.greater(0), grow, (y) => y, x));
    expectClose([f(np.array([-1, 3, 0])), f(np.array([-1])), f(np.zeros([0]))], [[-1, 12, 0], [-1], []]);
  });

  test("in a scan does not make reverse mode stack a weight", () => {
    const loss = (w, xs) =>
      scan(
        (h, x) => [
          cond(
            x.greater(0),
            () => w.matmul(h).tanh(),
            () => h,
          ),
          null,
        ],
        np.ones([7]),
        xs,
      )[0].sum();
    expect(Math.max(...sizesIn(grad(loss), np.eye(7), np.ones([100])))).toBe(700);
  });
});

describe("loops", () => {
  const root = (a) =>
    whileLoop(
      (x) => x.square().sub(a).abs().greater(1e-14),
      (x) => x.add(a.div(x)).div(2),
      1,
    );

  test("whileLoop has forward mode, and reverse mode says why it has not", () => {
    expectClose(jvp(root, [4], [1]), [2, 0.25]);
    const [value, slope] = tw.linearize(root, 9);
    expectClose([value, slope(6)], [3, 1]);
    expect(() => grad(root)(4)).toThrow(/Reverse mode cannot go through whileLoop.*Use scan/);
    expectClose(grad((x) => x.mul(root(tw.stopGradient(x))))(4), 2);
  });

  test("foriLoop is a scan between numbers, and a while loop between traced bounds", () => {
    const power = (x, n) => foriLoop(0, n, (_, y) => y.mul(x), 1);
    expectClose(grad(power)(2, 5), 80);
    expectClose([power(2, 0), power(2, -3), jit(power)(2, 5)], [1, 1, 32]);
    expectClose(vmap(power)(np.array([2, 3]), np.array([3, 1])), [8, 3]);
    expectClose(
      foriLoop(-1, 3, (i, sum) => sum.add(i), 0),
      2,
    );
  });

  test("a step may return a number for a carry of another dtype", () => {
    expect(scan(() => [1, null], np.array(0, { dtype: "float32" }), null, { length: 2 })[0].dtype).toBe("float32");
  });
});

describe("checkpoints", () => {
  const loss = (options) => (k, start, xs) => {
    const [last, ys] = scan((h, x) => [h.mul(k).add(x).sin(), h.sum().mul(x)], start, xs, options);
    return last.sum().add(ys.mul(np.arange(xs.size)).sum());
  };

  test.each([0, 1, 3, 4, 7, 12, 23, 101])("a scan of %i steps keeps its values and gradients", (length) => {
    const args = [0.9, np.array([0.1, 0.2]), np.arange(length).cos()];
    for (const reverse of [false, true]) {
      const [plain, saving] = [false, true].map((on) =>
        tw.valueAndGrad(loss({ reverse, checkpoint: on }), { argnums: [0, 1, 2] })(...args),
      );
      expectClose(saving, plain, 1e-11);
    }
  });

  test.each([10_000, 10_007])("its gradient over %i steps holds a root of them", (length) => {
    const largest = (on) =>
      Math.max(...sizesIn(grad(loss({ checkpoint: on })), 0.9, np.ones([500]), np.ones([length])));
    expect(largest(false)).toBe(500 * length);
    expect(largest(true)).toBeLessThan(500 * 1.5 * Math.sqrt(length));
  });

  test("checkpoint keeps only the arguments of a step", () => {
    const deep = (h) => h.sin().sin().sin();
    const stacks = (step) =>
      sizesIn(
        grad((x) => scan((h) => [step(h), null], x, null, { length: 50 })[0].sum()),
        np.ones([3]),
      ).filter((size) => size === 150).length;
    expect([stacks(deep), stacks(checkpoint(deep))]).toEqual([3, 1]);
    tw.checkGradients(
      checkpoint((x) => checkpoint(deep)(x).mul(x)),
      [np.array([0.3, 1])],
      { order: 3 },
    );
  });

  test("what has an effect still happens once", () => {
    const [seen, note] = logging();
    const step = checkpoint((h) => h.mul(note(h)));
    grad((x) => scan((h) => [step(h), null], x, null, { length: 9, checkpoint: true })[0])(1);
    expect(seen).toHaveLength(9);
  });
});

const one = np.ones([2]);
test.each([
  [
    () =>
      cond(
        one,
        () => 1,
        () => 2,
      ),
    /needs one true or false.*np.where/,
  ],
  [
    () =>
      cond(
        true,
        () => one,
        () => one.sum(),
      ),
    /result is float64\[2\] in the first and float64\[\] in the second/,
  ],
  [
    () =>
      cond(
        true,
        () => [one],
        () => [one.astype("int32")],
      ),
    /result\[0\] is float64\[2\].*int32\[2\]/,
  ],
  [
    () =>
      cond(
        true,
        () => ({ a: 1 }),
        () => ({ b: 1 }),
      ),
    /second branch must have the structure \{ a: \* \}/,
  ],
  [() => cond(true, 1, 2), /the branches must be/],
  [
    () =>
      whileLoop(
        (x) => x.less(1),
        (x) => x,
        one,
      ),
    /whileLoop needs one true or false/,
  ],
  [
    () =>
      whileLoop(
        () => false,
        (x) => x.sum(),
        one,
      ),
    /goes in as float64\[2\] and comes out as float64\[\]/,
  ],
  [() => foriLoop(0, 2, (_, x) => x.sum(), one), /foriLoop needs a carry that keeps its shape/],
  [() => scan((c, x) => [x, c], 0.5, one.astype("int32")), /goes in as float64\[\] and comes out as int32/],
  [
    () =>
      whileLoop(
        () => false,
        () => one.any(),
        false,
      ),
    /np.array\(true\) is a value/,
  ],
  [() => foriLoop(0, 2.5, (_, x) => x, 0), /foriLoop: the bounds must be/],
])("bad input %#", (f, message) => {
  expect(f).toThrow(tw.TracewellError);
  expect(f).toThrow(message);
});
