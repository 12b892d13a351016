import { afterEach, describe, expect, test } from "vitest";
import { spectralRadius } from "../../src/analysis/spectral.js";
import * as initializers from "../../src/initializers/index.js";
import { initialize } from "../../src/initializers/initialize.js";
import { deriveSeed, setSeed } from "../../src/initializers/seed.js";
import { MemoryError, np, NumericalError, OptionError, ShapeError, SparseMatrix } from "../../src/trace/index.js";
import { expectClose } from "../close.js";
import recorded from "./recorded.json";

const { bernoulli, cluster, fastSpectralInitialization, line, normal, ones, orthogonal } = initializers;
const { randomSparse, ring, smallWorld, uniform, zeros } = initializers;

const entries = (matrix) => matrix.toArray().flat().filter(Boolean);
const mean = (values) => values.reduce((a, b) => a + b) / values.length;
const pattern = (matrix) => matrix.toArray().map((row) => row.map((value) => Number(value !== 0)));
const seeds = (count) => Array.from({ length: count }, (_, seed) => seed);

describe("scattered weights", () => {
  test.each(recorded.counts)(
    "shape %j at connectivity %d has ReservoirPy's %d entries",
    (shape, connectivity, count) => {
      const matrix = normal()(shape, { connectivity, seed: 1 });
      expect(entries(matrix)).toHaveLength(count);
      expect(matrix instanceof SparseMatrix).toBe(shape.length === 2);
    },
  );

  test("every pattern is as likely as any other", () => {
    const seen = {};
    for (const seed of seeds(3000)) {
      const key = pattern(bernoulli()([2, 3], { connectivity: 0.5, seed })).join();
      seen[key] = (seen[key] ?? 0) + 1;
    }
    expect(Object.keys(seen)).toHaveLength(20);
    for (const count of Object.values(seen)) expect(Math.abs(count - 150)).toBeLessThan(45);
  });

  test.each([
    ["uniform", uniform({ low: 1, high: 4 }), 2.5, 0.75],
    ["normal", normal({ loc: -1, scale: 2 }), -1, 4],
    ["bernoulli", bernoulli({ p: 0.75 }), 0.5, 0.75],
    ["randomSparse", randomSparse(), 0.5, 1 / 12],
    ["expon", randomSparse({ dist: "expon", loc: 1 }), 2, 1],
    ["laplace", randomSparse({ dist: "laplace", scale: 0.5 }), 0, 0.5],
    ["a function", randomSparse({ dist: (random) => random.normal() + random.uniform() }), 0.5, 13 / 12],
  ])("%s has its mean and variance", (_, initializer, centre, variance) => {
    const values = entries(initializer([200, 200], { seed: 1 }));
    expectClose([mean(values), mean(values.map((value) => (value - centre) ** 2)) / variance], [centre, 1], 0.04);
  });

  test("degree counts in columns, or in rows", () => {
    const sums = (matrix) => pattern(matrix).map((row) => row.reduce((a, b) => a + b));
    expect(sums(normal({ degree: 3 })([7, 4], { connectivity: 0.1 }).T)).toEqual([3, 3, 3, 3]);
    expect(sums(uniform({ degree: 4, direction: "in" })([3, 5]))).toEqual([4, 4, 4]);
    expect(() => normal({ degree: 8 })([7, 4])).toThrow(/degree must be at most 7/);
  });

  test("the work follows the entries, not the cells", () => {
    expect(normal()([1e6, 1e6], { connectivity: 1e-9 }).nnz).toBe(1000);
  });

  test.each([
    normal(),
    normal({ connectivity: 0.1 }),
    normal({ degree: 1000 }),
    orthogonal(),
    ones(),
    cluster({ cluster: 2 }),
  ])("a size that cannot fit is refused (%#)", (initializer) =>
    expect(() => initializer([1e6, 1e6])).toThrow(MemoryError),
  );
});

