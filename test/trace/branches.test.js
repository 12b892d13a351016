import { describe, expect, test } from "vitest";
import * as tw from "tracewell";
import { expectClose } from "../close.js";
import { warningsOf } from "../warnings.js";

const { checkpoint, cond, customJvp, customVjp, defineKernel, definePrimitive, F, foriLoop, grad, jit, np } = tw;
const { random, scan, vmap, whileLoop } = tw;
const [one, xs] = [np.array(-1), np.array([1, -2, 3])];
const branching = (x) => (x.greater(0) ? x.mul(2) : x.mul(3));
const byOrder = (x, { order }) => (order === 2 ? x.square() : x);

describe("a JavaScript branch on a traced comparison is reported", () => {
  test.each(
    Object.entries({
      grad: () => grad(branching)(one),
      jit: () => jit(branching)(one),
      vmap: () => vmap(branching)(xs),
      hessian: () => tw.hessian(branching)(one),
      scan: () => scan((c, x) => [c.add(branching(x)), null], 0, xs),
      "the first branch of cond": () => cond(true, branching, (x) => x, one),
      "the second branch of cond": () => cond(true, (x) => x, branching, one),
      foriLoop: () => foriLoop(0, 2, (_, x) => branching(x), one),
      "&& in a loop's condition": () =>
        whileLoop(
          (x) => x.less(5) && x.less(9),
          (x) => x.add(1),
          one,
        ),
      "!": () => jit((x) => np.where(!x.greater(0), x, 0))(xs),
      "=== true": () => jit((x) => (x.greater(0) === true ? x : x.neg()))(one),
      "any()": () => jit((x) => (np.isnan(x).any() ? np.zerosLike(x) : x))(xs),
      "a choice of constants": () => jit((x) => x.mul(x.sum().less(0) ? np.array([1]) : np.array([2])))(xs),
      "an assertion": () =>
        jit((x) => {
          if (!x.greater(0)) throw new Error("negative");
          return x;
        })(one),
      "a value of an outer trace": () => jit((y) => vmap((x) => (y.less(0) ? x : x.neg()))(xs))(one),
      F: () => new F((x) => (x.sum().greater(0) ? x : x.neg())).run([[1], [-1]]),
      "a node's step": () => new F((x) => (x.sum().greater(0) ? x : x.neg())).step([1]),
      "a derivative rule": () => grad(customJvp(np.abs, ([x], [t]) => [x.abs(), x.less(0) ? t.neg() : t]))(1),
      "a backward rule": () =>
        grad(
          customVjp(
            np.abs,
            (x) => [x.abs(), x],
            (x, t) => [x.less(0) ? t.neg() : t],
          ),
        )(1),
      "an expansion": () => jit(definePrimitive({ name: "p", infer: ([x]) => x, expand: ([x]) => branching(x) }))(one),
      "a kernel": () => defineKernel({ body: ({ index: [i] }, x) => branching(x.at(i)) })(xs),
    }),
  )("in %s", (_, run) => {
    expect(warningsOf(run)[0]).toMatch(/traced comparison.*np\.where or cond/);
  });

  test("also where the bool is an argument", () => {
    const flags = xs.greater(0);
    expect(warningsOf(() => vmap((flag, x) => (flag ? x : x.neg()))(flags, xs))[0]).toMatch(/\[0\], a traced bool/);
    const step = ({ done, sum }, x) => [{ done: x.less(0), sum: done ? sum : sum.add(x) }, null];
    expect(warningsOf(() => scan(step, { done: np.array(false), sum: one }, xs))[0]).toMatch(/\.done, a traced bool/);
  });
});

