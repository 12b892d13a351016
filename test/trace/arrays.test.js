import assert from "node:assert/strict";
import { expect, test } from "vitest";
import { grad, jit, np, random, SparseMatrix, vmap } from "tracewell";
import { expectClose } from "../close.js";
import { warningsOf } from "../warnings.js";

const a = np.array;
const [int32, float32] = [{ dtype: "int32" }, { dtype: "float32" }];
const m = a([
  [3, 1, 3],
  [0, 5, 2],
]);

test.each([
  [a([1, 2]), a([1, 1]).add([0, 1]), a([1, 3])],
  [a(3), np.add(1, 2), a(4)],
  [a(3), np.sum(3), a(3, float32)],
  [a([NaN]), np.sqrt([-1]), a([0])],
  [np.zeros([0, 2]), np.ones([0, 2]), np.zeros([0, 3])],
  [SparseMatrix.fromDense([[1, 0]]), SparseMatrix.fromDense([[1, 0]]), SparseMatrix.fromDense([[0, 1]])],
])("deep equality follows the values of %s", (x, same, other) => {
  assert.deepStrictEqual(x, same);
  assert.notDeepStrictEqual(x, other);
  expect(x).toStrictEqual(same);
  expect(x).not.toEqual(other);
});

test.each(["float64", "float32", "int32", "bool"])("a clone of %s is restored, and shares no storage", (dtype) => {
  for (const x of [m.astype(dtype), a(1, { dtype }), np.zeros([0, 2], { dtype })]) {
    const before = x.toArray();
    if (x.size !== 1) x.values.fill(7);
    assert.deepStrictEqual(a(structuredClone(x)), x);
    expect(a(structuredClone([x, x])).shape).toEqual([2, ...x.shape]);
    expect(x.toArray()).toEqual(before);
  }
});

test("arrays are iterable along their first axis", () => {
  expectClose([...m], m.toArray(), 0);
  expect(new Float64Array(m.get(1))).toEqual(Float64Array.of(0, 5, 2));
  expectClose(
    jit(vmap(grad(([x, y]) => x.mul(y))))(m),
    [
      [1, 3, 0],
      [5, 0, 0],
    ],
    0,
  );
  expect(() => [...a(1)]).toThrow(/not iterable/);
  expect(() => Array.from(a(1))).toThrow(TypeError);
});

test("functions are callbacks of lists and of Array.from", () => {
  for (const f of [np.tanh, np.sum, np.cumsum, np.sort, np.flip, np.round, np.diag, np.softmax, np.ravel, np.array]) {
    expect([m, m, m].map(f)).toEqual([f(m), f(m), f(m)]);
  }
  expectClose(Array.from(m, np.tanh), np.tanh(m), 0);
  expect([m, m, m].reduce(np.add)).toEqual(m.mul(3));
  expect(warningsOf(() => [m].map(np.add))).toEqual([expect.stringMatching(/np.add takes the index/)]);
  expect(warningsOf(() => Array.from(np.stack([m, m]), np.sum))).toEqual([expect.stringMatching(/index of each row/)]);
  expect(warningsOf(() => np.log(m, 2))).toEqual([expect.stringMatching(/np.log .* ignores 2/)]);
});

const where = [true, true, false];
const spd = [
  [4, 2],
  [2, 2],
];

