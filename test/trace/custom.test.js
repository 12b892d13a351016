import { describe, expect, test } from "vitest";
import { jit } from "../../src/kernels/jit.js";
import * as tw from "../../src/trace/index.js";
import { fingerprint } from "../../src/trace/ir/print.js";
import { stage } from "../../src/trace/stage.js";
import { expectClose } from "../close.js";

const { np, customJvp, customVjp, definePrimitive, checkGradients, grad, jvp, vmap, scan, cond } = tw;
const xs = np.array([0.3, -1.2, 2]);

// Each is the identity, with a slope of `k` that plain differentiation could not find.
const steep = {
  customJvp: (k) =>
    customJvp(
      (x) => x.add(np.multiply(k, 0)),
      ([x], [t]) => [x, t.mul(k)],
    ),
  customVjp: (k) =>
    customVjp(
      (x) => x.add(np.multiply(k, 0)),
      (x) => [x, null],
      (_, g) => [g.mul(k)],
    ),
};

describe.each(Object.entries(steep))("%s", (_, make) => {
  const f = make(3);

  test("keeps its rule inside every transform", () => {
    const wrappers = [
      (g) => g,
      jit,
      tw.checkpoint,
      (g) => vmap(g),
      (g) => (x) => vmap(vmap(g))(x.reshape([3, 1])).ravel(),
      (g) => (x) => scan((c, y) => [c, g(y)], 0, x)[1],
      (g) => vmap((x) => cond(x.greater(0), g, g, x)),
    ];
    for (const wrapper of wrappers) {
      expectClose(wrapper(f)(xs), xs);
      expectClose(grad((x) => wrapper(f)(x).sum())(xs), [3, 3, 3]);
      expectClose(jvp(wrapper(f), [xs], [xs])[1], xs.mul(3));
    }
  });

  test("may close over traced values, unless they are differentiated", () => {
    expectClose(jit((k) => grad(make(k))(1))(5), 5);
    expectClose(grad((x) => vmap((k) => make(k)(x))(xs).sum())(1), xs.sum());
    expectClose(grad((x) => scan((c, k) => [make(k)(c), null], x, xs)[0])(1), xs.prod());
    expect(() => grad((k) => make(k)(1))(5)).toThrow(/closes over a value that is being differentiated/);
  });

  test("makes the same kernel at each call", () => {
    const text = () =>
      fingerprint(
        stage(
          "test",
          grad((x) => make([1, 2, 3])(x).sin().sum()),
          [xs],
        ).program,
      );
    expect(text()).toBe(text());
  });
});

test("a rule may call its own function, to any order", () => {
  const exp = customJvp(np.exp, ([x], [t]) => [exp(x), exp(x).mul(t)]);
  const sin = customVjp(
    np.sin,
    (x) => [sin(x), x.cos()],
    (slope, g) => [slope.mul(g)],
  );
  checkGradients((x) => sin(exp(x)), [xs], { order: 3 });
  expectClose(tw.hessian((x) => sin(x).square())(0), 2);
});

test("rules take trees, whole numbers and null cotangents", () => {
  const f = customVjp(
    ({ a, b }, n) => [a.mul(b), n],
    (p, n) => [f(p, n), p],
    ({ a, b }, [g]) => [{ a: g.mul(b), b: g.mul(a) }, null],
  );
  expectClose(grad((p) => f(p, np.array(1, { dtype: "int32" }))[0])({ a: 2, b: 5 }), { a: 5, b: 2 });
});

test("a tangent that is always zero does not reach a rule that is not linear", () => {
  const flat = customJvp(np.round, ([x]) => [flat(x), np.zerosLike(x)]);
  const clipped = customVjp(
    (x) => x,
    (x) => [x, null],
    (_, g) => [g.clip(-1, 1)],
  );
  expectClose(grad((x) => clipped(flat(x)).mul(x))(2.2), 2);
  expectClose(grad((x) => clipped(x).mul(9))(2), 1);
  expect(() => jvp(clipped, [1], [1])).toThrow(/Forward mode cannot go through a customVjp/);
});

