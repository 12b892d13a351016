// The blocked decompositions and what is built on them. python/record/linalg.py recorded the values from JAX and SciPy.
import { describe, expect, test } from "vitest";
import { exportJavaScript } from "../../src/export/index.js";
import { wasmMachine } from "../../src/kernels/backends/wasm/machine.js";
import { jit } from "../../src/kernels/jit.js";
import { checkGradients, grad, makeIR, np, ShapeError, tree, vmap } from "../../src/trace/index.js";
import { solveByQl } from "../../src/trace/numerics/implicitQl.js";
import { Arena } from "../../src/trace/numerics/matrix.js";
import { blockedQr } from "../../src/trace/primitives/qr.js";
import { bind } from "../../src/trace/trace.js";
import { expectClose } from "../close.js";
import { Draw } from "../programs.js";
import { expectAgreement, interpreted } from "./laws.js";
import { recordedCases, withGradients } from "./recorded.js";

const { cond, det, eigh, eigvals, eigvalsh, expm, lstsq, matrixNorm, matrixRank, norm, pinv, qr } = np.linalg;
const { slogdet, spectralRadius, svd, svdvals } = np.linalg;

describe("recorded values and gradients", () => {
  const orders = ["fro", "nuc", 1, -1, 2, -2, Infinity, -Infinity];
  const functions = {
    ...np.linalg,
    svd(a) {
      const [u, s, vt] = svd(a);
      return [s, np.einsum("...ik,...kj->...ijk", u, vt)];
    },
    eigh: (a) => [eigvalsh(a), eigh(a)[1].square()],
    nuclear: (a) => norm(a, { ord: "nuc" }),
    matrixNorms: (a) => orders.map((ord) => matrixNorm(a, { ord })),
    normsAlong: (a) => orders.map((ord) => norm(a, { ord, axis: [-1, 0], keepdims: true })),
    vectorNorms: (a) => [0, -1, -2.5, -Infinity].map((ord) => norm(a, { ord, axis: 1 })),
    conds: (a) => orders.map((p) => cond(a, { p })),
  };

  test.each(recordedCases("linalg.json"))("%#: $name", ({ name, args, values, gradients }) => {
    expectClose(jit(withGradients(functions[name]))(...args), [...values, ...gradients], 1e-10);
  });
});

const matrix = (m, n, entry) =>
  np.array(
    Float64Array.from({ length: m * n }, (_, i) => entry(Math.floor(i / n), i % n)),
    { shape: [m, n] },
  );
const noise = (i, j) => Math.sin(1e3 * Math.sin(i + 0.37 * j * j + 1));
const expectSmall = (x) => expect(x.abs().max().item()).toBeLessThan(1e-13);
const expectOrthonormal = (columns) => expectSmall(columns.T.matmul(columns).sub(np.eye(columns.shape[1])));

// Between them they reach every kind of deflation.
describe.each(
  Object.entries({
    dense: noise,
    zero: () => 0,
    "rank one": () => 1,
    nilpotent: (i, j) => +(j === i + 1),
    graded: (i, j) => noise(i, j) * 100 ** -(i + j),
    clustered: (i, j) => +(i === j) + 1e-14 * noise(i, j),
    "glued Wilkinson": (i, j) => (i === j ? Math.abs((i % 21) - 10) : j === i + 1 ? (j % 21 ? 2 : 1e-9) : 0),
    "badly scaled bidiagonal": (i, j) => (j === i || j === i + 1 ? 1e30 ** noise(i, j) : 0),
  }),
)("a %s matrix", (_, entry) => {
  test.each([
    [67, 67],
    [70, 51],
    [110, 66],
    [17, 40],
    [14, 19],
    [12, 12],
    [5, 6],
  ])("of %i by %i is rebuilt from orthonormal factors", (m, n) => {
    const given = matrix(m, n, entry);
    const a = given.div(norm(given).item() || 1);
    const [[u, s, vt], [q, r]] = [svd(a), qr(a)];
    [u, vt.T, q].forEach(expectOrthonormal);
    [u.mul(s).matmul(vt), q.matmul(np.triu(r))].forEach((product) => expectSmall(product.sub(a)));
    expect(s.toArray()).toEqual(
      s
        .abs()
        .toArray()
        .sort((x, y) => y - x),
    );
    expectSmall(svdvals(a).sub(s));
    if (m !== n) return;
    const [values, vectors] = eigh(a);
    expectSmall(eigvalsh(a).sub(values));
    expectOrthonormal(vectors);
    expectSmall(vectors.mul(values).matmul(vectors.T).sub(a.add(a.T).div(2)));
  });
});

