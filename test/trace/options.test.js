import { expect, test } from "vitest";
import { checkpoint, customJvp, customVjp, foriLoop, grad, jit, makeIR, np, scan, vjp, vmap } from "tracewell";
import { expectClose } from "../close.js";
import { warningsOf } from "../warnings.js";

test.each([2, 3, 7, 20, true, false])("unroll: %s changes no result", (unroll) => {
  const xs = np.linspace(0, 1, 14).reshape([7, 2]);
  const step = (c, x) => [c.mul(x).add(1).sin(), c.sum()];
  for (const options of [{}, { reverse: true }, { checkpoint: true }]) {
    const run = (more) => (x) => scan(step, np.ones([2]), x, { ...options, ...more });
    const slopes = (more) => grad((x) => run(more)(x)[1].square().sum())(xs);
    expectClose([run({ unroll })(xs), slopes({ unroll })], [run()(xs), slopes()]);
  }
  expectClose(
    foriLoop(1, 6, (i, c) => c.mul(i), 1, { unroll }),
    120,
  );
});

test("unroll writes the steps out", () => {
  const text = makeIR((x) => foriLoop(0, 9, (_, c) => c.sin(), x, { unroll: 3 }))(1).toString();
  expect(text.match(/sin/g)).toHaveLength(3);
});

test("axisSize, allowInt and policy", () => {
  expectClose(vmap(() => 2, { axisSize: 3 })(), [2, 2, 2]);
  expect(() => vmap((x) => x, { axisSize: 3 })(np.ones([2]))).toThrow(/axisSize/);
  const point = { x: 2, n: np.array(3, { dtype: "int32" }) };
  expectClose(grad(({ x, n }) => x.mul(n), { allowInt: true })(point), { x: 3, n: 0 });
  expect(String(makeIR(checkpoint(np.sin, { policy: "everythingSaveable" }))(1))).not.toContain("checkpoint");
});

test("nondiffArgnums come first in a rule", () => {
  const [f, options] = [(x, g) => g(x), { nondiffArgnums: 1 }];
  const forward = customJvp(f, (g, [x], [t]) => [g(x), g(t)], options);
  const backward = customVjp(
    f,
    (x, g) => [g(x), null],
    (g, _, t) => [g(t)],
    options,
  );
  for (const h of [forward, backward]) expectClose(jit(grad((x) => h(x, (y) => y.mul(5))))(2), 5);
});

test.each([
  [/checkpoint has no option "preventCse"/, () => checkpoint(np.sin, { preventCse: false })],
  [/makeIR takes its options in one object/, () => makeIR(np.sin, 1)],
  [/grad takes 2 arguments/, () => grad(np.sin, {}, { hasAux: true })],
  [/pullback of vjp takes 1/, () => vjp(np.sin, 1)[1](1, 2)],
  [/ignores unroll/, () => jit((n) => foriLoop(0, n, (_, c) => c.add(1), 0, { unroll: 2 }))(3)],
])("what is ignored is named: %s", (message, run) => {
  expect(warningsOf(run)).toEqual([expect.stringMatching(message)]);
});
