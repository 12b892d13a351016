import fc from "fast-check";
import { afterEach, describe, expect, test } from "vitest";
import * as tw from "tracewell";
import { expectClose } from "../close.js";

const { np, defineKernel, jit, grad, jvp, vmap, scan, checkGradients, makeSource } = tw;

const laplacian = defineKernel({
  body: ({ index: [i] }, x, coupling) =>
    x
      .wrapped(i.sub(1))
      .add(x.wrapped(i.add(1)))
      .sub(x.at(i).mul(2))
      .mul(coupling.at()),
});
const byRolling = (x, coupling) => np.roll(x, 1).add(np.roll(x, -1)).sub(x.mul(2)).mul(coupling);
const wave = (...shape) => np.sin(np.arange(shape.reduce((a, b) => a * b)).square()).reshape(shape);

afterEach(() => tw.setBackend("wasm"));

describe.each(["wasm", "js", "interpreter"])("on %s", (backend) => {
  test("a stencil runs eagerly and inside jit, scan, vmap and grad", () => {
    tw.setBackend(backend);
    const uses = [
      (f) => f(wave(37), 0.3),
      (f) => jit(f)(wave(1), 0.3),
      (f) => scan((x) => [np.tanh(f(x, 0.3)), x], wave(37), null, { length: 40 }),
      (f) => vmap(f)(wave(3, 37), wave(3)),
      (f) => jit(grad((x, c) => f(x, c).square().sum(), { argnums: [0, 1] }))(wave(37), 0.3),
    ];
    for (const use of uses) expectClose(use(laplacian), use(byRolling));
  });

  test("reduction loops and conditions", () => {
    tw.setBackend(backend);
    const causal = defineKernel({
      output: (a, b) => ({ shape: [a.shape[0], b.shape[1]] }),
      body: (k, a, b) => {
        const [i, j] = k.index;
        return k.sum(a.shape[1], (r) => k.where(r.lessEqual(i), a.at(i, r).mul(b.at(r, j)), 0));
      },
    });
    const spread = defineKernel({
      output: () => ({ shape: [] }),
      body: (k, x) => k.max(x.shape[0], (i) => k.min(x.shape[1], (j) => x.at(i, j))),
    });
    expectClose(causal(wave(9, 20), wave(20, 5)), np.tril(wave(9, 20)).matmul(wave(20, 5)));
    expectClose(spread(wave(9, 20)), wave(9, 20).min(1).max());
  });

  test("no index reaches outside its array", () => {
    tw.setBackend(backend);
    const far = fc.oneof(fc.integer({ min: -40, max: 40 }), fc.integer());
    const edges = {
      at: (i, n) => Math.max(0, Math.min(n - 1, i)),
      wrapped: (i, n) => ((i % n) + n) % n,
      padded: (i, n) => (i >= 0 && i < n ? i : NaN),
    };
    fc.assert(
      fc.property(
        fc.constantFrom(...Object.keys(edges)),
        fc.integer({ min: 1, max: 40 }),
        far,
        far,
        (load, n, down, right) => {
          const shifted = defineKernel({ body: ({ index: [i, j] }, x) => x[load](i.add(down), j.add(right)) });
          const x = np.arange(1, 3 * n + 1).reshape([3, n]);
          const expected = (i, j) => edges[load]((i + down) | 0, 3) * n + edges[load]((j + right) | 0, n) + 1 || 0;
          expectClose(
            shifted(x),
            x.toArray().map((row, i) => row.map((_, j) => expected(i, j))),
          );
        },
      ),
      { numRuns: 25 },
    );
  });
});

test("the middle of a stencil reads contiguous memory", () => {
  const middle = makeSource(laplacian)(wave(100), 0.3).split("i0 < 98")[1].split("}")[0];
  expect(middle).not.toMatch(/mod|Math\.m/);
});

test("a derivative rule is used in both modes", () => {
  const body = ({ index: [i] }, x) => np.round(x.at(i));
  const forward = defineKernel({ body, jvp: (_, [t]) => t.mul(2) });
  const backward = defineKernel({ body, vjp: (_, cotangent) => [cotangent.mul(2)] });
  for (const f of [forward, backward]) {
    expectClose(jit(grad((x) => f(x).sum()))(np.array([0.2, 0.7])), [2, 2]);
    expectClose(jvp(f, [np.array([0.7])], [np.array([3])]), [[1], [6]]);
  }
  expect(() => checkGradients(forward, [np.array([0.2])])).toThrow(tw.TracewellError);
  checkGradients(laplacian, [wave(5), np.array(0.3)]);
});

test("a number keeps a kernel in float32", () => {
  expect(makeSource(laplacian)(wave(5).astype("float32"), np.array(0.3, { dtype: "float32" }))).not.toContain("f64[");
  expect(laplacian(wave(5).astype("float32"), 0.3).dtype).toBe("float32");
});

test.each([
  ["too few indices", (_, x) => x.at(0), tw.ShapeError, /"k".*\[2, 2\] with 1 indices/],
  ["a fractional index", ({ index: [i] }, x) => x.at(i.div(2), 0), tw.DTypeError, /int32/],
  ["an array as the element", () => np.ones([2]), tw.ShapeError, /one number/],
  ["an if on an index", ({ index: [i] }) => (i > 0 ? 1 : 0), tw.TraceError, /np\.where/],
  ["a missing input", (_, x, y) => y.at(), tw.OptionError, /takes 2 inputs but got 1/],
])("%s is refused", (_, body, kind, message) => {
  const run = () => defineKernel({ name: "k", body })(np.ones([2, 2]));
  expect(run).toThrow(kind);
  expect(run).toThrow(message);
});

test.each([[[2]], [[]], [{ shap: [2] }], [undefined]])("%j as the output is refused", (type) =>
  expect(() => defineKernel({ output: () => type, body: () => 1 })(wave(5))).toThrow(/what output returns must be/),
);