test("a rule may branch under vmap", () => {
  const scaled = (x, t) =>
    cond(
      x.greater(0),
      () => t.mul(x.sqrt()),
      () => t.mul(3),
    );
  const forward = customJvp(
    (x) => x,
    ([x], [t]) => [x, scaled(x, t)],
  );
  const backward = customVjp(
    (x) => x,
    (x) => [x, x],
    (x, g) => [scaled(x, g)],
  );
  const points = np.array([4, -1, 16]);
  for (const f of [vmap(forward), vmap(backward)]) {
    const slopes = grad((x) => f(x).sum());
    expectClose(jit(slopes)(points), [2, 3, 4]);
    expectClose(jvp(f, [points], [np.ones([3])])[1], [2, 3, 4]);
    expectClose(grad((x) => slopes(x).sum())(points), [0.25, 0, 0.125]);
  }
});

test("a rule that branches on its cotangent is not linear", () => {
  const capped = customVjp(
    (x) => x,
    (x) => [x, null],
    (_, g) => [
      cond(
        g.greater(1),
        () => 1,
        () => g,
      ),
    ],
  );
  expectClose(grad((x) => capped(x).mul(9))(2), 1);
  expect(() => jvp(capped, [1], [1])).toThrow(/Forward mode cannot go through a customVjp/);
});

describe("definePrimitive", () => {
  const same = ([x]) => x;
  const rotated = (x, by) => np.array(x.toArray().map((_, i, all) => all.at((i - by) % all.length)));
  const rotate = definePrimitive({
    name: "rotate",
    infer: same,
    evaluate: ([x], { by }) => rotated(x, by),
    jvp: (_, [t], params) => rotate(t, params),
    transpose: (g, _, { by }) => [rotate(g, { by: -by })],
  });

  test("works in every transform and backend", () => {
    const f = (x) => rotate(x.sin(), { by: 1 }).mul(rotate(x, { by: 2 }));
    const plain = (x) => np.roll(x.sin(), 1).mul(np.roll(x, 2));
    const rows = np.outer([1, 2], xs);
    for (const backend of ["js", "wasm"])
      expectClose(jit(vmap(tw.jacrev(f)), { backend })(rows), vmap(tw.jacrev(plain))(rows));
    checkGradients((x) => scan((c, y) => [f(c).add(y), null], x, rows)[0], [xs], { order: 2 });
  });

  test("gets all its rules from expand, and may have several results", () => {
    const polar = definePrimitive({
      name: "polar",
      infer: ([x]) => [x, x],
      expand: ([r, a]) => [r.mul(a.cos()), r.mul(a.sin())],
    });
    expectClose(polar(2, 0), [2, 0]);
    checkGradients(
      vmap((r, a) => polar(r, a)),
      [xs, xs],
    );
  });

  test("transposes an expansion whose loop also carries what is not a tangent", () => {
    const discounted = definePrimitive({
      name: "discounted",
      infer: ([{ dtype }]) => ({ shape: [], dtype }),
      expand: ([x]) => scan(([sum, weight], y) => [[sum.add(y.mul(weight)), weight.div(2)], null], [0, 1], x)[0][0],
      jvp: (_, [t]) => discounted(t),
    });
    expectClose(grad(discounted)(xs), [1, 0.5, 0.25]);
  });

  test("refuses a traced value that is not an operand, whose derivative it would lose", () => {
    const scale = (closed) =>
      definePrimitive({ name: "scale", infer: same, expand: ([x], { k = closed }) => x.mul(k) });
    const slope = (f) => () => jit((x) => grad((k) => f(x, k).sum())(2))(xs);
    expect(slope((x, k) => scale()(x, { k }))).toThrow(/"scale" got a traced value among its parameters/);
    expect(slope((x, k) => scale(k)(x))).toThrow(/escaped from grad/);
  });

  test("gives a batching rule the batch axis first", () => {
    const seen = [];
    const total = definePrimitive({
      name: "total",
      infer: ([{ dtype }]) => ({ shape: [], dtype }),
      evaluate: ([x]) => x.sum(),
      batch: ([x], batched) => (seen.push(x.shape, batched), x.sum(1)),
    });
    expectClose(vmap(total)(np.ones([2, 3])), [3, 3]);
    expect(seen).toEqual([[2, 3], [true]]);
  });

  test("is never taken for a built-in primitive of the same name", () => {
    const add = definePrimitive({ name: "add", infer: same, evaluate: ([a, b]) => a.sub(b) });
    for (const backend of ["js", "wasm"]) expectClose(jit((a, b) => [add(a, b), a.add(b)], { backend })(5, 3), [2, 8]);
  });

  const wrong = definePrimitive({ name: "wrong", infer: same, evaluate: ([x]) => x.sum() });
  test.each([
    [() => definePrimitive({ name: "f", infer: same }), /needs infer, and at least one of evaluate and expand/],
    [() => definePrimitive({ name: "f", infer: same, evaluat: same }), /Did you mean "evaluate"/],
    [() => definePrimitive({ name: "*/ f", infer: same, evaluate: same }), /name must be letters/],
    [() => definePrimitive({ name: "f", infer: () => [3], evaluate: same })(1), /the dtype that infer gives/],
    [() => jit(wrong)(xs), /"wrong": evaluate must give float64\[3\] but gave float64\[\]/],
    [() => grad(wrong)(1), /"wrong" has no jvp rule/],
  ])("bad input %#", (f, message) => expect(f).toThrow(message));
});