describe("structured weights", () => {
  test("ring, line, ones and zeros are ReservoirPy's", () => {
    expectClose(ring({ weights: [1, 2, -3, 4], sr: 0.5 })([4, 4]), recorded.ring);
    expectClose(line({ weights: [1, 2, -3] })([4, 4]), recorded.line);
    expectClose(ones({ inputScaling: [0.5, 2, -1] })([2, 3]), recorded.scaledOnes);
    expect(zeros()([2]).toArray()).toEqual([0, 0]);
    expect(() => ring({ weights: [1] })([4, 4])).toThrow(/4 weights/);
    expect(() => ring()([4, 3])).toThrow(ShapeError);
  });

  test("orthogonal is orthogonal, and favours no direction", () => {
    const Q = orthogonal()([30, 30], { seed: 1 });
    expectClose(
      Q.matmul(Q.T),
      seeds(30).map((i) => seeds(30).map((j) => Number(i === j))),
    );
    const draws = seeds(2000).map((seed) => orthogonal()([3, 3], { seed }).toArray().flat());
    for (const k of seeds(9)) {
      // The standard error of the first mean is 0.013, so 0.05 is absolute.
      expectClose([mean(draws.map((q) => q[k])), mean(draws.map((q) => q[k] ** 2))], [0, 1 / 3], 0.05, { scale: 1 });
    }
  });

  test("cluster fills the blocks and the rest apart", () => {
    const count = (matrix, inside) =>
      matrix
        .toArray()
        .flatMap((row, i) => row.filter((x, j) => x && (Math.floor(i / 10) === Math.floor(j / 10)) === inside)).length;
    const matrix = cluster({ pIn: 0.255, pOut: 0.5, seed: 1 })([30, 30]);
    expect(count(matrix, true)).toBe(recorded.clusterEntries);
    expect(Math.abs(count(matrix, false) - 300)).toBeLessThan(25);
    expect(() => cluster()([10, 10])).toThrow(/divide/);
  });

  test("smallWorld rewires a lattice and keeps its links two-way", () => {
    expect(pattern(smallWorld({ nbCloseNeighbours: 4, probaRewire: 0 })([7, 7]))).toEqual(recorded.smallWorldLattice);
    const matrix = smallWorld({ nbCloseNeighbours: 4, probaRewire: 0.5, seed: 1 })([100, 100]);
    expect(matrix.nnz).toBe(400);
    expect(pattern(matrix)).toEqual(pattern(matrix.T));
    const far = pattern(matrix).flatMap((row, i) => row.filter((x, j) => x && (i - j + 102) % 100 > 4));
    expect(Math.abs(far.length - 200)).toBeLessThan(50);
    expect(pattern(matrix).some((row, i) => row[i])).toBe(false);
    expect(smallWorld({ nbCloseNeighbours: 4, probaRewire: 1 })([5, 5]).nnz).toBe(20);
  });

  test("fastSpectralInitialization comes near sr", () => {
    expectClose(
      spectralRadius(fastSpectralInitialization()([300, 300], { sr: 0.9, connectivity: 0.1, seed: 1 })),
      0.9,
      0.08,
    );
  });
});

describe("scaling", () => {
  test.each([normal, uniform, bernoulli, orthogonal, ones, ring, cluster, smallWorld])("sr is met (%#)", (factory) => {
    expectClose(spectralRadius(factory()([60, 60], { sr: 1.25, connectivity: 0.1, seed: 2 }).T), 1.25, 1e-8);
  });

  test("inputScaling is by column, in sparse matrices too", () => {
    const matrix = bernoulli({ p: 1 })([10, 2], { connectivity: 0.5, inputScaling: [2, 3], seed: 1 });
    expect(matrix.T.toArray().map((column) => [...new Set(column.filter(Boolean))])).toEqual([[2], [3]]);
    expect(() => normal()([10, 2], { inputScaling: [1, 2, 3] })).toThrow(/3 factors for the 2 inputs/);
    expect(() => normal({ sr: 1 })([2, 2], { inputScaling: 1 })).toThrow(OptionError);
  });

  test("small reservoirs work with any seed", () => {
    for (const seed of seeds(100)) {
      for (const [units, connectivity] of [
        [1, 0.1],
        [2, 0.1],
        [5, 0.1],
        [5, 0.02],
        [10, 0.1],
      ]) {
        expect(bernoulli()([units, 1], { connectivity, seed }).nnz).toBe(1);
        expectClose(spectralRadius(normal()([units, units], { connectivity, sr: 1.2, seed })), 1.2, 1e-9);
      }
    }
  });

  test("a radius of zero is an error that names the cause", () => {
    expect(() => initialize("Reservoir", "W", line, [5, 5], { sr: 1 })).toThrow(/Reservoir: W.*spectral radius zero/);
    expect(() => zeros()([5, 5], { sr: 1 })).toThrow(NumericalError);
    expect(line({ sr: null })([5, 5], { sr: 1 }).nnz).toBe(4);
  });
});

