import { expect, test } from "vitest";
import { deserialize, RidgeCV, serialize } from "../../src/index.js";
import { RidgeCrossValidation } from "../../src/solvers/crossValidation.js";
import { ShuffledFolds } from "../../src/solvers/folds.js";
import { expectClose } from "../close.js";
import { warningsOf } from "../warnings.js";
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

test("shuffled folds equal refitting without each fold", () => {
  const data = noise({ rows: 1203, features: 60, outputs: 2, mean: 5 });
  const shuffled = new ShuffledFolds(3, 7);
  const foldOf = Array.from({ length: data.rows }, () => shuffled.next());
  const errorOf = (fold) => {
    const [held, rest] = [select(data, (t) => foldOf[t] === fold), select(data, (t) => foldOf[t] !== fold)];
    return meanSquaredError(held, exact(rest, { ridge: 30 })) / 3;
  };
  const errors = (seed) => fit(data, { Fit, ridges: [30], folds: 3, shuffle: true, seed }).errors;
  expectClose(errors(7), [errorOf(0) + errorOf(1) + errorOf(2)], 1e-9);
  expect(errors(8)).not.toEqual(errors(7));
});

test.each([
  ["one-hot", (label) => [0, 1, 2].map((k) => +(k === label))],
  ["binary", (label) => [label ? 1 : -1]],
])("warns of %s classes that its blocks lack", (_, encode) => {
  const warnings = (labelAt, options) => {
    const labels = Array.from({ length: 90 }, (_, t) => labelAt(t));
    const x = labels.map((label, t) => [label + Math.sin(t), Math.cos(t * label)]);
    return warningsOf(() => new RidgeCV(options).fit(x, labels.map(encode)));
  };
  const sorted = (t) => Math.floor(t / 30);
  expect(warnings(sorted)).toEqual([expect.stringMatching(/classes.*shuffle: true/)]);
  expect(warnings(sorted, { shuffle: true })).toEqual([]);
  expect(warnings((t) => t % 3)).toEqual([]);
});

test("shuffling is saved", () => {
  const node = new RidgeCV({ shuffle: true, seed: 4, folds: 2 }).fit([1, 2, 3, 5], [2, 4, 7, 9]);
  expect(deserialize(serialize(node)).options).toMatchObject({ shuffle: true, seed: 4 });
});

test("a seed without shuffling has no effect, and says so", () => {
  expect(warningsOf(() => new RidgeCV({ seed: 1 }))).toEqual([expect.stringMatching(/seed has no effect/)]);
});