describe("checkGradients", () => {
  const product = (slip) =>
    customJvp(
      ({ a, b }) => a.mul(b),
      ([{ a, b }], [d]) => [a.mul(b), d.a.mul(b).add(d.b.mul(a).mul(slip))],
    );

  test.each(["float64", "float32"])("passes a right rule and names the argument of a wrong one, in %s", (dtype) => {
    const point = { a: xs.astype(dtype), b: xs.cos().astype(dtype) };
    for (let seed = 0; seed < 5; seed++) checkGradients(product(1), [point], { seed, order: 2 });
    expect(() => checkGradients(product(1.2), [point])).toThrow(/forward mode.*arguments\[0\].b/);
    expect(() => checkGradients(product(1.2), [point], { modes: ["reverse"] })).toThrow(tw.NumericalError);
  });

  test("sees a wrong rule on a tiny scale, a NaN, and a fault of second order", () => {
    expect(() => checkGradients((x) => steep.customJvp(2)(x).mul(1e-12), [xs])).toThrow(tw.NumericalError);
    expect(() => checkGradients((x) => np.where(x.greater(0), x.sqrt(), 0), [xs])).toThrow(/is NaN/);
    const square = customJvp(np.square, ([x], [t]) => [x.square(), tw.stopGradient(x).mul(t).mul(2)]);
    checkGradients(square, [xs]);
    expect(() => checkGradients(square, [xs], { order: 2 })).toThrow(/forward over forward/);
  });

  test("passes where the derivative is zero", () =>
    expect(() => checkGradients((x) => [x.pow(3), x.cos()], [0])).not.toThrow());
});

const id = (x) => x;
test.each([
  [() => customJvp(id), /its arguments must be/],
  [() => grad(customJvp(id, (_, [t]) => t))(1), /a rule that returns \[result, tangent\]/],
  [() => grad(customJvp(id, ([x]) => [x, xs]))(1), /the rule's tangent must be float64\[\]/],
  [() => grad(customJvp(id, ([x], [t]) => [t, x]))(1), /depends on a tangent/],
  [() => grad(customJvp(id, ([x], [t]) => [x, t.sin()]))(1), /must be linear in its tangents/],
  [
    () =>
      grad(
        customVjp(
          id,
          (x) => [x, null],
          (_, g) => g,
        ),
      )(1),
    /returns a list of 1, a cotangent for each argument/,
  ],
  [
    () =>
      grad(
        customVjp(
          id,
          (x) => [x, null],
          () => [xs],
        ),
      )(1),
    /cotangent of arguments\[0\] must be float64\[\]/,
  ],
  [() => grad((x) => customJvp(id, ([y], [t]) => [y, t.mul(x)])(x))(1), /Pass it as an argument/],
  [() => tw.vjp(id, 1, { has_aux: true }), /Did you mean "hasAux"/],
  [() => checkGradients(id, xs), /a list with one item for each argument/],
  [() => checkGradients(np.argmax, [xs]), /nothing to check/],
])("bad input %#", (f, message) => {
  expect(f).toThrow(tw.TracewellError);
  expect(f).toThrow(message);
});
