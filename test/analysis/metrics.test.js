import { expect, test } from "vitest";
import * as metrics from "../../src/analysis/metrics.js";
import { effectiveSpectralRadius, spectralRadius } from "../../src/analysis/spectral.js";
import { DataError, np, OptionError, ShapeError, SparseMatrix } from "../../src/trace/index.js";
import { expectClose } from "../close.js";
import recorded from "./recorded.json";

const { mae, mse, nrmse, rmse, rsquare } = metrics;

test.each(recorded.metrics)("every metric has ReservoirPy's value (%#)", ({ yTrue, yPred, scores }) => {
  for (const [name, options, value] of scores) {
    expectClose(metrics[name](yTrue, yPred, options), value);
    expectClose(metrics[name](np.array(yTrue), yPred, options), value);
  }
});

test("a flat list is one feature", () => {
  expect(mse([1, 2], np.array([[2], [5]], { dtype: "float32" }))).toBe(5);
  expect(mae(Float64Array.of(1, 2), [[2], [5]], { dimensionwise: true })).toEqual([2]);
});

test("series of unequal length are pooled", () => {
  expect(mae([np.array([0, 0, 0]), np.array([0])], [[[1], [1], [1]], [[5]]])).toBe(2);
});

test("bad data is refused", () => {
  expect(() => rmse([1, 2, 3], [1, 2])).toThrow(/yTrue has shape \[3, 1\] but yPred has \[2, 1\]/);
  expect(() => rmse([[[1]], [[2]]], [[1]])).toThrow(ShapeError);
  expect(() => rmse([1, 2], [1, NaN])).toThrow(/yPred has NaN at step 1/);
  expect(() => rmse([], [])).toThrow(DataError);
  expect(() => nrmse([1, 2], [1, 2], { norm: "sd" })).toThrow(OptionError);
  expect(() => nrmse([1, 2], [1, 2], { norm: "std", normValue: 2 })).toThrow(/both/);
});

test("a constant target has no normalized score", () => {
  expect(() => nrmse([0.1, 0.1, 0.1], [1, 2, 3], { norm: "std" })).toThrow(DataError);
  expect(() =>
    rsquare(
      [
        [1, 5],
        [2, 5],
      ],
      [
        [1, 5],
        [2, 4],
      ],
      { dimensionwise: true },
    ),
  ).toThrow(/feature 1 of yTrue/);
});

test("the spectral radii are ReservoirPy's", () => {
  for (const W of [recorded.W, np.array(recorded.W), SparseMatrix.fromDense(np.array(recorded.W))]) {
    expectClose(spectralRadius(W), recorded.spectralRadius);
    expectClose(effectiveSpectralRadius(W, { lr: 0.3 }), recorded.effectiveSpectralRadius);
  }
  expect(() => spectralRadius([[1, 2]])).toThrow(/square/);
  expect(() => spectralRadius([[Infinity]])).toThrow(DataError);
});
