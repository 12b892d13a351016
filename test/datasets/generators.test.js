import * as datasets from "tracewell/datasets";
import { expect, test } from "vitest";
import { MemoryError, NumericalError, OptionError } from "../../src/trace/errors.js";
import { expectClose } from "../close.js";
import recorded from "./recorded.json";

const { henonMap, kuramotoSivashinsky, logisticMap, lorenz, lorenz96, mackeyGlass, mso, narma } = datasets;

test.each(recorded.series)("$name has the recorded values (%#)", ({ name, options, shape, rows, tolerance }) => {
  const series = datasets[name](60, options);
  expect(series.shape).toEqual(shape);
  for (const [t, row] of Object.entries(rows)) expectClose(series.toArray()[t].slice(0, 8), row, tolerance);
});

test("flows are sampled exactly every h, whatever the length", () => {
  expect(lorenz(10).toArray()).toEqual(lorenz(50).toArray().slice(0, 10));
  expectClose(lorenz(2, { h: 3 }).toArray()[1], lorenz(301, { h: 0.01 }).toArray()[300], 1e-8);
  expect(lorenz96(20, { warmup: 5 }).toArray()).toEqual(lorenz96(20).toArray().slice(5));
});

test.each(["lorenz", "rossler", "multiscroll", "doublescroll", "mackeyGlass"])("%s stays on its attractor", (name) =>
  expect(Math.max(...datasets[name](3000).toTypedArray().map(Math.abs))).toBeLessThan(60),
);

test("rabinovichFabrikant escapes at its default gamma, and names one at which it stays", () => {
  expect(() => datasets.rabinovichFabrikant(3000)).toThrow(/diverged.*gamma 0.87/);
  expect(Math.max(...datasets.rabinovichFabrikant(3000, { gamma: 0.87 }).toTypedArray().map(Math.abs))).toBeLessThan(3);
});

test("kuramotoSivashinsky stays bounded over a long time", () => {
  const late = kuramotoSivashinsky(2500, { N: 32, M: 4, warmup: 2400 }).toTypedArray();
  expect(Math.max(...late.map(Math.abs))).toBeLessThan(4);
});

test("mackeyGlass solves the same equation at any h", () => {
  const at30 = (h) =>
    mackeyGlass(30 / h + 1, { h, history: Array(17 / h).fill(1.2) })
      .toArray()
      .at(-1);
  expectClose(at30(0.125), at30(0.03125), 0.01);
  expectClose(at30(1), at30(0.03125), 0.05);
});

test("narma follows the literature's formula, with u and y aligned", () => {
  const { options, y } = recorded.narma;
  expectClose(
    narma(60, options),
    [options.u, y].map((series) => series.map((value) => [value])),
  );
  expectClose(narma(3, { order: 2, a1: 0, a2: 0, b: 1, c: 0, u: [2, 3, 5], x0: [7] })[1], [[7], [0], [6]]);
  const [u, output] = narma(500);
  expect(u.toTypedArray().every((value) => value >= 0 && value < 0.5)).toBe(true);
  expectClose(narma(500, { u })[1], output, 0);
});

test("random datasets repeat unless the seed differs", () => {
  for (const make of [(options) => mackeyGlass(30, options), (options) => narma(30, options)[0]]) {
    expect(make().toArray()).toEqual(make().toArray());
    expect(make({ seed: 1 }).toArray()).not.toEqual(make().toArray());
  }
});

test("a series that diverges is an error", () => {
  expect(() => henonMap(100, { x0: [5, 5] })).toThrow(/henonMap diverged at step/);
  expect(() => narma(500, { a1: 2, c: 1 })).toThrow(NumericalError);
  expect(() => lorenz(5, { x0: [1e200, 1e200, 1e200] })).toThrow(NumericalError);
  expect(() => datasets.rossler(500, { a: 2 })).toThrow(NumericalError);
});

test("bad options are refused", () => {
  for (const steps of [0, 1.5, "9", undefined]) expect(() => lorenz(steps)).toThrow(OptionError);
  expect(() => lorenz(1e12)).toThrow(MemoryError);
  expect(() => lorenz(5, { x0: [1, 2] })).toThrow(/list of 3/);
  expect(() => lorenz(5, { sigm: 1 })).toThrow(/Did you mean "sigma"/);
  expect(() => lorenz96(5, { warmup: 5 })).toThrow(/warmup/);
  expect(() => logisticMap(5, { x0: 1 })).toThrow(OptionError);
  expect(() => mackeyGlass(5, { history: [1, 2] })).toThrow(/needs tau \/ h = 17/);
  expect(() => narma(5, { u: [1, 2] })).toThrow(/5 steps/);
  expect(() => mso(5)).toThrow(/freqs/);
  expect(() => kuramotoSivashinsky(5, { N: 15 })).toThrow(/even/);
});
