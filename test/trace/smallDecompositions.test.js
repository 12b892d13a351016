// Stacks of small matrices are decomposed side by side by a traced program. Each must get what it would get alone.
import { describe, expect, test } from "vitest";
import { grad, jit, makeIR, np, setDebugNaNs, random, vmap } from "tracewell";
import { expectClose } from "../close.js";

const COUNT = 65;
const { eigh, eigvalsh, svd, svdvals } = np.linalg;
const stackOf = (m, n, dtype = "float64") => random.normal(random.key(10 * m + n), [COUNT, m, n], { dtype });
const transposed = (a) => np.swapaxes(a, -1, -2);
const symmetric = (a) => a.add(transposed(a));
/** `f` of each member by itself, which takes the call into JavaScript. */
function oneByOne(f, stack) {
  const results = Array.from(stack, (a) => [f(a)].flat());
  return results[0].map((_, i) => np.stack(results.map((each) => each[i])));
}

test.each([1, 2, 3, 6, 11])("eigh of %i rows", (n) => {
  const a = symmetric(stackOf(n, n));
  expect(String(makeIR(eigh)(a))).toMatch(/while/);
  expectClose(jit(eigh)(a), oneByOne(eigh, a), 1e-11);
});

test.each([
  [2, 2],
  [5, 5],
  [7, 3],
  [2, 20],
  [4, 1],
])("svd of %i × %i", (m, n) => {
  const a = stackOf(m, n);
  expect(String(makeIR(svd)(a))).toMatch(/while/);
  expectClose(jit(svd)(a), oneByOne(svd, a), 1e-11);
});

test("the values alone, in float32 and under a second vmap", () => {
  const a = stackOf(4, 4, "float32");
  expectClose([eigvalsh(symmetric(a))], oneByOne(eigvalsh, symmetric(a)), 1e-6);
  const values = vmap(svdvals)(np.stack([a, a.mul(2)]));
  expect(values.dtype).toBe("float32");
  expectClose([values.get(1).div(2)], oneByOne(svdvals, a), 1e-6);
});

describe("hard members", () => {
  const dense = symmetric(stackOf(3, 3)).get(0);
  const hard = [
    np.zeros([3, 3]),
    np.eye(3),
    np.ones([3, 3]),
    np.diag(np.array([3, -1, 2])),
    np.diag(np.array([1, 1e-9, 1e-18])).add(1e-20),
    dense.mul(1e300),
    dense.mul(1e-300),
    np.eye(3).add(dense.mul(1e-15)),
  ];
  const a = np.concatenate([np.stack(hard), symmetric(stackOf(3, 3))]);
  const sizes = np.maximum(a.abs().max([1, 2], { keepdims: true }), 1e-305);
  const identities = np.broadcastTo(np.eye(3), a.shape);
  const expectFactors = (u, values, vt) => {
    expectClose(u.mul(np.expandDims(values, 1).div(sizes)).matmul(vt), a.div(sizes), 1e-14);
    for (const q of [u, vt]) expectClose(q.matmul(transposed(q)), identities, 1e-14);
  };

  test("are factored by orthogonal matrices", () => {
    const [values, vectors] = eigh(a);
    expectFactors(vectors, values, transposed(vectors));
    expectFactors(...svd(a));
    expect(values.get(3).toArray()).toEqual([-1, 2, 3]);
  });

  test.each([NaN, Infinity])("with %d give NaN, and leave the others alone", (bad) => {
    for (const f of [eigh, svd]) {
      const [clean, spoiled] = [f(a), f(a.at(9, 1, 1).set(bad))];
      expect(spoiled).toEqual(clean.map((x) => x.at(9).set(NaN)));
    }
  });
});

test("gradients are those of single calls", () => {
  const a = stackOf(3, 3);
  const loss = (x) => [...svd(x), ...eigh(symmetric(x))].reduce((sum, y) => sum.add(np.sin(y).sum()), np.array(0));
  expectClose([jit(grad(loss))(a)], oneByOne(grad(loss), a), 1e-9);
});

test("setDebugNaNs finds nothing in a stack where some matrices need no rotation", () => {
  const stack = np
    .sin(np.arange(64 * 9).square())
    .reshape([64, 3, 3])
    .at(0)
    .set(np.eye(3))
    .at(1)
    .set(0);
  setDebugNaNs(true);
  try {
    for (const f of [np.linalg.svdvals, np.linalg.eigvalsh])
      expect(
        vmap((a) => f(a))(stack)
          .slice([0, 2])
          .toArray(),
      ).toEqual([
        [1, 1, 1],
        [0, 0, 0],
      ]);
  } finally {
    setDebugNaNs(false);
  }
});
