import { link, np, Reservoir, RLS } from "tracewell";
import { describe, expect, test } from "vitest";

const column = (length, f) => np.array(Float64Array.from({ length }, (_, t) => f(t))).reshape([length, 1]);
const worst = (a, b) => a.sub(b).slice([-100, null]).abs().max().item();
const dull = { sine: (t) => Math.sin(t / 5), constant: () => 0.7, zero: (t) => (t < 50 ? Math.sin(t) : 0) };
const rich = (t) => 0.5 * Math.sin(t / 3) + 0.4 * Math.sin(t / 7.3);

describe.each([
  { forgetting: 0.99, alpha: 1e-3, dtype: "float64" },
  { forgetting: 0.98, alpha: 1, dtype: "float32" },
  { forgetting: 0.85, alpha: 1e-6, dtype: "float64" },
])("RLS with %o", ({ dtype, ...options }) => {
  test.each(Object.keys(dull))("stays accurate on %s input, and follows what comes after", (name) => {
    const model = link(new Reservoir({ units: 30, sr: 0.9, lr: 0.5, seed: 2, dtype }), new RLS(options));
    const error = (length, input, target) => {
      const y = column(length, target);
      return worst(model.partialFit(column(length, input), y), y);
    };
    const u = dull[name];
    expect(error(8000, u, (t) => u(t + 1))).toBeLessThan(1e-2);
    // The same input with another target: forgetting must have gone on where the input excites.
    expect(
      error(
        1500,
        (t) => u(t + 8000),
        (t) => -u(t + 8001),
      ),
    ).toBeLessThan(3e-2);
    expect(error(1500, rich, (t) => rich(t + 1))).toBeLessThan(3e-2);
  });
});

test("on exciting input, RLS follows the plain rule, whatever the units of its features", () => {
  const [lambda, alpha, scales] = [0.97, 1e-6, [1e3, 1, 1e-4]];
  const x = Array.from({ length: 3000 }, (_, t) => scales.map((scale, i) => scale * Math.sin(t * t * (i + 1.3))));
  const y = x.map((row, t) => [row[0] / 1e3 - 2e4 * row[2] + 0.1 * Math.cos(t * t)]);
  let [P, w, bias, S] = [scales.map((_, i) => scales.map((_, j) => (i === j ? 1 / alpha : 0))), [0, 0, 0], 0, 0];
  const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
  x.forEach((row, t) => {
    const [error, Px] = [dot(row, w) + bias - y[t][0], P.map((line) => dot(line, row))];
    const scale = dot(row, Px) + lambda;
    P = P.map((line, i) => line.map((value, j) => (value - (Px[i] * Px[j]) / scale) / lambda));
    w = w.map((value, i) => value - (Px[i] / scale) * error);
    S = lambda * S + 1;
    bias -= error / S;
  });
  const { params } = new RLS({ alpha, forgetting: lambda }).fit(x, y);
  params.Wout.toArray().forEach(([value], i) => expect(value / w[i]).toBeCloseTo(1, 10));
  expect(params.bias.item() / bias).toBeCloseTo(1, 9);
});
