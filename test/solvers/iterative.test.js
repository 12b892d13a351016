import { afterEach, describe, expect, test, vi } from "vitest";
import { resolveBackend, getBackend, setBackend } from "../../src/kernels/backends/select.js";
import { RidgeCrossValidation } from "../../src/solvers/crossValidation.js";
import { RidgeFit } from "../../src/solvers/fit.js";
import { directCost, planIterative } from "../../src/solvers/plan.js";
import { expectClose } from "../close.js";
import { disagreement, fit, noise, predict, reservoir } from "./problems.js";

const original = getBackend();
afterEach(() => {
  setBackend(original);
  vi.restoreAllMocks();
});

const tolerances = { float32: 1e-3, float64: 1e-6 };
const smooth = (t) => 0.9 + 0.2 * Math.sin(t / 7) + 0.1 * Math.sin(t / 2.9 + Math.sin(t / 31));

function expectAgreement(data, options, mostPasses = 12) {
  const result = fit(data, { ...options, solver: "iterative" });
  expect(result.solver).toBe("iterative");
  expect(result.passes).toBeLessThanOrEqual(mostPasses);
  const direct = fit(data, { ...options, solver: "cholesky" });
  expect(disagreement(data, result, direct)).toBeLessThan(tolerances[data.dtype]);
  return { result, direct };
}

describe.each(["float64", "float32"])("iterative predictions match the direct ones in %s", (dtype) => {
  const sizes = { rows: 5500, features: 100, dtype };

  test.each([true, false])("on a reservoir, fitBias %s", (fitBias) => {
    expectAgreement(reservoir(sizes), { ridge: 1, fitBias }, 7);
  });

  test("when badly conditioned", () => {
    expectAgreement(reservoir({ ...sizes, outputs: 2, input: smooth }), { ridge: 1e-7 });
  });

  test("with many outputs", () => {
    expectAgreement(reservoir({ ...sizes, outputs: 20 }), { ridge: 0.1 });
  });

  test("with fewer rows than features, on new rows too", () => {
    const { result, direct } = expectAgreement(reservoir({ rows: 90, features: 300, dtype }), { ridge: 1e-3 }, 3);
    expect(disagreement(reservoir({ rows: 300, features: 300, dtype }), result, direct)).toBeLessThan(
      tolerances[dtype],
    );
  });

  test("when the first rows are nothing like the rest", () => {
    const input = (t, random) => (t < 2000 ? 1e-4 : t % 1500 < 5 ? 20 : 2) * random.normal() + t / 3000;
    expectAgreement(reservoir({ ...sizes, input }), { ridge: 1e-3 });
  });

  test("when single rows have a direction to themselves", () => {
    for (const features of [5, 40]) {
      const data = noise({ ...sizes, rows: 5000, features });
      data.x = data.x.map((value, i) =>
        i % features < features / 2 ? value : i === (i % features) * (37 * features + 1) ? 30 : 0,
      );
      expectAgreement(data, { ridge: 1 });
    }
  });

  test("with a flat spectrum and a large mean", () => {
    expectAgreement(noise({ ...sizes, features: 70, mean: 300 }), { ridge: 1 });
  });
});

describe("the iterative solver", () => {
  test("runs on the JavaScript machine", () => {
    setBackend("js");
    expectAgreement(reservoir({ rows: 4500, features: 21, outputs: 4 }), { ridge: 0.1 });
  });

  test("gives the same weights however the rows are cut up", () => {
    const data = reservoir({ rows: 4500, features: 30 });
    const options = { ridge: 1, solver: "iterative" };
    expect(fit(data, { ...options, chunk: 1 })).toEqual(fit(data, options));
  });

  test("fits a constant target beside another", () => {
    const data = reservoir({ rows: 4500, features: 30, outputs: 2 });
    data.y = data.y.map((value, i) => (i % 2 ? 0.3 : value));
    const [result, direct] = ["iterative", "cholesky"].map((solver) => fit(data, { ridge: 1, solver }));
    expect(result.solver).toBe("iterative");
    expectClose(predict(data, result), predict(data, direct), 1e-7);
  });

  test("hands ridge 0, and rows that cannot be repeated, to the direct solve at no cost", () => {
    const data = reservoir({ rows: 600, features: 30 });
    expect(fit(data, { solver: "iterative" })).toEqual(fit(data, { solver: "cholesky" }));
    expect(fit(data, { ridge: 1, solver: "iterative", rowCost: Infinity })).toEqual(
      fit(data, { ridge: 1, solver: "cholesky" }),
    );
  });

  test("hands over rows that change from pass to pass", () => {
    const sizes = { rows: 300, features: 8, outputs: 1, dtype: "float64" };
    const fitting = new RidgeFit({ ...sizes, owner: "Ridge", ridge: 1, fitBias: true, solver: "iterative" });
    let seed = 0;
    let data;
    do {
      data = noise({ ...sizes, seed: seed++ });
      fitting.add(data.x, data.y, 300);
    } while (!fitting.endPass());
    fitting.release();
    expect(fitting.result().solver).toBe("cholesky");
    expectClose(fitting.result().weights.toTypedArray(), fit(data, { ridge: 1 }).weights);
  });

  test("refuses a pass of another length", () => {
    const { x, y, ...sizes } = noise({ rows: 50, features: 3 });
    const fitting = new RidgeFit({ ...sizes, owner: "Ridge", ridge: 1, fitBias: true, solver: "iterative" });
    fitting.add(x, y, 50);
    expect(fitting.endPass()).toBe(false);
    fitting.add(x, y, 49);
    expect(() => fitting.endPass()).toThrow("got 50 rows in its first pass but 49");
    fitting.release();
  });
});

