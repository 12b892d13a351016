import fc from "fast-check";
import { expect, test } from "vitest";
import { effectiveSpectralRadius, spectralRadius } from "../../src/analysis/spectral.js";
import { line, normal, orthogonal, ring } from "../../src/initializers/index.js";
import { Generator } from "../../src/trace/generator.js";
import { eigenvalues } from "../../src/trace/numerics/eigenvalues.js";
import { SparseMatrix } from "../../src/trace/index.js";
import { expectClose } from "../close.js";
import recorded from "./recorded.json";

const square = (n, entry) => Array.from({ length: n }, (_, i) => Array.from({ length: n }, (_, j) => entry(i, j)));
const expectRatio = (actual, expected) => expectClose(actual / expected, 1, 1e-7);

function denseRadius(rows) {
  const { real, imag } = eigenvalues(Float64Array.from(rows.flat()), rows.length);
  return Math.max(...real.map((re, i) => Math.hypot(re, imag[i])));
}

test.each(recorded.radii)("%d units with %d links each, seed %d, agree with NumPy", (size, links, seed, radius) => {
  const uniform = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const [rows, columns, values] = [[], [], []];
  for (let k = 0; k < size * links; k++) {
    rows.push(Math.floor(uniform() * size));
    columns.push(Math.floor(uniform() * size));
    values.push(2 * uniform() - 1);
  }
  expectRatio(spectralRadius(SparseMatrix.fromEntries([size, size], rows, columns, values)), radius);
});

test("random matrices, reducible and periodic ones too, agree with a dense solve", () => {
  const sizes = fc.integer({ min: 1, max: 60 });
  fc.assert(
    fc.property(
      sizes,
      fc.constantFrom(0.03, 0.1, 1),
      fc.constantFrom(1, 2, 10),
      fc.nat(),
      (n, density, period, seed) => {
        const generator = new Generator(seed);
        const linked = (i, j) => (i - j - 1) % period === 0 && generator.uniform() < density;
        const rows = square(n, (i, j) => (linked(i, j) ? generator.normal() : 0));
        expectClose(spectralRadius(rows), denseRadius(rows), 1e-7);
      },
    ),
  );
});

test("nilpotent matrices have radius exactly 0", () => {
  expect(spectralRadius(line()([5000, 5000]))).toBe(0);
  expect(
    spectralRadius([
      [5, -3, 2],
      [15, -9, 6],
      [10, -6, 4],
    ]),
  ).toBe(0);
  expect(spectralRadius(square(40, (_, j) => (j % 2 ? 1 : -1)))).toBe(0);
});

test("a ring's radius is the geometric mean of its weights, however uneven", () => {
  const weights = Array.from({ length: 10_000 }, (_, i) => (i < 5000 ? 8 : -0.5));
  expectRatio(spectralRadius(ring({ weights })([10_000, 10_000])), 2);
});

test.each([4, 5])("a leaky ring of %d units, with either sign", (n) => {
  for (const diagonal of [0.7, -0.7]) {
    for (const sign of [1, -1]) {
      const rows = square(n, (i, j) => (i === j ? diagonal : i === (j + 1) % n ? (j ? 0.3 : sign) : 0));
      expectRatio(spectralRadius(rows), denseRadius(rows));
    }
  }
});

test("eigenvalues of one modulus, or nearly", () => {
  expectRatio(spectralRadius(orthogonal()([100, 100], { seed: 1 }).mul(0.9)), 0.9);
  const rounded = orthogonal()([50, 50], { seed: 1, dtype: "float32" });
  expectRatio(spectralRadius(rounded), denseRadius(rounded.toArray()));
  const W = normal()([80, 80], { connectivity: 0.1, sr: 1, seed: 1 });
  const leaky = W.toArray().map((row, i) => row.map((value, j) => 0.01 * value + 0.99 * (i === j)));
  expectRatio(effectiveSpectralRadius(W, { lr: 0.01 }), denseRadius(leaky));
});

test("a chain far from normal, which defeats a plain dense solve", () => {
  const rows = square(200, (i, j) => (j === i + 1 ? 0.9 : j === i - 1 ? 0.1 : 0));
  expectRatio(spectralRadius(rows), 0.6 * Math.cos(Math.PI / 201));
});

test.each([1e-250, 1e250])("weights of size %d", (size) => {
  expectRatio(spectralRadius(normal()([50, 50], { connectivity: 0.2, sr: 1, seed: 1 }).mul(size)), size);
});
