import { deepESN, ES2N, ESN, EuSN, F, IPReservoir, link, LMS, LocalPlasticityReservoir } from "tracewell";
import { np, NumericalError, Reservoir, Ridge, RidgeCV, Tanh, TracewellWarning } from "tracewell";
import { describe, expect, test } from "vitest";
import { warningsOf } from "../warnings.js";

const wave = (steps, scale = 1, mean = 0) => Array.from({ length: steps }, (_, t) => [mean + scale * Math.sin(t / 5)]);
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
/** From an input of 1 at step 0, its state is 1e100 ** step, which overflows at step 4. */
const wild = (options) => new Reservoir({ W: [[1e100]], Win: [[1]], activation: "identity", name: "wild", ...options });
const pulse = (at, steps) => Array.from({ length: steps }, (_, t) => [Number(t === at)]);

describe("outputs that stop being finite", () => {
  test.each(["wasm", "js", "interpreter"])("name the first node, the series and the step on %s", async (backend) => {
    const model = link(wild(), new Tanh());
    const series = [pulse(-1, 12), pulse(5, 8), pulse(3, 10), pulse(-1, 12)];
    expect(await warningsOf(() => model.runAsync(series, { backend, reduce: "last" }))).toEqual(
      matching(/"wild" stopped being finite at step 7 of series 2 in run\. Lower sr/),
    );
  });

  test("are seen when they pass, and large finite ones are not", () => {
    const log = new F({ f: (x) => np.log(x), name: "log" });
    const x = Array.from({ length: 9000 }, (_, t) => [1, t === 8500 ? -1 : 2]);
    expect(warningsOf(() => log.run(x, { reduce: "last" }))).toEqual(matching(/"log".* at step 8500 in run/));
    expect(warningsOf(() => new F((v) => v).run([[1e308, 1e308]]))).toEqual([]);
  });

  test("are told once by step, and an error leaves the state as it was", () => {
    const node = wild();
    expect(warningsOf(() => pulse(0, 9).forEach((x) => node.step(x)))).toEqual(matching(/"wild".* at step 4 /));
    node.reset([1e300]);
    expect(() => node.step(0)).toThrow(TracewellWarning);
    expect(() => node.run([0, 0])).toThrow(TracewellWarning);
    expect(node.state.out.item()).toBe(1e300);
  });

  test("in a closed loop, a fit and a partialFit", () => {
    const loop = new Ridge({ Wout: [[1e100]], name: "loop" });
    loop.step(1);
    expect(warningsOf(() => loop.generate(9))).toEqual(matching(/"loop".* at step 2 in generate\. The closed loop/));
    const fit = () => link(wild(), new Ridge({ ridge: 1 })).fit(pulse(2, 20), wave(20), { warmup: 10 });
    expect(fit).toThrow(NumericalError);
    expect(fit).toThrow(/"wild" stopped being finite at step 6 in fit/);
    const x = wave(900, 1, 5);
    expect(() => new LMS({ learningRate: 9 }).partialFit(x, x)).toThrow(/LMS stopped being finite at step \d+/);
  });
});

describe("saturation", () => {
  const options = { units: 40, seed: 1, name: "pool" };
  const kinds = {
    Reservoir: () => new Reservoir({ ...options, lr: 0.01 }),
    sigmoid: () => new Reservoir({ ...options, activation: "sigmoid", dtype: "float32" }),
    clipped: () => new Reservoir({ ...options, activation: (x) => np.clip(x, -1, 1) }),
    ES2N: () => new ES2N({ ...options, proximity: 0.1 }),
    EuSN: () => new EuSN(options),
    IPReservoir: () => new IPReservoir(options),
    LocalPlasticityReservoir: () => new LocalPlasticityReservoir(options),
  };

  test.each(Object.keys(kinds))("of %s is told, behind another node too", (kind) => {
    const scaled = (factor) => link(new F((x) => x.mul(factor)), kinds[kind]());
    expect(warningsOf(() => scaled(100).run(wave(99, 1, 3)))).toEqual(matching(/"pool" is saturated.*inputScaling/));
    expect(warningsOf(() => scaled(1).run(wave(99, 2)))).toEqual([]);
  });

  test("names the one feature that is too large, in steps too", () => {
    const x = wave(40).map(([v]) => [v, 1000 + v, -v]);
    const node = new Reservoir({ ...options, units: 100 });
    expect(warningsOf(() => node.run([x, x]))).toEqual(matching(/feature 1 of its input/));
    expect(warningsOf(() => x.forEach((row) => node.step(row)))).toEqual(matching(/feature 1 of its input/));
  });

  test("is not told where large inputs do no harm", () => {
    const x = wave(99, 1, 1000);
    const harmless = [
      { inputScaling: 1e-3 },
      { activation: "relu", sr: 0.5 },
      { activation: (u) => np.sin(u) },
      { Win: np.ones([40, 1]), bias: -1000 },
    ];
    for (const own of harmless) expect(warningsOf(() => new Reservoir({ ...options, ...own }).run(x))).toEqual([]);
    expect(warningsOf(() => deepESN({ layers: 3, units: 300, ridge: 1, seed: 1 }).fit(wave(50), wave(50)))).toEqual([]);
  });
});

describe("jitter", () => {
  const x = wave(60).map(([v]) => [v, 2 * v, v + 1]);

  test.each([
    [() => new Ridge(), /ridge 0.*jitter.*Raise ridge/],
    [() => new Ridge({ ridge: 1e-30, solver: "iterative" }), /ridge 1e-30.*jitter/],
    [() => new RidgeCV({ ridges: [1e-30] }), /RidgeCV.*jitter.*ridges/],
  ])("is told and reported", (make, message) => {
    const readout = make();
    expect(warningsOf(() => readout.fit(x, wave(60)))).toEqual(matching(message));
    expect(readout.report.jitter).toBeGreaterThan(0);
  });

  test("is absent from a sound fit", () => {
    expect(new ESN({ units: 20, inputConnectivity: 0.5, ridge: 1e-6, seed: 1 }).fit(x, x).readout.report).toEqual({
      solver: "cholesky",
      passes: 1,
    });
  });
});
