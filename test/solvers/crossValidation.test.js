import { expect, test } from "vitest";
import { RidgeCrossValidation } from "../../src/solvers/crossValidation.js";
import { expectClose } from "../close.js";
import { exact, fit, meanSquaredError, noise, select } from "./problems.js";

const Fit = RidgeCrossValidation;
const ridges = [1e-3, 0.3, 30, 3000];

test.each([
  { rows: 1703, features: 7, outputs: 2, folds: 3, chunk: 700, fitBias: true, mean: 1e4 },
  { rows: 43, features: 30, outputs: 5, folds: 5, chunk: 1, fitBias: true },
  { rows: 1024, features: 3, outputs: 1, folds: 2, chunk: 1024, fitBias: false, mean: 1 },
  { rows: 4, features: 2, outputs: 1, folds: 4, chunk: 3, fitBias: true },
])("equals refitting without each block of time: %o", ({ folds, chunk, fitBias, ...sizes }) => {
  const data = noise(sizes);
  const errors = ridges.map((ridge) => {
    let total = 0;
    for (let fold = 0; fold < folds; fold++) {
      const inside = (t) =>
        t >= Math.floor((fold * data.rows) / folds) && t < Math.floor(((fold + 1) * data.rows) / folds);
      const [held, rest] = [select(data, inside), select(data, (t) => !inside(t))];
      total += held.rows * meanSquaredError(held, exact(rest, { ridge, fitBias }));
    }
    return total / data.rows;
  });
  const ridge = ridges[errors.indexOf(Math.min(...errors))];

  const result = fit(data, { Fit, ridges, folds, chunk, fitBias });
  expect(result).toMatchObject({ ridge, passes: 1 });
  expectClose(result.errors, errors, 1e-9);
  expectClose({ weights: result.weights, bias: result.bias }, exact(data, { ridge, fitBias }), 1e-9);
});

test("float32 rows give the errors of float64 ones", () => {
  const [narrow, wide] = ["float32", "float64"].map((dtype) =>
    fit(noise({ rows: 900, features: 70, dtype }), { Fit, ridges: [0, 1, 100], folds: 4 }),
  );
  expect(narrow.weights).toBeInstanceOf(Float32Array);
  expectClose(narrow.errors, wide.errors, 1e-7);
});

test("needs a row for each fold", () => {
  expect(() => fit(noise({ rows: 3, features: 2 }), { Fit, ridges, folds: 4 })).toThrow("4 folds but has 3");
});
