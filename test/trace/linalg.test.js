import fc from "fast-check";
import { expect, test } from "vitest";
import { checkGradients, grad, np, ShapeError, vmap } from "../../src/trace/index.js";
import { expectClose } from "../close.js";
import { Draw } from "../programs.js";

const { cholesky, eigh, eigvals, inv, norm, qr, solve, solveTriangular } = np.linalg;
const forAll = (law) =>
  fc.assert(
    fc.property(fc.nat(), (seed) => void law(new Draw(seed))),
    { numRuns: 12 },
  );

test("qr gives orthonormal columns and a triangle, whatever the shape, rank and scale", () =>
  forAll((draw) => {
    const [m, n, rank, scale] = [draw.size(), draw.size(), draw.size(), draw.pick([1, 1e-200, 1e200])];
    const a = draw.array([m, rank]).matmul(draw.array([rank, n]));
    const [q, r] = qr(a.mul(scale));
    expectClose([q.matmul(r).div(scale), q.T.matmul(q), np.triu(r)], [a, np.eye(Math.min(m, n)), r]);
  }));

test("eigh diagonalizes, with repeated eigenvalues too", () =>
  forAll((draw) => {
    const n = draw.size();
    const [[basis], spectrum] = [qr(draw.array([n, n])), draw.array([n], draw.pick(["int32", "float64"]))];
    const a = basis.mul(spectrum).matmul(basis.T);
    const [values, vectors] = eigh(a);
    expectClose(
      [values, vectors.T.matmul(vectors), a.matmul(vectors)],
      [np.sort(spectrum), np.eye(n), vectors.mul(values)],
    );
  }));

test("eigvals puts the largest modulus first", () =>
  expectClose(
    eigvals([
      [1, 0, 0],
      [0, 0, -2],
      [0, 2, 0],
    ]),
    { real: [0, 0, 1], imag: [2, -2, 0] },
  ));

test("solve pivots", () => {
  expectClose(
    solve(
      [
        [1e-20, 1],
        [1, 1],
      ],
      [1, 2],
    ),
    [1, 1],
  );
  const a = new Draw(1).array([60, 60]);
  expectClose(a.matmul(inv(a)), np.eye(60), 1e-11);
});

test("what has no answer gives no finite numbers", () => {
  const singular = [
    [1, 2],
    [2, 4],
  ];
  for (const y of [
    solve(singular, [1, 1]),
    inv(np.zeros([3, 3])),
    cholesky([
      [1, 2],
      [2, 1],
    ]),
    eigh([[NaN]])[0],
  ]) {
    expect(np.isfinite(y).any().item()).toBe(0);
  }
});

const whitened = (a) => solveTriangular(cholesky(a), a, { lower: true });
test.each([cholesky, inv, qr, eigh, norm, whitened])("%# works under vmap, and has second derivatives", (f) => {
  const stack = new Draw(2).array([2, 3, 3]).add(np.diag([4, 6, 9]));
  const all = [vmap((a) => f(a))(stack)].flat();
  for (const i of [0, 1])
    expectClose(
      all.map((y) => y.get(i)),
      [f(stack.get(i))].flat(),
    );
  checkGradients(
    vmap((a) => f(a)),
    [stack],
  );
  checkGradients((a) => f(a), [stack.get(0)], { order: 2, modes: ["reverse"] });
  expect([f(stack.get(0).astype("float32"))].flat()[0].dtype).toBe("float32");
  expect([f(np.zeros([0, 0]))].flat()[0].sum().item()).toBe(0);
});

test("the gradient of sum(inv(A))", () =>
  expectClose(
    grad((a) => inv(a).sum())(
      np.array([
        [2, 1],
        [1, 3],
      ]),
    ),
    [
      [-0.16, -0.08],
      [-0.08, -0.04],
    ],
  ));

test.each([
  [() => inv(np.ones([2, 3])), /inv takes a square matrix but got shape \[2, 3\]/],
  [() => qr(np.ones([3])), /takes a matrix, or a stack of them/],
  [() => solve(np.eye(2), [1, 2, 3]), /2 rows on the right but got shape \[3\]/],
  [() => norm(np.eye(2), { ord: 3 }), /has no ord 3/],
  [() => np.einsum("ij,jk", np.eye(2), np.eye(3)), /a letter has two lengths/],
  [() => np.einsum("ij->k", np.eye(2)), /new or repeated/],
  [() => np.einsum("i", np.eye(2)), /a letter for each axis/],
  [() => np.einsum("...ijk", np.eye(2)), /a letter for each axis/],
  [() => np.einsum("i,i", [1]), /names 2 operands/],
  [() => np.diag(1), /vector or matrix/],
])("bad input %#", (f, message) => {
  expect(f).toThrow(ShapeError);
  expect(f).toThrow(message);
});