test.each([
  [5, 2],
  [5, 4],
  [2, 5],
  [4, 5],
  [17, 14],
  [14, 30],
  [0, 3],
])("fullMatrices completes both bases of %i by %i", (m, n) => {
  const [a, k] = [matrix(m, n, noise), Math.min(m, n)];
  const [u, s, vt] = svd(a, { fullMatrices: true });
  expectClose([u.T.matmul(u), vt.matmul(vt.T)], [np.eye(m), np.eye(n)]);
  expectClose([u.slice(null, [0, k]), s, vt.slice([0, k])], svd(a));
});

test.each([
  [1e-300, 6],
  [1e300, 6],
  [1e-300, 15],
  [1e300, 15],
])("a scale of %d changes only the values, at size %i", (scale, n) => {
  const a = matrix(n, n, noise);
  const [[u, s, vt], [values, vectors]] = [svd(a.mul(scale)), eigh(a.mul(scale))];
  const [r, q] = bind(blockedQr, [a.mul(scale)], { vectors: true });
  expectClose([u, s.div(scale), vt, values.div(scale), vectors, q, r.div(scale)], [...svd(a), ...eigh(a), ...qr(a)]);
  expectClose(spectralRadius(a.mul(scale)).div(scale), spectralRadius(a));
  expectClose(grad(spectralRadius)(a.mul(scale)), grad(spectralRadius)(a), 1e-10);
});

test.each([1, -1])("a graded tridiagonal matrix keeps its small eigenvalues, in direction %i", (direction) => {
  // Its determinant is the product of its eigenvalues, and that of the second difference is n + 1.
  const grade = (i) => 7 ** (direction * i);
  const line = (entry) => Float64Array.from({ length: 12 }, (_, i) => entry(i));
  const band = { diagonal: line((i) => 2 * grade(i) ** 2), beside: line((i) => -grade(i) * grade(i + 1)) };
  const values = solveByQl(band, new Arena(144).zeros(12, 12).withUnitDiagonal());
  expectClose(
    values.reduce((product, x, i) => (product * x) / grade(i) ** 2, 1),
    13,
    1e-12,
  );
});

test("blocked QR has the signs of its fallback", () => {
  for (const a of [matrix(9, 7, noise), np.triu(matrix(5, 5, noise))]) {
    const params = { vectors: true };
    expectAgreement(bind(blockedQr, [a], params), blockedQr.fallback([a], params), 1e-12);
  }
});

test("without JavaScript to call, a large qr is a loop and svd is refused", async () => {
  const a = matrix(66, 64, noise);
  const text = exportJavaScript((x) => qr(x)[1], { args: [a] });
  const { call } = await import(`data:text/javascript,${encodeURIComponent(text)}`);
  expectClose(call(a.toTypedArray()), qr(a)[1].ravel(), 1e-10);
  expect(() => exportJavaScript((x) => svdvals(x), { args: [a] })).toThrow(/svd/);
});

test("the routines agree with plain loops, and the workspace is freed", () => {
  const a = matrix(50, 50, noise);
  const f = (x) => [...svd(x), ...eigh(x)];
  const compiled = jit(f);
  expectAgreement(compiled(a), interpreted(f)(a), 1e-10);
  const { used } = wasmMachine().heap;
  compiled(a);
  expect(wasmMachine().heap.used).toBe(used);
});

test("vectors that nothing uses are not computed", () =>
  expect(String(makeIR(grad((x, a) => x.mul(svd(a)[1].sum())))(1, np.eye(2)))).toMatch(/svd.*none/));

