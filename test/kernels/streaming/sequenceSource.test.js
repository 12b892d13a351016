import { np } from "tracewell";
import { expect, test } from "vitest";
import { batchedSource } from "../../../src/kernels/streaming/sequenceSource.js";

test("a batched source copies the steps asked for, of any rank, and pads with real rows", () => {
  const tree = (flags) => [np.array(flags), np.array(flags.map((flag) => [flag, -flag]))];
  const [flat, wide] = batchedSource([tree([1, 2, 3, 4]), tree([5, 6])], 4, 3).rows(1, 2);
  expect([flat.shape, wide.shape]).toEqual([
    [2, 3],
    [2, 3, 2],
  ]);
  expect([...flat.toTypedArray()]).toEqual([2, 6, 2, 3, 5, 3]);
  expect([...wide.toTypedArray()]).toEqual([2, -2, 6, -6, 2, -2, 3, -3, 5, -5, 3, -3]);
});
