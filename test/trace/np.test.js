import { warningsOf } from "../warnings.js";
import { expect, test } from "vitest";
import * as tw from "../../src/trace/index.js";
import { expectClose } from "../close.js";

const { np, SparseMatrix, tree } = tw;
const m = np.arange(6).reshape([2, 3]);

test.each([
  [
    "broadcasting",
    () => m.add(np.array([[10], [20]])),
    [
      [10, 11, 12],
      [23, 24, 25],
    ],
  ],
  ["slices", () => m.slice(-1, [null, null, -2]), [5, 3]],
  ["an empty slice", () => m.slice(null, [2, 1]), [[], []]],
  ["take", () => np.take(m, [[-1, 0]], 1), [[[2, 0]], [[5, 3]]]],
  [
    "roll",
    () => [np.roll(m, 1), np.roll(m, -1, 1)],
    [
      [
        [5, 0, 1],
        [2, 3, 4],
      ],
      [
        [1, 2, 0],
        [4, 5, 3],
      ],
    ],
  ],
  [
    "stack",
    () => np.stack([m.get(0), m.get(1)], -1),
    [
      [0, 3],
      [1, 4],
      [2, 5],
    ],
  ],
  ["arrays in a list", () => np.array([m.get(0, 1), 7]), [1, 7]],
  [
    "reductions",
    () => [m.sum(0), m.mean({ axis: 1, keepdims: true }), m.max(), m.argmin(1)],
    [[3, 5, 7], [[1], [4]], 5, [0, 0]],
  ],
  ["variance", () => np.var([1, 2, 6], { ddof: 1 }), 7],
  [
    "products",
    () => [m.matmul(m.T), np.outer([1, 2], [3]), np.dot([1, 2], [3, 4])],
    [
      [
        [5, 14],
        [14, 50],
      ],
      [[3], [6]],
      11,
    ],
  ],
  ["comparisons", () => np.where(m.greater(2).get(1), 1, m.get(0).less(1)), [1, 1, 1]],
  ["halves round to even", () => np.round([0.5, 1.5, 2.5, -2.5]), [0, 2, 2, -2]],
  ["mod", () => np.mod([-1, 1], [3, -3]), [2, -2]],
  [
    "large activations",
    () => [np.softplus([800, -800]), np.softmax([800, 0]), np.sigmoid(-800)],
    [[800, 0], [1, 0], 0],
  ],
  ["whole numbers of linspace", () => np.linspace(-3, 3, 5, { dtype: "int32" }), [-3, -2, 0, 1, 3]],
  ["options after { axis }", () => m.sum({ axis: 0 }, { keepdims: true }).shape, [1, 3]],
  [
    "get with arrays",
    () => [m.get(np.array([1, 0]), np.array([0, 2])), m.get(np.array([1, 0]), 2)],
    [
      [3, 2],
      [5, 2],
    ],
  ],
  ["rounding a list of arrays", () => [0.4, 1.6].map(np.round), [0, 2]],
])("%s", (_, compute, expected) => expectClose(compute(), expected));

test("conversion to int32 saturates, and says so", () => {
  const convert = () => expectClose(np.array([1e10, -1.9, NaN]).astype("int32"), [2 ** 31 - 1, -1, 0]);
  expect(warningsOf(convert)).toEqual([expect.stringMatching(/int32 cannot hold/)]);
});

test("numbers take the dtype of arrays that can hold them", () => {
  const [single, whole] = ["float32", "int32"].map((dtype) => np.ones([1], { dtype }));
  const results = [
    single.mul(0.1),
    single.add([1]),
    whole.add(1),
    whole.mul(0.5),
    whole.div(2),
    single.add(whole),
    single.add(m),
  ];
  expect(results.map((x) => x.dtype)).toEqual([
    "float32",
    "float32",
    "int32",
    "float64",
    "float64",
    "float32",
    "float64",
  ]);
});