describe("the warning about a branch", () => {
  test.each(
    Object.entries({
      all: (x) => x.greater(0).all(),
      "any with an axis": (x) => np.any(x, 0),
      "any with keepdims": (x) => np.any(x, { keepdims: true }),
      "all of a scalar": (x) => np.all(x.sum(), { keepdims: true }),
      "all with where": (x) => np.all(x, { where: x.less(0) }),
      isfinite: (x) => np.isfinite(x),
      logicalNot: (x) => np.logicalNot(x),
      logicalAnd: (x) => np.logicalAnd(x, x),
      astype: (x) => x.astype("bool"),
      get: (x) => x.less(0).get(0),
      where: (x) => np.where(x.less(0), x.less(1), x.less(2)),
    }),
  )("is raised for the result of %s", (_, test) => {
    expect(warningsOf(() => jit((x) => (test(x) ? x : x.neg()))(xs))[0]).toMatch(/traced comparison/);
  });

  test("names the node", () => {
    class Flip extends tw.Node {
      _init(inputDim) {
        return { state: { out: np.zeros([inputDim]) } };
      }
      _step(_, x) {
        return { out: x.sum().greater(0) ? x : x.neg() };
      }
    }
    const warnings = warningsOf(() => tw.link(new F(np.tanh), new Flip()).run([[1], [-1]]));
    expect(warnings[0]).toMatch(/^Flip.* branches in JavaScript/);
  });

  test.each(
    Object.entries({
      foriLoop: () => foriLoop(0, 5, (i, x) => (i === 0 ? x : x.mul(2)), one),
      "the last step": () => foriLoop(2, 9, (i, x) => (i !== 8 ? x : x.mul(2)), one),
      "traced bounds": () => jit((n) => foriLoop(0, n, (i, x) => (i ? x : x.mul(2)), one))(3),
      scan: () => scan((c, { i, x }) => [i === 0 ? x : c.add(x), null], one, { i: np.arange(3), x: xs }),
      "a kernel": () => defineKernel({ body: ({ index: [i] }, x) => (i === 0 ? 0 : x.at(1)) })(xs),
      "a kernel's sum": () => defineKernel({ body: (k, x) => k.sum(3, (j) => (j === 2 ? 0 : x.at(k.index[0]))) })(xs),
    }),
  )("is raised for an index in %s", (_, run) => {
    expect(warningsOf(run)[0]).toMatch(/traced index.*np\.where/);
  });

  test.each(
    Object.entries({
      ignored: () => foriLoop(0, 5, (_, x) => x.mul(2), one),
      "used for its type": () => foriLoop(0, 5, (i, x) => x.add(np.zerosLike(i)), one),
      returned: () => scan((c, i) => [c, i], one, np.arange(3)),
      "in an impure body": (_, calls = 0) => foriLoop(0, 5, (_, x) => x.add(calls++), one),
      "compared with a value that it never takes": () => foriLoop(1, 5, (i, x) => (i === 0 ? x : x.mul(2)), one),
    }),
  )("is not raised for an index that is %s", (_, run) => {
    expect(warningsOf(run)).toEqual([]);
  });
});

describe("a whileLoop on constants inside a branch or a loop", () => {
  const countTo = (n) =>
    whileLoop(
      (i) => i.less(n),
      (i) => i.add(1),
      0,
    );
  const inBranch = (f) => cond(true, f, (x) => x, one);

  test("can be read, and so can what is computed from it", () => {
    expectClose(
      inBranch((x) => x.mul(countTo(3).item())),
      -3,
    );
    expectClose(
      inBranch((x) => x.mul(countTo(countTo(3).mul(2)).add(1).toArray())),
      -7,
    );
    expectClose(
      inBranch((x) => x.mul(+jit(countTo)(4))),
      -4,
    );
    expectClose(
      whileLoop(
        (x) => x.less(4),
        (x) => x.add(countTo(3).item()),
        one,
      ),
      5,
    );
  });

  test("can bound a foriLoop in reverse mode, and outlive the branch", () => {
    expectClose(
      grad((y) =>
        cond(
          true,
          (x) => foriLoop(0, countTo(3), (_, c) => c.mul(2), x),
          (x) => x,
          y,
        ),
      )(1),
      8,
    );
    let kept;
    inBranch((x) => ((kept = countTo(3)), x));
    expectClose([kept.add(1), jit((x) => x.add(kept))(one)], [4, 2]);
  });

  test("does not run where it is neither reached nor read", () => {
    expectClose(
      cond(
        false,
        (x) => x.add(countTo(Infinity).mul(2)),
        (x) => x,
        one,
      ),
      -1,
    );
  });
});

