// The nodes that prepare a reservoir's input or its output, and the residual and continuous cells.
import * as tw from "tracewell";
import { describe, expect, test } from "vitest";
import { expectClose } from "../close.js";
import { noise, slope } from "./series.js";

const { ContinuousReservoir, Delay, ES2N, grad, link, np, ResidualReservoir, Ridge, Scaler } = tw;
const { SpikeEncoder, SpikeFilter, Square } = tw;

const pool = { units: 6, rcConnectivity: 0.5, inputConnectivity: 1, seed: 3 };
const flat = (array) => Array.from(array.toTypedArray());

const cases = [
  ["Square", { mode: "neighbours" }],
  ["Delay", { delay: [0, 3] }],
  ["Scaler", {}],
  ["ResidualReservoir", { ...pool, alpha: 0.8 }],
  ["ContinuousReservoir", { ...pool, tau: [1, 2, 3, 4, 5, 6] }],
  ["HAGReservoir", { units: 10, target: 0.9, spread: 0.1, weightIncrement: 0.1, minWindow: 3, seed: 1 }],
  ["SpikeFilter", { tau: 3 }],
  ["SpikeFilter", { window: 3 }],
  ["SpikeEncoder", { seed: 1, offset: 0.3 }],
  ["SpikeEncoder", { method: "regular", offset: 0.3 }],
  ["SpikeEncoder", { method: "delta", gain: 3 }],
];

describe.each(cases)("%s %j", (kind, options) => {
  const x = np.array(noise(30, 5));
  const make = (more) => {
    const node = new tw[kind]({ ...options, ...more });
    return node._fitter ? node.fit(x).reset() : node.initialize(x);
  };

  test("is the same in a batch, step by step, in float32, and after saving", () => {
    const expected = make().run(x);
    expectClose(make().run([x.mul(2), x])[1], expected, 1e-12);
    expectClose(make({ dtype: "float32" }).run(x).shape, expected.shape, 0);
    const node = make();
    node.run(np.slice(x, [0, 29]));
    expectClose(tw.deserialize(tw.serialize(node)).step(x.get(29)), expected.get(29), 1e-12);
  });

  test.skipIf(kind === "SpikeEncoder")("is differentiable", () => {
    const node = make();
    const loss = (gain) => np.square(node._run(node.state, x.mul(gain))[1]).mean();
    const expected = slope((gain) => loss(gain).item(), 0.8);
    expectClose(grad(loss)(0.8), expected, 1e-6);
  });
});

test.each([
  [{}, [4, 3, 25, 7, 121]],
  [{ mode: "leading", share: 0.6 }, [4, 9, 25, 7, 11]],
  [{ mode: "preceding" }, [2, 3, 6, 7, 35]],
  [{ mode: "neighbours" }, [2, 3, 21, 7, 11]],
  [{ mode: "append" }, [2, 3, 5, 7, 11, 4, 9, 25, 49, 121]],
])("Square %j", (options, expected) => {
  expect(flat(new Square(options).step([2, 3, 5, 7, 11]))).toEqual(expected);
});

test("Square lets a reservoir without a bias learn an even function", () => {
  const x = np.array(noise(300, 1));
  const error = (...between) => {
    const model = link(new tw.Reservoir({ ...pool, sr: 0.1, inputScaling: 0.1 }), ...between, new Ridge());
    return tw.nrmse(x.mul(x), model.fit(x, x.mul(x)).reset().run(x));
  };
  expect(error(new Square({ mode: "append" }))).toBeLessThan(error() / 10);
});

test("Delay gives earlier inputs", () => {
  expect(flat(new Delay({ delay: 2 }).run([1, 2, 3, 4]))).toEqual([0, 0, 1, 2]);
  expect(flat(new Delay({ delay: 0 }).run([1, 2]))).toEqual([1, 2]);
  expect(flat(new Delay({ delay: [1, 0] }).run(np.eye(2)))).toEqual([0, 0, 1, 0, 1, 0, 0, 1]);
  for (const delay of [[], -1, [0.5]]) expect(() => new Delay({ delay })).toThrow(tw.OptionError);
  expect(() => new Delay({ delay: 2 ** 24 }).step(np.ones([100]))).toThrow(tw.MemoryError);
});