describe("auto", () => {
  const wide = reservoir({ rows: 1500, features: 1200 });

  test("iterates when few eigenvalues exceed the ridge and rows are cheap", () => {
    const result = fit(wide, { ridge: 100, rowCost: 0 });
    expect(result.solver).toBe("iterative");
    expect(disagreement(wide, result, fit(wide, { ridge: 100, solver: "cholesky" }))).toBeLessThan(1e-6);
  });

  test("takes one pass when many do, or when rows are dear", () => {
    expect(fit(wide, { ridge: 1e-5, rowCost: 0 })).toMatchObject({ solver: "cholesky", passes: 1 });
    expect(fit(wide, { ridge: 100, rowCost: Infinity })).toMatchObject({ solver: "cholesky", passes: 1 });
  });

  describe("refines float32 products", () => {
    const data = reservoir({ rows: 6000, features: 700, outputs: 2 });
    const options = { ridge: 2, rowCost: 2000 };

    test.each([true, false])("to the float64 solution, fitBias %s", (fitBias) => {
      const result = fit(data, { ...options, fitBias });
      expect(result.solver).toBe("cholesky");
      expect(result.passes).toBeOneOf([2, 3]);
      expect(disagreement(data, result, fit(data, { ...options, fitBias, solver: "cholesky" }))).toBeLessThan(1e-9);
    });

    test("also when later rows outgrow them", () => {
      const growing = { ...data, x: data.x.map((value, i) => (i > data.x.length / 2 ? 300 * value : value)) };
      const result = fit(growing, options);
      expect(result.passes).toBeGreaterThan(1);
      expect(disagreement(growing, result, fit(growing, { ...options, solver: "cholesky" }))).toBeLessThan(1e-6);
    });

    test("and starts again in float64 if the corrections do not die away", () => {
      const { x, y, ...sizes } = data;
      const fitting = new RidgeFit({ ...sizes, ...options, owner: "Ridge", fitBias: true, solver: "auto" });
      let targets = y;
      do fitting.add(x, (targets = targets.map((value) => 2 * value)), sizes.rows);
      while (!fitting.endPass());
      fitting.release();
      const direct = fit({ ...data, y: targets }, { ...options, solver: "cholesky" });
      expect(fitting.result().passes).toBe(5);
      expectClose(fitting.result().weights.toTypedArray(), direct.weights, 1e-10);
    });
  });

  test("expects a wide, sparse reservoir to gain from iterating, and a dense one not to", () => {
    const gain = (rowCost) => {
      const options = {
        rows: 1e5,
        features: 4000,
        outputs: 1,
        dtype: "float64",
        rowCost,
        costs: resolveBackend().costs,
      };
      const { setUp, iterations } = planIterative(options, "float32", 100);
      return directCost(options, { direct: "float64" }) / (setUp + iterations);
    };
    expect(gain(4000 * 5)).toBeGreaterThan(1.5);
    expect(gain(4000 * 400)).toBeLessThan(1);
  });
});

test.each([
  { solver: "cholesky" },
  { solver: "qr" },
  { solver: "svd" },
  { solver: "iterative" },
  { Fit: RidgeCrossValidation, ridges: [1, 2], folds: 3 },
])("memory does not grow with the rows, and is all freed: %o", (options) => {
  const { heap } = resolveBackend().machine();
  const [allocate, free] = [heap.allocate.bind(heap), heap.free.bind(heap)];
  const live = new Map();
  let peak = 0;
  vi.spyOn(heap, "allocate").mockImplementation((bytes) => {
    const address = allocate(bytes);
    peak = Math.max(
      peak,
      [...live.set(address, bytes).values()].reduce((a, b) => a + b),
    );
    return address;
  });
  vi.spyOn(heap, "free").mockImplementation((address) => {
    live.delete(address);
    free(address);
  });
  const peakFor = (rows) => {
    const data = noise({ rows, features: 6 });
    peak = 0;
    fit(data, { ridge: 1, ...options });
    return peak;
  };
  const short = peakFor(6000);
  const kept = live.size;
  expect(peakFor(30000)).toBeLessThan(1.1 * short);
  expect(live.size).toBe(kept);
});