// prettier-ignore
test.each([
  [(x) => np.sort(x, 1, { descending: true }), [[3, 3, 1], [5, 2, 0]]],
  [(x) => np.argsort(x, { descending: true }), [[0, 2, 1], [1, 2, 0]]],
  [(x) => x.cumsum(1, { reverse: true }), [[7, 4, 3], [7, 7, 2]]],
  [(x) => x.div(2).sum(1, int32), [2, 3]],
  [(x) => x.prod(1, { where, initial: 2 }), [6, 0]],
  [(x) => x.min(1, { where, initial: 0.5 }), [0.5, 0]],
  [(x) => x.mean(1, { where }), [2, 2.5]],
  [(x) => x.var(1, { where, ddof: 1 }), [2, 12.5]],
  [(x) => x.all(1, { where: [false, true, true] }), [true, true]],
  [(x) => np.round(x.div(8), 2), [[0.38, 0.12, 0.38], [0, 0.62, 0.25]]],
  [(x) => np.round(x.mul(5).astype("int32"), { decimals: -1 }), [[20, 0, 20], [0, 20, 10]]],
  [(x) => np.diff(x, { prepend: 0 }), [[3, -2, 2], [0, 5, -3]]],
  [(x) => x.take([-1, 4], 1, { mode: "wrap" }), [[3, 1], [2, 5]]],
  [(x) => x.take([-1, 4], 1, { mode: "clip" }), [[3, 3], [0, 2]]],
  [(x) => x.ravel("F"), [3, 0, 1, 5, 3, 2]],
  [(x) => np.diag(x, { k: 1 }), [1, 2]],
  [(x) => np.onesLike(x, { shape: 2 }), [1, 1]],
  [() => np.linspace(0, 1, 4, { endpoint: false }), [0, 0.25, 0.5, 0.75]],
  [() => np.eye(2, { k: 1 }), [[0, 1], [0, 0]]],
  [() => np.linalg.cholesky(spd, { upper: true }), [[2, 1], [0, 1]]],
  [() => np.linalg.eigh([[2, 1], [9, 2]], { UPLO: "U" })[0], [1, 3]],
  [() => np.linalg.solveTriangular(spd, [3, 1], { unitDiagonal: true }), [1, 1]],
  [() => np.linalg.qr([[3], [4]], "complete"), [[[-0.6, -0.8], [-0.8, 0.6]], [[-5], [0]]]],
])("an option of NumPy or JAX: %s", (f, expected) => {
  expectClose([f(m), jit(f)(m)], [expected, expected]);
});

test("draws take an axis and a dtype", () => {
  const key = random.key(1);
  expect(random.permutation(key, m, 1)).toEqual(random.permutation(key, m.T).T);
  expect(random.categorical(key, m.mul(1000).add([1000, 0, 0]).T, 0, { shape: [2, 2] }).toArray()).toEqual([
    [0, 1],
    [0, 1],
  ]);
  expect(random.randint(key, 3, 0, 9, float32)).toEqual(random.randint(key, 3, 0, 9).astype("float32"));
});

test.each([
  [() => np.sort(m, 0, { decending: true }), /Did you mean "descending"/],
  [() => m.sum(0, { axis: 1 }), /axis twice/],
  [() => np.pad(m, 1, { mode: "edge", value: 2 }), /ignores value/],
  [() => m.at(0).set(1, { mode: "drop" }), /ignores { mode }/],
  [() => np.arange(0, 4, 1, 2), /ignores 2/],
  [() => a([1.7e12], int32), /int32 cannot hold 1700000000000/],
  [() => a([NaN]).astype("int32"), /int32 cannot hold NaN/],
  [() => np.full(2, 2 ** 31, int32), /np.full: int32/],
  [() => np.arange(2 ** 31 - 1, 2 ** 31 + 1, int32), /np.arange: int32/],
  [() => a([2e9, 2e9], int32).sum(), /np.sum: int32 cannot hold 4000000000/],
  [() => np.prod(a([1e5, 1e5], int32)), /np.prod: int32/],
  [() => a([2e9, 2e9, -2e9], int32).cumsum(), /np.cumsum: int32/],
  [() => a([1e5], int32).dot(a([1e5], int32)), /np.dot: int32/],
  [() => a([2e9], int32).add(2e9), /np.add: int32/],
])("%s warns", (f, message) => {
  expect(warningsOf(f)).toEqual([expect.stringMatching(message)]);
});

test("a mask times a number takes the dtype of what it meets", () => {
  const x = m.astype("float32");
  const f = (y, rate) => y.mul(y.greater(1).mul(rate).add(1).T.sum(0).reshape([2, 1]));
  expect([f(x, 0.5).dtype, jit(f)(x, 0.5).dtype, f(m, 0.5).dtype]).toEqual(["float32", "float32", "float64"]);
  expect(x.mul(x.greater(1).mul(0.5).astype("float64")).dtype).toBe("float64");
});

test("a long float32 running sum stays accurate", () => {
  expectClose(np.full([2e5], 0.1, float32).cumsum().get(-1), 2e4, 1e-6);
});

test("a slice at a traced position says how to index with an array", () => {
  for (const f of [(i) => m.slice(null, i), (i) => m.slice(null, [i, i.add(1)])])
    expect(() => jit(f)(a(0, int32))).toThrow(/got an array for axis 1.*x\.take\(i, 1\)/);
});
