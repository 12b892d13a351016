import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { grad, hessian, jacfwd, jit, np, odeint, tree, vmap } from "../../../src/index.js";
import { DTypeError, NumericalError, OptionError, ShapeError } from "../../../src/index.js";

const recorded = JSON.parse(readFileSync(new URL("recorded.json", import.meta.url), "utf8"));
const fields = {
  lotkaVolterra: ([a, b, c, d], [x, y]) => [x.mul(a.sub(b.mul(y))), y.mul(d.mul(x).sub(c))],
  lorenz: ([s, r, b], [x, y, z]) => [s.mul(y.sub(x)), x.mul(r.sub(z)).sub(y), x.mul(y).sub(b.mul(z))],
};

function expectNear(actual, expected, tolerance) {
  const [found, wanted] = [tree.leaves(actual).flatMap((x) => [...x.toTypedArray()]), [expected].flat(3)];
  expect(found.length).toBe(wanted.length);
  found.forEach((x, i) => expect(Math.abs(x - wanted[i]) / (1 + Math.abs(wanted[i]))).toBeLessThan(tolerance));
}

// Lotka-Volterra runs backwards in time. Lorenz takes thousands of steps in one interval.
test.each(Object.keys(fields))("%s agrees with SciPy, and its gradients with Diffrax", (name) => {
  const { p, y0, times, ys, gradients } = recorded[name];
  const solve = (p, y0) => odeint((y) => np.stack(fields[name](p, y)), y0, times, { rtol: 1e-13, atol: 1e-13 });
  const total = (p, y0) => np.square(solve(p, y0)).sum();
  const args = [np.array(p), np.array(y0)];
  expectNear(solve(...args), ys, 1e-8);
  expectNear(grad(total, { argnums: [0, 1] })(...args), gradients, 1e-7);
  expectNear(jacfwd(total)(...args), gradients[0], 1e-7);
});

// A maxSteps of 64 needs one level of checkpoints, which keeps the nested programs small. "rk4" has all four.
test.each([{ maxSteps: 64 }, { method: "rk4", stepSize: 0.01 }])(
  "with %o, derivatives nest, batch, and reach the times",
  (options) => {
    const growth = (k) => odeint((y) => y.mul(k), 1, [0, 0.5, 2], options).get(2);
    expectNear([hessian(growth)(0.5), grad(grad(growth))(0.5)], [4 * Math.E, 4 * Math.E], 1e-6);
    const rates = [0.5, -3, 2];
    const slopes = rates.map((k) => 2 * Math.exp(2 * k));
    expectNear(vmap(grad(growth))(np.array(rates)), slopes, 1e-6);
    expectNear(grad((ks) => vmap(growth)(ks).sum())(np.array(rates)), slopes, 1e-6);
    // y = exp((t² - t₀²) / 2)
    const total = (times) => odeint((y, t) => y.mul(t), 1, times, options).sum();
    const [a, b] = [Math.exp(0.625), Math.exp(1.5)];
    expectNear(grad(total)(np.array([1, 1.5, 2])), [-a - b, 1.5 * a, 2 * b], 1e-5);
  },
);

test("keeps a tree's structure and float32, with repeated times or only one", () => {
  const y0 = { x: np.ones([2], { dtype: "float32" }), v: np.zeros([2], { dtype: "float32" }) };
  const spring = ({ x, v }) => ({ x: v, v: x.neg() });
  const { x } = odeint(spring, y0, [0, 0, 1, 1, 3]);
  expect([x.dtype, x.shape]).toEqual(["float32", [5, 2]]);
  expectNear(
    x,
    [0, 0, 1, 1, 3].map((t) => [Math.cos(t), Math.cos(t)]),
    1e-5,
  );
  expect(odeint(spring, y0, [4]).x.toArray()).toEqual([[1, 1]]);
});

test("a trial step that leaves the field's domain does not spoil the gradient", () => {
  // y = (√y₀ - t / 2)²
  const drained = (y0) =>
    odeint((y) => np.sqrt(y).neg(), y0, [0, 1.99], { rtol: 1e-3, atol: 1e-3, maxSteps: 64 }).get(1);
  expectNear(grad(drained)(1), 0.005, 5e-3);
});

test("the gradient is right at an equilibrium, where the state shows no error", () => {
  expectNear(grad((y0) => odeint((y) => y.neg(), y0, [0, 5]).get(1))(0), Math.exp(-5), 1e-9);
});

test("a failure gives its time, under every transform", () => {
  const end = (options) => (y0) => odeint((y) => y.mul(y), y0, [0, 2], options).get(1);
  for (const f of [end(), jit(end()), grad(end())]) expect(() => f(1)).toThrow(/cannot go past t = (1|0\.99999)/);
  expect(() => vmap(end())(np.array([0.1, 2]))).toThrow(/t = 0\.(5|49999)/);
  expect(() => end({ maxSteps: 3 })(1)).toThrow(/ran out of steps at t = 0\.\d+: maxSteps is 3/);
  expect(() => end({ method: "rk4", stepSize: 0.01 })(1)).toThrow(/blows up after t = 1\.0/);
  expect(() => end()(NaN)).toThrow(NumericalError);
});

test("refuses bad arguments", () => {
  const decay = (y) => y.neg();
  expect(() => odeint(decay, 1, [0, 2, 1])).toThrow(OptionError);
  expect(() => odeint(decay, 1, [0, Infinity])).toThrow(OptionError);
  expect(() => odeint(decay, 1, [])).toThrow(ShapeError);
  expect(() => odeint((_, t) => t, np.ones([2]), [0, 1])).toThrow(ShapeError);
  expect(() => odeint(decay, np.ones([2], { dtype: "int32" }), [0, 1])).toThrow(DTypeError);
});
