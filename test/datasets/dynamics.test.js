import { expect, test } from "vitest";
import * as datasets from "../../src/datasets/index.js";
import { grad, jit, np, odeint, scan } from "../../src/index.js";

const distance = (a, b) => np.abs(a.sub(b)).max().item();

test.each(["lorenz", "rossler", "multiscroll", "doublescroll", "rabinovichFabrikant", "lorenz96"])(
  "the field of %s gives its series",
  (name) => {
    const series = datasets[name](3, { h: 0.1 });
    const solved = odeint(datasets[`${name}Field`](), series.get(0), [0, 0.1, 0.2], { rtol: 1e-11, atol: 1e-11 });
    expect(distance(solved, series)).toBeLessThan(1e-8);
  },
);

test("the steps of the maps give their series, and take traced parameters", () => {
  const [henon, logistic] = [datasets.henonMap(6), datasets.logisticMap(6)];
  expect(datasets.henonStep()(henon.get(4))).toEqual(henon.get(5));
  expect(datasets.logisticStep()(logistic.get(4))).toEqual(logistic.get(5));
  expect(grad((r) => datasets.logisticStep({ r })(np.array(0.5)))(3).item()).toBe(0.25);
});

test("mackeyGlass is coarse by default, and accurate on request at any h", () => {
  const last = (options) =>
    datasets
      .mackeyGlass(100 / options.h + 1, { history: Array(34).fill(1.2), ...options })
      .toArray()
      .at(-1)[0];
  expect(last({ h: 1 })).toBeCloseTo(1.183, 3);
  expect(last({ h: 1, accurate: true })).toBeCloseTo(1.014, 3);
  expect(last({ h: 0.625, accurate: true })).toBeCloseTo(last({ h: 1, accurate: true }), 5);
});

test.each([
  ["lorenz", "x0", [1, 2, 3], {}],
  ["lorenz96", "x0", [1, 2, 3, 4], { N: 4 }],
  ["henonMap", "x0", [0.1, 0.2], {}],
  ["logisticMap", "x0", 0.3, {}],
  ["narma", "x0", [0.1, 0.2], {}],
  ["mso", "freqs", [0.1, 0.2], {}],
])("%s takes an array as %s", (name, key, value, rest) => {
  expect(datasets[name](5, { ...rest, [key]: np.array(value) })).toEqual(datasets[name](5, { ...rest, [key]: value }));
});

test("mackeyGlassStep continues the series", () => {
  const series = datasets.mackeyGlass(12, { tau: 3, h: 0.5, n: 9.65 }).reshape([-1]);
  const next = jit(datasets.mackeyGlassStep({ h: 0.5, n: 9.65 }))(series.slice([4, 11]));
  expect(distance(next, series.slice([5, 12]))).toBeLessThan(1e-14);
  expect(() => datasets.mackeyGlassStep()(np.ones([18, 1]))).toThrow(/vector of the latest values/);
});

test.each([1, 4])("narmaStep gives the series of order %i", (order) => {
  const [u, y] = datasets.narma(12, { order, b: 1.2 });
  const [, found] = scan(datasets.narmaStep({ b: 1.2 }), { y: np.zeros([order]), u: np.zeros([order]) }, u);
  expect(distance(found.slice([0, 11]), y.slice([1, 12]))).toBeLessThan(1e-14);
});

test("kuramotoSivashinskyStep advances each row, in its precision", () => {
  const rows = datasets.kuramotoSivashinsky(20, { N: 16, M: 2, h: 0.2 });
  const step = datasets.kuramotoSivashinskyStep({ M: 2, h: 0.2 });
  expect(distance(step(rows.slice([0, 19])), rows.slice([1, 20]))).toBeLessThan(1e-13);
  expect(step(rows.astype("float32")).dtype).toBe("float32");
  expect(() => step(np.ones([5]))).toThrow(/even number of points/);
});
