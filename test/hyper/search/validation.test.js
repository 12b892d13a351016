import fc from "fast-check";
import { timeSplits, validationLoss } from "tracewell/hyper";
import { expect, test } from "vitest";

test("by default three blocks share the later half", () => {
  expect(timeSplits(12)).toEqual([
    { train: [0, 6], validation: [6, 8] },
    { train: [0, 8], validation: [8, 10] },
    { train: [0, 10], validation: [10, 12] },
  ]);
  expect(() => timeSplits(12, { size: 4 })).toThrow(/leave none of the 12 rows/);
});

test("training always ends a gap before validation starts", () => {
  const between = (min, max) => fc.integer({ min, max });
  const options = fc.record({ folds: between(1, 5), size: between(1, 9), gap: between(0, 9), window: between(1, 99) });
  fc.assert(
    fc.property(between(60, 200), options, (length, options) => {
      const splits = timeSplits(length, options);
      expect(splits.at(-1).validation[1]).toBe(length);
      for (const { train, validation } of splits) {
        expect(validation[0] - train[1]).toBe(options.gap);
        expect(train[1] - train[0]).toBe(Math.min(options.window, train[1]));
      }
    }),
  );
});

test("a model sees its past, runs through the gap, and is scored after it", () => {
  const seen = [];
  const flat = (array) => array.toArray().flat();
  const echo = () => ({
    fit: (x, y, { warmup }) => seen.push(["fit", flat(x), flat(y).length, warmup]),
    run: (x) => (seen.push(["run", flat(x)]), x),
  });
  const x = [0, 1, 2, 3, 4, 5, 6];
  const y = [0, 1, 99, 6, NaN, 10, 11];
  expect(validationLoss(echo, x, y, { folds: 2, size: 2, gap: 1, warmup: 1 })).toBe((3 + 5) / 2);
  expect(seen).toEqual([
    ["fit", [0, 1], 2, 1],
    ["run", [2, 3, 4]],
    ["fit", [0, 1, 2, 3], 4, 1],
    ["run", [4, 5, 6]],
  ]);
  expect(validationLoss(echo, x, y, { folds: 1, size: 2, metric: (a, b) => a.sub(b).sum() })).toBe(10);
  expect(() => validationLoss(echo(), x, y)).toThrow(/makes a new model/);
  expect(() => validationLoss(() => {}, x, y)).toThrow(/result of makeModel must be a model/);
  expect(() => validationLoss(echo, x, y, { metric: () => [1, 2] })).toThrow(/result of metric must be one number/);
  const twoOutputs = () => ({ fit() {}, run: (x) => ({ a: x, b: x }) });
  expect(() => validationLoss(twoOutputs, x, y)).toThrow(/the model's output must be one series/);
  expect(() => validationLoss(echo, x, [1, 2])).toThrow(/7 rows but y has 2/);
});
