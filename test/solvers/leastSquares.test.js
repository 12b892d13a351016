import { readFileSync } from "node:fs";
import fc from "fast-check";
import { afterEach, describe, expect, test } from "vitest";
import { deserialize, ESN, getBackend, Ridge, rmse, serialize, setBackend } from "../../src/index.js";
import { expectClose } from "../close.js";
import { warningsOf } from "../warnings.js";
import { exact, fit, noise, predict, tabulate } from "./problems.js";

const original = getBackend();
afterEach(() => setBackend(original));

const recorded = JSON.parse(readFileSync(new URL("recorded.json", import.meta.url), "utf8"));
const readout = ({ weights, bias }) => ({ weights, bias });

test.each(recorded)("gives ReservoirPy's weights for $name inputs", ({ x, y, fits }) => {
  for (const { options, Wout, bias } of fits) expectClose(new Ridge(options).fit(x, y).params, { Wout, bias }, 1e-11);
});

describe.each(["qr", "svd"])("%s", (solver) => {
  test.each(["wasm", "js"])("agrees with Gram-Schmidt on %s, however the rows are cut up", (backend) => {
    setBackend(backend);
    const cases = fc.record({
      rows: fc.oneof(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 500, max: 1100 })),
      features: fc.integer({ min: 1, max: 19 }),
      outputs: fc.integer({ min: 1, max: 6 }),
      dtype: fc.constantFrom("float32", "float64"),
      chunk: fc.constantFrom(1, 7, 2000),
      ridge: fc.constantFrom(1e-3, 10),
      fitBias: fc.boolean(),
    });
    const holds = ({ chunk, ridge, fitBias, ...sizes }) => {
      const data = noise(sizes);
      const result = fit(data, { solver, chunk, ridge, fitBias });
      expectClose(readout(result), exact(data, { ridge, fitBias }), sizes.dtype === "float32" ? 1e-5 : 1e-10);
      expect(result).toMatchObject({ solver, passes: 1 });
    };
    fc.assert(fc.property(cases, holds), { numRuns: 15 });
  });

  test("spans several panels and blocks, and a large mean costs no digits", () => {
    const data = noise({ rows: 600, features: 131, outputs: 2, mean: 1e6 });
    expectClose(fit(data, { solver }).weights, exact(data).weights, 1e-10);
  });

  test("gives a constant feature no weight", () => {
    const data = tabulate(900, (t) => [[0.1, Math.sin(t), 0], [2 * Math.sin(t) + 1]]);
    expectClose(readout(fit(data, { solver })), { weights: [0, 2, 0], bias: [1] });
  });

  test("interpolates fewer rows than features", () => {
    const data = noise({ rows: 6, features: 40 });
    expectClose(predict(data, fit(data, { solver })), data.y, 1e-9);
  });

  test("refuses inputs whose squares overflow", () => {
    const data = tabulate(9, (t) => [[t * 1e200], [t]]);
    expect(() => fit(data, { solver })).toThrow(/squares of its inputs are not finite/);
  });

  test("is an option of ESN, and is saved", () => {
    const x = Array.from({ length: 80 }, (_, t) => Math.sin(t / 5));
    const [model, direct] = [solver, "cholesky"].map((name) =>
      new ESN({ units: 20, ridge: 1e-3, solver: name, seed: 1 }).fit(x, x),
    );
    expect(model.readout.report).toEqual({ solver, passes: 1 });
    expectClose(model.readout.params, direct.readout.params, 1e-9);
    const loaded = deserialize(serialize(model));
    expect(loaded.readout.options.solver).toBe(solver);
    expect(loaded.readout.params).toEqual(model.readout.params);
  });
});

describe("the powers t to t¹⁴", () => {
  const times = Array.from({ length: 1000 }, (_, i) => i / 999);
  const x = times.map((t) => Array.from({ length: 14 }, (_, k) => t ** (k + 1)));
  const y = times.map((t) => [Math.sin(9 * t)]);

  test.each([
    ["qr", { solver: "qr", passes: 1 }],
    ["svd", { solver: "svd", passes: 1 }],
    ["auto", { solver: "qr", passes: 2 }],
  ])("fit sin 9t without a warning with %s", (solver, report) => {
    const node = new Ridge({ solver }).fit(x, y);
    expect(node.report).toEqual(report);
    expect(rmse(y, node.run(x))).toBeLessThan(5e-8);
  });

  test("get jitter if they cannot be read twice", () => {
    const data = tabulate(1000, (t) => [x[t], y[t]]);
    expect(fit(data, { rowCost: Infinity })).toMatchObject({
      solver: "cholesky",
      passes: 1,
      jitter: expect.any(Number),
    });
  });
});

test.each(["float32", "float64"])("QR warns of %s inputs that are collinear even for it, and still fits", (dtype) => {
  const y = Array.from({ length: 300 }, (_, t) => [Math.sin(t)]);
  const x = y.map(([v]) => [v, 3 * v, v + 1]);
  const node = new Ridge({ solver: "qr", dtype });
  expect(warningsOf(() => node.fit(x, y))).toEqual([expect.stringMatching(/ridge 0.*jitter/)]);
  expect(rmse(y, node.run(x))).toBeLessThan(dtype === "float32" ? 1e-6 : 1e-12);
});
