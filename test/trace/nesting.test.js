import { describe, expect, test } from "vitest";
import { checkpoint, cond, customJvp, definePrimitive, grad, jit, jvp, np, scan, vmap, whileLoop } from "tracewell";
import { expectClose } from "../close.js";

const slope = (f) => (x) => jvp(f, [x], [np.onesLike(x)])[1];

// Each is `f` itself for positive arguments.
const layers = {
  cond: (f) => (x) => cond(x.greater(0), f, (y) => y.neg(), x),
  scan: (f) => (x) => scan(([a]) => [[x, f(a)], null], [x, np.array(0)], null, { length: 1 })[0][1],
  checkpoint: (f) => checkpoint(f),
  custom: (f) => customJvp(f, (primals, tangents) => jvp(f, primals, tangents)),
  while: (f) => (x) =>
    whileLoop(
      ([i]) => i.less(np.sign(x)),
      ([i, y]) => [i.add(1), f(y)],
      [0, x],
    )[1],
};

// Work that doubled at each level would not end.
test.each(
  [
    ["cond"],
    ["scan"],
    ["checkpoint"],
    ["while"],
    ["cond", "scan", "checkpoint"],
    ["cond", "while"],
    ["cond", "custom", "scan"],
  ].map((kinds) => [kinds]),
)("transforms go through 20 levels of %j", (kinds) => {
  let f = (x) => x.square();
  for (let level = 0; level < 20; level++) f = layers[kinds[level % kinds.length]](f);
  const xs = np.array([1.5, 4]);
  for (const derivative of kinds.includes("while") ? [slope] : [slope, grad]) {
    expectClose(jit(vmap(derivative(f)), { backend: "js" })(xs), [3, 8]);
    expectClose(derivative((x) => vmap(f)(xs.mul(x)).sum())(np.array(1)), 36.5);
  }
});

describe.each(["interpreter", "js", "wasm"])(
  "on %s, a member of a batch runs no step that it would not run alone",
  (backend) => {
    // It stands for a loop that never ends, but fails where that would hang.
    const positive = definePrimitive({
      name: "positive",
      infer: ([x]) => x,
      evaluate: ([x]) => (expect(x.item()).toBeGreaterThan(0), x),
    });
    const double = (x) =>
      whileLoop(
        (v) => v.less(8),
        (v) => positive(v).mul(2),
        x,
      );
    const countDown = (inner) => (n) =>
      whileLoop(
        ([i]) => i.greater(0),
        ([i, sum]) => [i.sub(1), sum.add(inner(i))],
        [n, 0],
      )[1];
    const guarded = (x) => cond(x.greater(0), double, (y) => y, x);

    test.each(
      Object.entries({
        "in a branch": guarded,
        "in a branch that closes over its operand": (x) =>
          cond(
            x.greater(0),
            () => double(x),
            () => x,
          ),
        "in an inner loop": countDown(double),
        "in a primitive": countDown(positive),
        "in a branch in a loop": countDown((i) => guarded(i.sub(2))),
        "in an inner loop that is the same at every step": (n) => countDown(() => double(n))(n),
      }),
    )("%s", (_, f) => {
      const rows = [
        [3, 0, 1],
        [0, -1, 0],
      ];
      const expected = rows.map((row) => row.map((x) => f(np.array(x))));
      expectClose(
        rows.map((row) => jit(vmap(f), { backend })(np.array(row))),
        expected,
      );
      expectClose(jit(vmap(vmap(f)), { backend })(np.array(rows)), expected);
    });
  },
);