test("Scaler fits all series after the warmup, beside a large mean and a constant feature", () => {
  const rows = (values) => values.map((value) => [1e9 + value, 5]);
  const scaler = new Scaler().fit([rows([99, 1, 1]), rows([99, 5, 5])], null, { warmup: 1 });
  expectClose(scaler.run(rows([7])), [[2, 0]], 1e-6);
  expectClose(scaler.inverse([[2, 0]]), rows([7]), 1e-6);
  expect(flat(new Scaler({ method: "minMax", range: [-1, 1] }).fit([2, 6]).run([2, 4, 8]))).toEqual([-1, 0, 2]);
  expect(() => new Scaler().run([1])).toThrow(tw.StateError);
  expect(() => scaler.inverse([1, 2, 3])).toThrow(tw.ShapeError);
});

test("Scaler makes a model indifferent to its input's units", () => {
  const x = np.array(noise(60, 2));
  const forecast = (input) =>
    link(new Scaler(), new tw.Reservoir(pool), new Ridge({ ridge: 0.01 }))
      .fit(input, x)
      .run(input);
  expectClose(forecast(x.mul(1000).add(50)), forecast(x), 1e-9);
});

test("ResidualReservoir is ES2N when its weights sum to 1", () => {
  const x = noise(9, 2);
  const expected = new ES2N({ ...pool, proximity: 0.3 }).run(x);
  expectClose(new ResidualReservoir({ ...pool, alpha: 0.7, beta: 0.3 }).run(x), expected, 1e-12);
});

test("ContinuousReservoir converges to the exact solution at fourth order", () => {
  const options = { W: [[0.5]], Win: [[1]], activation: "identity", tau: 2, dt: 3 };
  const error = (substeps) =>
    Math.abs(new ContinuousReservoir({ ...options, substeps }).step(1).item() - 2 * (1 - Math.exp(-0.75)));
  expect(error(undefined)).toBeLessThan(1e-5);
  expect(Math.log2(error(8) / error(16))).toBeCloseTo(4, 0);
  expect(() => new ContinuousReservoir({ ...options, tau: 1e-9 })).toThrow(/substeps/);
});

test("SpikeEncoder spikes at its input's rate, or on its changes", () => {
  const rates = [-1, 0.1, 0.7, 2];
  const spikes = new SpikeEncoder({ seed: 1 }).run(Array(4000).fill(rates));
  expectClose(spikes.mean(0), [0, 0.1, 0.7, 1], 0.025);
  expect(flat(new SpikeEncoder({ method: "regular" }).run(Array(6).fill(0.375)))).toEqual([0, 0, 1, 0, 0, 1]);
  const changes = new SpikeEncoder({ method: "delta", gain: 2 }).run([0.2, 1.1, 1.1, 1.1, 0.4]);
  expect(flat(changes)).toEqual([0, 1, 1, 0, -1]);
});

test.each(["poisson", "regular", "delta"])("a %s spike has the derivative of its rate", (method) => {
  const node = new SpikeEncoder({ method, gain: 0.5, inputDim: 1 });
  expectClose(grad((x) => node._step(node.state, x).out.sum())(np.array([0.6])), [0.5], 1e-12);
});

test("SpikeFilter decays or counts", () => {
  expectClose(flat(new SpikeFilter({ tau: 1 / Math.LN2 }).run([1, 0, 1])), [1, 0.5, 1.25], 1e-12);
  expect(flat(new SpikeFilter({ window: 2 }).run([1, 1, 0, 0]))).toEqual([1, 2, 1, 0]);
  expect(() => new SpikeFilter({ tau: 1, window: 2 })).toThrow(/either tau or window/);
});
