import { ES2N, initializers, np, Reservoir, RidgeCV, RLS, update } from "tracewell";
import { expect, test } from "vitest";
import { warningsOf } from "../warnings.js";

const spoil = (value) => value.forEach((item, i) => (typeof item === "object" ? spoil(item) : (value[i] = 0.9)));
const square = () => [
  [0, 0.5],
  [0.25, 0],
];
const x = [[1], [2], [4], [3], [1], [5]];
const small = { units: 2, rcConnectivity: 1, seed: 1 };

test.each([
  ["lr", () => [0.1, 0.2], (lr) => new Reservoir({ ...small, lr })],
  ["a typed bias", () => Float32Array.of(1, 2), (bias) => new Reservoir({ ...small, bias })],
  ["inputScaling", () => [0.1], (inputScaling) => new Reservoir({ ...small, inputScaling })],
  ["W", square, (W) => new Reservoir({ W, seed: 1 })],
  ["typed rows", () => square().map((row) => Float64Array.from(row)), (O) => new ES2N({ ...small, O, proximity: 0.5 })],
  [
    "a ring's weights",
    () => [1, 2],
    (weights) => new Reservoir({ units: 2, seed: 1, W: initializers.ring({ weights }) }),
  ],
  ["Wout", () => [[2]], (Wout) => new RLS({ Wout })],
  ["ridges", () => [1e-3, 1e-2], (ridges) => new RidgeCV({ ridges, folds: 2 })],
])("%s is copied when it is given", (_, make, build) => {
  const given = make();
  const nodes = [build(given), build(make())];
  spoil(given);
  const [got, expected] = nodes.map((node) => (node instanceof RidgeCV ? node.fit(x, x) : node).run(x).toArray());
  expect(got).toEqual(expected);
});

test("update never returns a part of the tree", () => {
  const tree = { a: { w: 1 }, list: [{ w: 2 }], map: new Map([["k", { v: np.array(1) }]]) };
  const recipes = [
    (draft) => (draft.a = tree.a),
    (draft) => (draft.list[0] = tree.list[0]),
    (draft) => (draft.map = tree.map),
    (draft) => (draft.a ??= {}),
    (draft) => draft.list.splice(0, 0),
    () => tree.map.get("k"),
  ];
  for (const recipe of recipes) expect(update(tree, recipe)).toBe(tree);
  const assignEach = () => expect(update(tree, (draft) => draft.list.map((item) => (item.w = 2)))).toBe(tree);
  expect(warningsOf(assignEach)).toEqual([expect.stringMatching(/update.*cannot replace a record/)]);
  expect(update([1, 2], (draft) => draft.filter((value) => value > 1))).toEqual([2]);
});
