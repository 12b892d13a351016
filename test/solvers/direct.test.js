import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { resolveBackend, getBackend, setBackend } from "../../src/kernels/backends/select.js";
import { solveFromStatistics } from "../../src/solvers/external.js";
import { RidgeFit } from "../../src/solvers/fit.js";
import { DataError, MemoryError, NumericalError, StateError } from "../../src/trace/errors.js";
import { expectClose } from "../close.js";
import { disagreement, exact, fit, meanSquaredError, noise, predict, reservoir, tabulate } from "./problems.js";

const original = getBackend();
afterEach(() => {
  setBackend(original);
  vi.restoreAllMocks();
});

const readout = ({ weights, bias }) => ({ weights, bias });
const options = {
  owner: "Ridge",
  features: 2,
  outputs: 1,
  rows: 3,
  dtype: "float64",
  ridge: 1,
  fitBias: true,
  solver: "auto",
};

describe.each(["wasm", "js"])("the direct solve on %s", (backend) => {
  test("agrees with an orthogonal factorization, however the rows are cut up", () => {
    setBackend(backend);
    const cases = fc.record({
      rows: fc.oneof(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 500, max: 1100 })),
      features: fc.integer({ min: 1, max: 11 }),
      outputs: fc.integer({ min: 1, max: 6 }),
      dtype: fc.constantFrom("float32", "float64"),
      chunk: fc.constantFrom(1, 7, 512, 2000),
      ridge: fc.constantFrom(1e-3, 10),
      fitBias: fc.boolean(),
    });
    const holds = ({ chunk, ridge, fitBias, ...sizes }) => {
      const data = noise(sizes);
      const result = fit(data, { chunk, ridge, fitBias });
      expectClose(readout(result), exact(data, { ridge, fitBias }), sizes.dtype === "float32" ? 1e-5 : 1e-10);
      expect(result).toMatchObject({ solver: "cholesky", passes: 1 });
    };
    fc.assert(fc.property(cases, holds), { numRuns: 30 });
  });

  test("takes rows that lie on the heap, even if the heap grows meanwhile", () => {
    setBackend(backend);
    const data = noise({ rows: 1200, features: 5 });
    const machine = resolveBackend().machine();
    const { heap } = machine;
    const address = heap.allocate(8 * 1200 * 6);
    const view = (start, length) => heap.float64.subarray(address / 8 + start, address / 8 + start + length);
    view(0, 6000).set(data.x);
    view(6000, 1200).set(data.y);
    const fitting = new RidgeFit({ ...options, features: 5, rows: 1200 });
    const routine = machine.routine.bind(machine);
    let grown;
    vi.spyOn(machine, "routine").mockImplementation((...args) => {
      grown ??= heap.float64.byteLength < 2 ** 26 ? heap.allocate(heap.float64.byteLength) : heap.allocate(8);
      return routine(...args);
    });
    fitting.add(view(0, 6000), view(6000, 1200), 1200);
    expect(fitting.endPass()).toBe(true);
    expectClose(fitting.result().weights.toTypedArray(), exact(data, options).weights);
    fitting.release();
    [address, grown].forEach((block) => heap.free(block));
  });
});

describe("precision", () => {
  test("a large mean costs no digits", () => {
    const data = noise({ rows: 1500, features: 4, mean: 1e8 });
    expectClose(fit(data).weights, exact(data).weights, 1e-10);
  });

  test("the bias makes up for the rounding of float32 weights", () => {
    const data = noise({ rows: 1500, features: 64, mean: 1e3, dtype: "float32" });
    expect(disagreement(data, fit(data, { ridge: 10 }), exact(data, { ridge: 10 }))).toBeLessThan(1e-4);
  });

  const gramTypes = (data, ridge) => {
    const routine = vi.spyOn(resolveBackend().machine(), "routine");
    const result = fit(data, { ridge, solver: "cholesky" });
    const types = new Set(routine.mock.calls.filter(([name]) => name === "gram").map(([, dtype]) => dtype));
    routine.mockRestore();
    expect(disagreement(data, result, exact(data, { ridge }))).toBeLessThan(1e-4);
    return [...types];
  };

  test("float32 states get float32 products for as long as the ridge allows", () => {
    const data = reservoir({ rows: 3000, features: 67, dtype: "float32" });
    expect(gramTypes(data, 10)).toEqual(["float32"]);
    expect(gramTypes(data, 0.004)).toEqual(["float32", "float64"]);
    expect(gramTypes(data, 1e-7)).toEqual(["float64"]);
  });

  test("float32 states of a smooth signal with a tiny ridge fit as well as float64 ones", () => {
    const input = (t) => 0.9 + 0.2 * Math.sin(t / 7) + 0.1 * Math.sin(t / 2.9 + Math.sin(t / 31));
    const [narrow, wide] = ["float32", "float64"].map((dtype) => {
      const data = reservoir({ rows: 2000, features: 100, dtype, input });
      data.y = data.y.map((_, t) => input(t + 10));
      return meanSquaredError(data, fit(data, { ridge: 1e-7 }));
    });
    expect(narrow).toBeLessThan(1.1 * wide);
  });
});