describe("a JavaScript branch on a number is reported", () => {
  test.each(
    Object.entries({
      "===": () => jit(byOrder)(one, { order: 2, unused: 1 }),
      if: () => jit((x, flag) => (flag ? x : x.neg()))(one, 0),
      switch: () =>
        jit((x, kind) => {
          switch (kind) {
            case 1:
              return x.sin();
            default:
              return x;
          }
        })(one, 1),
      "a lookup": () => jit((x, n) => ([1, 2].includes(n) ? x : x.neg()))(one, 2),
      "two numbers at once": () => jit((x, a, b) => (a === 1 && b === 2 ? x : x.neg()))(one, 1, 2),
      "jit inside grad": () => grad(jit(byOrder))(one, { order: 2 }),
      "grad inside jit": () => jit(grad(byOrder))(one, { order: 2 }),
      "jit inside jit": () => jit(jit(byOrder))(one, { order: 2 }),
      "a differentiated tree": () => jit(grad((p) => byOrder(p.x, p)))({ x: one, order: 2 }),
      "an operand of cond": () => cond(true, byOrder, (x) => x, one, { order: 2 }),
      checkpoint: () => checkpoint(byOrder)(one, { order: 2 }),
      "a kernel's scalar": () =>
        defineKernel({ body: ({ index: [i] }, x, n) => byOrder(x.at(i), { order: n.at() }) })(xs, 2),
    }),
  )("with %s", (_, run) => {
    expect(warningsOf(run)).toEqual([expect.stringMatching(/the number \d.*staticArgnums/)]);
  });

  test.each([byOrder, jit(byOrder), grad(byOrder)])("when a later call is the first to go wrong", (inner) => {
    const f = jit(inner);
    f(one, { order: 1 });
    expect(warningsOf(() => f(one, { order: 2 }))).toEqual([expect.stringContaining("arguments[1].order")]);
  });

  test("when a kernel's input meets an operator", () => {
    const kernel = defineKernel({ body: ({ index: [i] }, x, n) => (n > 0 ? x.at(i) : 0) });
    expect(warningsOf(() => kernel(xs, 2))[0]).toMatch(/at\(\)/);
  });

  test.each([
    (n) => (n > 0 ? 1 : 0),
    (n) => np.zeros([n]),
    (n) => np.eye(n),
    (n) => xs.slice([0, n]),
    (n) => random.split(random.key(0), n),
    (n) => scan((c) => [c, null], one, null, { length: n }),
  ])("and %s says how to make it static", (f) => {
    expect(() => jit(f)(2)).toThrow(/staticArgnums/);
  });
});

describe("correct programs raise no warning", () => {
  const both = (x) => ({ value: x.mul(2), positive: x.greater(0) });
  test.each(
    Object.entries({
      "a discarded comparison": () => jit((x) => both(x).value)(one),
      "a discarded selection of bools": () => jit((x) => [x, np.where(x.less(0), x.less(1), x.less(2))][0])(one),
      "a discarded result of vmap": () => jit((x) => vmap(both)(x).value.get(0))(xs.slice([0, 1]).neg()),
      "discarded extras": () => jit((x) => grad((y) => [y.mul(-1), y.less(0)], { hasAux: true })(x)[0])(one),
      "an unused number": () => jit((x, _) => x.mul(np.array([1])).sum())(one, 2),
      "a number whose shape is read": () => jit((x, n) => x.add(np.zeros(n.shape)))(one, 2),
      "a number that a gradient does not need": () => jit(grad((x) => x.mul(3)))(2),
      "a comparison whose shape alone is read": () => jit((x) => x.add(np.zerosLike(x.less(0))))(xs).get(0),
      "an unused bool": () => jit((x, _) => x)(one, np.array(true)),
      "a boolean": () => jit((x, { flip }) => (flip ? x.neg() : x))(one, { flip: false }),
      "an impure function": (_, calls = 0) => jit((x, _) => x.add(calls++))(one, 2),
    }),
  )("with %s", (_, run) => {
    expect(warningsOf(run)).toEqual([]);
  });

  test("and are traced once unless something is unread", () => {
    let traces = 0;
    const f = jit((x, rate) => (traces++, np.where(x.greater(0), x, rate)));
    for (const rate of [1, 2, 3]) f(xs, rate);
    expect(traces).toBe(1);
    const g = jit((x, _) => (traces++, x));
    for (let step = 0; step < 100; step++) g(xs, step);
    expect(traces).toBeLessThan(20);
  });
});

describe("staticArgnums", () => {
  test("traces once for each value", () => {
    let traces = 0;
    const f = jit((x, options) => (traces++, byOrder(x, options)), { staticArgnums: -1 });
    const options = { order: 2 };
    expectClose([f(3, options), f(4, { order: 2 })], [9, 16]);
    options.order = 1;
    expectClose([f(3, options), traces], [3, 2]);
  });

  test("takes lists, functions and other transforms", async () => {
    const head = (g, x, n) => g(x.slice([0, n])).sum();
    const options = { staticArgnums: [0, 2] };
    const f = jit(head, options);
    expectClose([f(np.abs, xs, 2), f(np.square, xs, 2), f(np.abs, xs, 3)], [3, 5, 6]);
    for (const g of [f, checkpoint(head, options)]) expectClose(grad(g, { argnums: 1 })(np.square, xs, 1), [2, 0, 0]);
    expectClose(await tw.jitAsync(head, options)(np.abs, xs, 2), 3);
    expect(String(tw.makeIR(head, options)(np.abs, xs, 2))).toContain("float64[2]");
    expect(tw.makeSource(head, options)(np.tanh, xs, 2)).toContain("tanh");
  });

  test("refuses a position that is not there, and a traced value", () => {
    expect(() => jit((x) => x, { staticArgnums: 1 })(one)).toThrow(/staticArgnums must name/);
    expect(() => jit(jit((x) => x, { staticArgnums: 0 }))(one)).toThrow(/traced value in a static argument/);
  });
});
