import { expect, test } from "vitest";
import * as datasets from "../../src/datasets/index.js";
import { grad, np, odeint } from "../../src/index.js";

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