describe("singular systems with ridge 0", () => {
  test.each([true, false])("repeated columns, fitBias %s", (fitBias) => {
    const data = tabulate(3, (t) => [[t + 1, t + 1], [t + 1]]);
    expectClose(predict(data, fit(data, { fitBias })), [1, 2, 3], 1e-9);
  });

  test("a constant feature gets no weight", () => {
    const data = tabulate(900, (t) => [[0.1, Math.sin(t), 0], [2 * Math.sin(t) + 1]]);
    expectClose(readout(fit(data)), { weights: [0, 2, 0], bias: [1] });
  });

  test("fewer rows than features are interpolated", () => {
    const data = noise({ rows: 6, features: 40 });
    expectClose(predict(data, fit(data)), data.y, 1e-9);
    expectClose(fit(noise({ rows: 1, features: 3 })).weights, [0, 0, 0]);
  });

  test("a reservoir on a sine wave, whose states span few directions", () => {
    const data = reservoir({ rows: 1000, features: 150, outputs: 3, input: (t) => Math.sin(t / 8) });
    expect(meanSquaredError(data, fit(data))).toBeLessThan(1e-10);
  });
});

describe("errors", () => {
  test.each([
    ["float64", NaN, 8],
    ["float32", Infinity, 700],
  ])("%s state %d is located", (dtype, value, row) => {
    const data = noise({ rows: 800, features: 3, dtype });
    data.x[row * 3 + 2] = value;
    expect(() => fit(data)).toThrow(NumericalError);
    expect(() => fit(data)).toThrow(`input is ${value} in column 2 of training row ${row}.`);
  });

  test("so is an infinite target", () => {
    const data = noise({ rows: 20, features: 3, outputs: 2 });
    data.y[7] = -Infinity;
    expect(() => fit(data)).toThrow("target is -Infinity in column 1 of training row 3.");
  });

  test("squares may overflow float32, but not float64", () => {
    const scaled = (scale, dtype) => tabulate(9, (t) => [[t * scale], [t]], dtype);
    expectClose(predict(scaled(1e25, "float32"), fit(scaled(1e25, "float32"))), [0, 1, 2, 3, 4, 5, 6, 7, 8], 1e-5);
    expect(() => fit(scaled(1e200))).toThrow(/squares of its inputs are not finite/);
  });

  test("no rows, and a result before the end", () => {
    const fitting = new RidgeFit({ ...options, rows: 0 });
    expect(() => fitting.endPass()).toThrow(DataError);
    expect(() => fitting.result()).toThrow(StateError);
    fitting.release();
  });

  test("a Gram matrix that cannot fit", () => {
    const data = noise({ rows: 2, features: 70000 });
    expect(() => fit(data, { solver: "cholesky" })).toThrow(MemoryError);
    expect(() => fit(data, { solver: "cholesky" })).toThrow(/Ridge needs a float64 matrix of shape \[70000, 70000\]/);
  });
});

describe("sums made elsewhere", () => {
  // The rows [1, 0], [2, 1], [4, 1] and targets 1, 3, 2, less [2, 1] and 2.
  const sums = {
    count: 3,
    shift: [2, 1],
    targetShift: [2],
    sum: [1, -1],
    targetSum: [0],
    gram: [5, NaN, 1, 1],
    cross: [1, 1],
  };

  test("give the same readout", () => {
    const data = tabulate(3, (t) => [[2 ** t, Math.min(t, 1)], [[1, 3, 2][t]]]);
    const { weights, bias } = solveFromStatistics(options, sums);
    expectClose({ weights: weights.toTypedArray(), bias }, exact(data, options));
  });

  test("that rounding has made indefinite ask for a larger ridge", () => {
    expect(() => solveFromStatistics({ ...options, ridge: 0 }, { ...sums, gram: [5, 0, 3, 1] })).toThrow(
      /singular.*Raise ridge/,
    );
  });
});