test("arrays share no storage with their callers", () => {
  const source = Float64Array.of(1, 2);
  const array = np.array(source);
  source[0] = array.toTypedArray()[1] = 9;
  expect(array.toArray()).toEqual([1, 2]);
  expect(() => array.shape.push(1)).toThrow(TypeError);
});

test("transposes of one sparse pattern match as trees", () => {
  const sparse = SparseMatrix.fromDense(m);
  expectClose(tree.map(np.add, sparse.T, sparse.mul(2).T).toDense(), m.T.mul(3));
  expectClose(tree.map(np.add, sparse, sparse.T.T).toDense(), m.mul(2));
});

test("a sparse matrix multiplies like its dense form", () => {
  const sparse = SparseMatrix.fromDense(m);
  expect(sparse.nnz).toBe(5);
  expectClose(
    [sparse.matmul(m.T), np.matmul([1, 2], sparse), sparse.T, sparse.mul(2)],
    [m.matmul(m.T), [6, 9, 12], m.T, m.mul(2)],
  );
});

test("the order of a tree's keys does not matter, and is kept", () => {
  const [a, b] = [{}, {}];
  const sum = tree.map(
    np.add,
    new Map([
      [b, 1],
      [a, 2],
    ]),
    new Map([
      [a, 20],
      [b, 10],
    ]),
  );
  expectClose(sum, [11, 22]);
  expect(Object.keys(tree.map(np.negative, { z: 1, a: 2 }))).toEqual(["z", "a"]);
});

test.each([
  ["ragged rows", () => np.array([[1, 2], [3]]), tw.ShapeError, /a list of 2 at \[1\]/],
  ["text", () => np.array([1, "2"]), tw.DTypeError, /"2" at \[1\]/],
  ["a missing operand", () => np.add(m), tw.DTypeError, /np\.add.*undefined/],
  ["shapes that do not broadcast", () => m.add(m.T), tw.ShapeError, /np\.add.*\[2, 3\] and \[3, 2\]/],
  ["a product of the wrong sizes", () => m.matmul(m), tw.ShapeError, /Transpose/],
  ["an index out of range", () => np.take(m, [3], 1), tw.ShapeError, /index 3.*length 3/],
  ["a reshape that loses elements", () => m.reshape([4, -1]), tw.ShapeError, /6 elements/],
  ["a reshape by bare sizes", () => m.reshape(-1, 1), tw.ShapeError, /in one list/],
  ["a transpose by bare axes", () => m.transpose(0, 1), tw.ShapeError, /in one list/],
  ["rounding to half a decimal", () => np.round(m, 0.5), tw.OptionError, /decimals must be a whole/],
  ["a bare order of a norm", () => np.linalg.norm(m, 1), tw.OptionError, /options in one object/],
  ["a sort along null", () => np.sort(m, null), tw.OptionError, /axis must be a whole number/],
  ["a softmax along null", () => np.softmax(m, null), tw.OptionError, /axis must be a whole number/],
  ["a join along null", () => np.concatenate([m, m], null), tw.OptionError, /axis must be a whole number/],
  ["a flip of several axes", () => np.flip(m, [0, 1]), tw.OptionError, /axis must be a whole number/],
  ["the largest of nothing", () => np.max([]), tw.ShapeError, /at least one/],
  ["an unknown dtype", () => np.zeros([1], { dtype: "float16" }), tw.OptionError, /"float16"/],
  ["a size beyond memory", () => np.zeros([1e6, 1e6]), tw.MemoryError, /GB/],
  ["an operator on a matrix", () => m + 1, tw.ShapeError, /add\(\)/],
  [
    "an entry outside a sparse matrix",
    () => SparseMatrix.fromEntries([2, 2], [2], [0], [1]),
    tw.ShapeError,
    /row of entry 0/,
  ],
])("%s is refused", (_, act, kind, message) => {
  expect(act).toThrow(kind);
  expect(act).toThrow(message);
});
