import fc from "fast-check";
import { expect, test } from "vitest";
import { Generator } from "../../src/trace/generator.js";
import { eigenvalues } from "../../src/trace/numerics/eigenvalues.js";
import { expectClose } from "../close.js";

function sorted(rows) {
  const { real, imag } = eigenvalues(Float64Array.from(rows.flat()), rows.length);
  return Array.from(real, (re, i) => [re, imag[i]]).sort((a, b) => Math.round(1e6 * (a[0] - b[0])) || a[1] - b[1]);
}

test("sizes 0, 1 and 2", () => {
  expect(sorted([])).toEqual([]);
  expect(sorted([[3]])).toEqual([[3, 0]]);
  // prettier-ignore
  expectClose(sorted([[1, -2], [2, 1]]), [[1, -2], [1, 2]]);
});

// prettier-ignore
test("a triangular matrix is exact, and a cyclic one has the roots of unity", () => {
  expect(sorted([[2, 0, 0], [1, 2, 0], [5, 1, 2]])).toEqual([[2, 0], [2, 0], [2, 0]]);
  expectClose(sorted([[0, 0, 0, 1], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]), [[-1, 0], [0, -1], [0, 1], [1, 0]]);
});

// prettier-ignore
const companion = [[6, -11, 6], [1, 0, 0], [0, 1, 0]];

test.each([1e-200, 1, 1e200])("a badly scaled matrix of size %d", (size) => {
  const graded = companion.map((row, i) => row.map((value, j) => size * value * 1e9 ** (i - j)));
  const roots = sorted(graded).map(([re]) => re / size);
  expectClose(roots.sort(), [1, 2, 3]);
});

test("the argument is kept, and an entry that is not finite gives NaN", () => {
  const a = Float64Array.from(companion.flat());
  eigenvalues(a, 3);
  expect([...a]).toEqual(companion.flat());
  expect([...eigenvalues(a.with(2, Infinity), 3).real]).toEqual([NaN, NaN, NaN]);
});

test("the sums of the eigenvalues and of their squares are the traces of A and A²", () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 24 }), fc.nat(), fc.constantFrom(0.1, 0.3, 1), (n, seed, density) => {
      const generator = new Generator(seed);
      const a = Float64Array.from({ length: n * n }, () =>
        generator.uniform() < density ? generator.integer(5) - 2 : 0,
      );
      const { real, imag } = eigenvalues(a, n);
      const sum = (list, term) => list.reduce((total, value, k) => total + term(value, k), 0);
      const traces = [
        sum(a, (x, k) => (k % (n + 1) ? 0 : x)),
        sum(a, (x, k) => x * a[(k % n) * n + Math.floor(k / n)]),
      ];
      expectClose([sum(real, (re) => re), sum(real, (re, k) => re * re - imag[k] ** 2)], traces, 1e-10);
    }),
  );
});