describe("what a node is given", () => {
  test("a bare factory stands for its defaults, and own options win", () => {
    const context = { connectivity: 0.5, seed: 3 };
    expectClose(initialize("Node", "W", uniform, [4, 4], context), uniform()([4, 4], context), 0);
    expect(initialize("Node", "W", uniform({ connectivity: 0.25 }), [4, 4], context).nnz).toBe(4);
  });

  test("a user's function is scaled once, and its result is left alone", () => {
    const kept = np.array([
      [0, 4],
      [1, 0],
    ]);
    expectClose(
      initialize("Node", "W", () => kept, [2, 2], { sr: 1 }),
      [
        [0, 2],
        [0.5, 0],
      ],
    );
    expectClose(kept, [
      [0, 4],
      [1, 0],
    ]);
    const wrapper = (shape, context) => ones()(shape, context);
    expectClose(initialize("Node", "Win", wrapper, [1, 2], { inputScaling: 3 }), [[3, 3]]);
    expect(() => initialize("Node", "W", () => [[1]], [2, 2])).toThrow(/function for W must have shape \[2, 2\]/);
    expect(() => initialize("Node", "W", () => undefined, [2, 2])).toThrow(/but is undefined/);
  });

  test("matrices and numbers are checked and not scaled", () => {
    const given = initialize(
      "Node",
      "W",
      [
        [1, 2],
        [3, 4],
      ],
      [2, 2],
      { sr: 1, dtype: "float32" },
    );
    expect([given.dtype, given.toArray()]).toEqual([
      "float32",
      [
        [1, 2],
        [3, 4],
      ],
    ]);
    expectClose(initialize("Node", "bias", 0.5, [2]), [0.5, 0.5]);
    expect(() => initialize("Node", "Win", [[1, 2]], [2, 1])).toThrow(/transpose/);
    expect(() =>
      initialize(
        "Node",
        "W",
        [
          [1, 2],
          [NaN, 4],
        ],
        [2, 2],
      ),
    ).toThrow(/NaN at \[1, 0\]/);
    expect(() => initialize("Node", "W", [[1, 2], [4]], [2, 2])).toThrow(/Node: W/);
    expect(() => uniform({ lo: 0 })).toThrow(/Did you mean "low"/);
  });
});

describe("seeds", () => {
  afterEach(() => setSeed(null));

  test("float32 weights are the float64 ones, rounded", () => {
    const draw = (dtype) => entries(normal()([40, 40], { connectivity: 0.2, sr: 0.9, seed: 7, dtype }));
    expect(draw("float32")).toEqual(draw("float64").map(Math.fround));
  });

  test("setSeed makes unseeded weights repeat", () => {
    const draws = () => [normal()([3]).toArray(), normal()([3]).toArray()];
    setSeed(1);
    const first = draws();
    setSeed(1);
    expect(draws()).toEqual(first);
    expect(first[0]).not.toEqual(first[1]);
    expect(() => setSeed(0.5)).toThrow(OptionError);
  });

  test("derived seeds differ", () => {
    const derived = [...seeds(100), -1, 2 ** 32, 2 ** 40].flatMap((seed) => seeds(10).map((i) => deriveSeed(seed, i)));
    expect(new Set(derived).size).toBe(1030);
    expect(derived.every(Number.isSafeInteger)).toBe(true);
  });
});
