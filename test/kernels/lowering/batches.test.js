// Batches on both sides of every threshold: interleaved or one by one, whole tiles and a rest, batch first and last.
import { describe, expect, test } from "vitest";
import { checkGradients, grad, jit, jvp, makeSource, np, ShapeError, vmap } from "../../../src/index.js";
import { expectClose } from "../../close.js";
import { Draw } from "../../programs.js";
import { interpreted } from "../../trace/laws.js";

const { cholesky, inv, solve, solveTriangular } = np.linalg;
const draw = new Draw(7);
const flip = (a) => np.swapaxes(a, -1, -2);
const dominant = (shape) => draw.array(shape).add(np.eye(shape.at(-1)).mul(2 * shape.at(-1)));

describe.each(["wasm", "js"])("on %s", (backend) => {
  const agrees = (f, ...args) => expectClose(jit(f, { backend })(...args), interpreted(f)(...args), 1e-10);

  test.each([
    [37, 5, 4, 6],
    [19, 13, 14, 15],
    [3, 17, 9, 20],
    [5, 50, 3, 99],
    [6, 50, 1, 45],
  ])("%i products of %i × %i over %i terms", (count, m, n, k) => {
    const [a, b] = [draw.array([count, m, k]), draw.array([count, k, n])];
    const last = (x) => np.moveaxis(x, 0, -1);
    const all = (a, b, aLast, bLast) => [
      a.matmul(b),
      a.tanh().matmul(b.mul(2)),
      vmap(np.matmul, { inAxes: 2, outAxes: 2 })(aLast, bLast),
      vmap((x) => x.matmul(b.get(0)))(a),
      vmap((x) => a.get(0).matmul(x))(b),
      vmap((x) => x.matmul(b.get(0)), { inAxes: 2 })(aLast),
      vmap((x) => flip(b.get(0)).matmul(flip(x)))(a),
    ];
    agrees(all, a, b, last(a), last(b));
  });

  test.each([
    [70, 3],
    [19, 11],
    [2, 21],
    [3, 50],
  ])("%i systems of %i unknowns", (count, n) => {
    const [a, b] = [dominant([count, n, n]), draw.array([count, n, 2])];
    const pivoting = np.roll(a, 1, 1);
    const residuals = (a, pivoting, b) => {
      const l = cholesky(a);
      return [
        l.matmul(flip(l)).sub(a.add(flip(a)).div(2)),
        flip(l)
          .matmul(solveTriangular(l, b, { lower: true, transposed: true }))
          .sub(b),
        pivoting.matmul(vmap(solve)(pivoting, b)).sub(b),
      ].map((x) => x.abs().max());
    };
    expectClose(jit(residuals, { backend })(a, pivoting, b), [0, 0, 0], 1e-10);
    agrees(
      grad((a, b) => solve(a, b).sin().sum()),
      pivoting,
      b,
    );
  });

  test("a matrix that is not positive definite spoils only its own factor", () => {
    for (const n of [3, 50]) {
      const signs = np.array([1, 1, -1, 1, 1]).reshape([5, 1, 1]);
      const failed = np.isnan(jit((a) => cholesky(a), { backend })(dominant([5, n, n]).mul(signs)));
      expectClose(failed.sum([1, 2]), [0, 0, n * n, 0, 0]);
    }
  });

  test.each(["float32", "float64", "int32", "bool"])("sorting %s is stable, with NaN last", (dtype) => {
    const edges = [NaN, -0, 0, Infinity, -Infinity, -NaN, 2 ** 31 - 1, -(2 ** 31), 1e-40, -1 - 2 ** -40, -1];
    const valueAt = (_, i) => (i % 3 ? Math.round(40 * Math.sin(i * i)) / 4 : edges[((i * i) % 23) % edges.length]);
    for (const shape of [[1], [310, 7], [3, 97, 2], [5000]]) {
      const values = Float64Array.from({ length: shape.reduce((a, b) => a * b) }, valueAt);
      const x = np.array(dtype === "int32" ? Int32Array.from(values) : values, { shape }).astype(dtype);
      const f = (x) => [np.argsort(x), np.argsort(x, { axis: shape.length >> 1, descending: true }), np.sort(x, 0)];
      expectClose(jit(f, { backend })(x), interpreted(f)(x), 0);
    }
  });
});

test("sorting and solving compile to routines", () => {
  const source = makeSource((a) => [np.sort(a), inv(a), cholesky(a)])(dominant([4, 4]));
  for (const name of ["argsort", "batchedLu", "batchedCholesky"]) expect(source).toContain(name);
});

test("the derivative of a large Cholesky factor, which skips blocks of zeros, satisfies its equation", () => {
  const [a, t, weights] = [dominant([391, 391]), draw.array([391, 391]), draw.array([391, 391])];
  const errors = jit((a, t, weights) => {
    const [l, dl] = jvp((x) => cholesky(x), [a], [t]);
    const half = dl.matmul(l.T).sub(t.div(2));
    const gradient = grad((x) => cholesky(x).mul(weights).sum())(a);
    return [half.add(half.T).abs().max(), gradient.mul(t).sub(dl.mul(weights)).sum()];
  });
  expectClose(errors(a, t, weights), [0, 0], 1e-10);
});

test("leading axes broadcast, and have derivatives", () => {
  const [a, b] = [dominant([2, 1, 3, 3]), draw.array([4, 3, 2])];
  expectClose(a.matmul(solve(a, b)), np.broadcastTo(b, [2, 4, 3, 2]));
  expectClose(a.get(0, 0).matmul(solve(a.get(0, 0), b)), b);
  expectClose(solve(a, [1, 2, 3]), inv(a).matmul(np.array([1, 2, 3])));
  checkGradients((a, b) => solve(cholesky(a), b), [a, b], { order: 2 });
  expect(inv(np.zeros([0, 3, 3])).shape).toEqual([0, 3, 3]);
  expect(() => solve(dominant([2, 3, 3]), b)).toThrow(ShapeError);
  expect(() => solve(dominant([2, 3, 3]), np.ones([2, 3]))).toThrow(/stack of vectors/);
});