const leastSquares = (a) => lstsq(a, np.ones([a.shape.at(-2)], { dtype: a.dtype }));
describe.each(Object.entries({ svd, pinv, leastSquares, det, slogdet, expm, spectralRadius }))("%s", (_, f) => {
  const results = (a) => tree.leaves(f(a));
  const stack = new Draw(3).array([2, 1, 4, 4]);

  test("maps over leading axes and under vmap, in both precisions", () => {
    const all = results(stack);
    expectClose(
      all.map((y) => y.get(1, 0)),
      results(stack.get(1, 0)),
    );
    expectClose(vmap(results)(stack), all);
    const single = results(stack.astype("float32"));
    expect(single.map(({ dtype }) => dtype)).toEqual(all.map(() => "float32"));
    expectClose(single, all, 1e-3);
  });

  test("has second derivatives in both modes", () =>
    expect(() => checkGradients(results, [stack.get(0, 0)], { order: 2 })).not.toThrow());

  test("takes an empty stack", () =>
    expect(results(np.zeros([0, 4, 4])).map(({ shape }) => shape)).toEqual(
      results(stack.get(0)).map(({ shape }) => shape.with(0, 0)),
    ));

  test("gives NaN for NaN", () => {
    for (const y of results(stack.get(0, 0).at(1, 2).set(NaN))) expect(np.isnan(y).all().item()).toBe(1);
  });
});

test("an infinite entry gives NaN, and leaves the rest of a stack alone", () => {
  const stack = np.array([
    [
      [Infinity, 1],
      [1, 1],
    ],
    [
      [2, 0],
      [0, 0],
    ],
  ]);
  expectClose(
    [svdvals(stack), eigvalsh(stack), eigvals(stack).real],
    [
      [
        [NaN, NaN],
        [2, 0],
      ],
      [
        [NaN, NaN],
        [0, 2],
      ],
      [
        [NaN, NaN],
        [2, 0],
      ],
    ],
  );
  expectClose(expm(stack), [np.full([2, 2], NaN), np.diag([Math.exp(2), 1])]);
});

test("empty matrices have NumPy's results", () => {
  const [square, wide] = [np.zeros([0, 0]), np.zeros([0, 3])];
  expectClose([det(square), slogdet(square), spectralRadius(square), matrixRank(wide)], [1, [1, 0], 0, 0]);
  expectClose([lstsq(wide, np.zeros([0])), norm(wide, { ord: 2 })], [[0, 0, 0], 0]);
  const shapes = [...svd(wide), pinv(wide), expm(square), lstsq(wide.T, [1, 2, 3])].map(({ shape }) => shape);
  expect(shapes).toEqual([[0, 0], [0], [0, 3], [3, 0], [0, 0], [0]]);
});

test("singular matrices", () => {
  const a = np.diag([2, 0, 3, 4]);
  expectClose(
    [det(a), slogdet(a), cond(a), cond(a, { p: 1 }), matrixRank(a)],
    [0, [0, -Infinity], Infinity, Infinity, 3],
  );
  expectClose([matrixRank(a, { tol: 2.5 }), matrixRank(a, { rtol: 0.8 })], [2, 1]);
  expectClose(lstsq(a, [2, 1, 3, 4], { rcond: 0.6 }), [0, 0, 1, 1]);
  expectClose(grad((x) => det(x).sum())(np.stack([a, np.eye(4)])), [np.diag([0, 24, 0, 0]), np.eye(4)]);
});

test("expm gives NaN beyond maxSquarings", () => {
  const generator = np.array([
    [-1e6, 1e6],
    [3e6, -3e6],
  ]);
  expectClose(
    expm(generator),
    [
      [0.75, 0.25],
      [0.75, 0.25],
    ],
    1e-9,
  );
  expectClose(expm(generator, { maxSquarings: 16 }), np.full([2, 2], NaN));
});

test.each([
  [() => svd([1, 2]), ShapeError, /takes a matrix, or a stack of them, but got shape \[2\]/],
  [() => det(np.ones([2, 3])), ShapeError, /takes a square matrix/],
  [() => lstsq(np.ones([3, 2]), [1, 2]), ShapeError, /3 rows on the right/],
  [() => norm([1, 2], { ord: "nuc" }), ShapeError, /has no ord nuc/],
  [() => svd(np.eye(2), { full_matrices: true }), Error, /fullMatrices/],
  [() => pinv(np.eye(2), { rtol: -1 }), Error, /rtol/],
  [() => grad((a) => svd(a, { fullMatrices: true })[0].sum())(np.ones([3, 2])), Error, /Leave fullMatrices out/],
])("bad input %#", (f, type, message) => {
  expect(f).toThrow(type);
  expect(f).toThrow(message);
});
