import { np, ShapeError } from "tracewell";
import { fromAeonClassification } from "tracewell/datasets";
import { expect, test } from "vitest";

test("fromAeonClassification puts time first", () => {
  const x = np.arange(12).reshape([2, 2, 3]);
  expect(fromAeonClassification(x).get(1).toArray().flat()).toEqual([6, 9, 7, 10, 8, 11]);
  const ragged = fromAeonClassification([[[1, 2]], np.ones([1, 3])]);
  expect(ragged.map(({ shape }) => String(shape))).toEqual(["2,1", "3,1"]);
  expect(() => fromAeonClassification(np.ones([2, 3]))).toThrow(ShapeError);
});
