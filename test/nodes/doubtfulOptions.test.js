import * as tw from "tracewell";
import * as datasets from "tracewell/datasets";
import { adam, sgd, train, tune } from "tracewell/hyper";
import { plotAttractor } from "tracewell/plot";
import { describe, expect, test } from "vitest";
import { callback } from "../../src/trace/callback.js";
import { warningsOf } from "../warnings.js";

const { np, initializers, Reservoir, ESN, NVAR } = tw;
const wave = Array.from({ length: 60 }, (_, t) => [Math.sin(t / 3)]);
const esn = () => new ESN({ units: 20, ridge: 1e-3, seed: 1 });
const halve = (x) => x.mul(0.5);

describe("an input that reaches no unit", () => {
  const kinds = ["Reservoir", "ES2N", "EuSN", "LIF", "IPReservoir", "LocalPlasticityReservoir"];
  test.each(kinds)("is named by %s", (kind) => {
    const node = new tw[kind]({ units: 10, seed: 1, name: "pool" });
    const warnings = warningsOf(() => node.step(np.ones([12])));
    const lost = [...Array(12).keys()].filter((j) => !node.params.Win.columns.toArray().includes(j));
    expect(warnings).toEqual([expect.stringMatching(`${kind} "pool".*\\(${lost.join(", ")},.*inputConnectivity`)]);
  });

  test("is not reported between stacked reservoirs", () => {
    const model = tw.deepESN({ layers: 3, units: 10, ridge: 1e-3, seed: 1 });
    expect(warningsOf(() => model.fit(wave, wave))).toEqual([]);
    expect(new Set(model.nodes[1].params.Win.columns.toArray()).size).toBeLessThan(10);
  });

  test("is reported behind an Input node", () => {
    const model = tw.link(new tw.Input(), new Reservoir({ units: 10, seed: 1 }));
    expect(warningsOf(() => model.step(np.ones([12])))).toEqual([expect.stringContaining("to no unit")]);
  });

  test.each([
    { inputConnectivity: 1 },
    { Win: initializers.bernoulli({ degree: 1 }) },
    { Win: np.zeros([10, 12]) },
    { inputConnectivity: 0.9, inputScaling: Array(12).fill(0) },
  ])("is not reported once mended, or where it is meant (%#)", (options) => {
    expect(warningsOf(() => new Reservoir({ units: 10, seed: 1, ...options }).step(np.ones([12])))).toEqual([]);
  });
});

test.each([
  ["units", () => new Reservoir({ units: 1e9 })],
  ["order", () => new NVAR({ delay: 1, order: 1e9 })],
  ["delay", () => new NVAR({ delay: 1e9, order: 1 })],
  ["Lower order", () => new NVAR({ delay: 30, order: 8 }).step([1])],
  ["strides", () => new NVAR({ delay: 1000, order: 1, strides: 1e6 }).step([1])],
  ["fewer features", () => new tw.RLS({ inputDim: 40_000, outputDim: 1 }).params],
  ["fewer neighbours", () => initializers.smallWorld()([1e7, 1e7])],
  ["epochs", () => new tw.IPReservoir({ units: 5, epochs: 1e9 })],
  ["epochs", () => new tw.LocalPlasticityReservoir({ units: 5, epochs: 1e9 })],
  ["epochs", () => train(esn(), wave, wave, { epochs: 1e9 })],
  ["epochs", () => tune(tw.link(new tw.IPReservoir({ units: 20, epochs: 1e5, seed: 1 }), new tw.Ridge()), wave, wave)],
  ["kMax", () => tw.memoryCapacity(esn(), { kMax: 1e8 })],
  ["starts", () => tw.fixedPoints(halve, np.ones([1]), { starts: 1e9 })],
  ["steps", () => tw.lyapunovSpectrum(halve, np.ones([1]), { steps: 1e12 })],
  ["fewer steps", () => datasets.mackeyGlass(1e9)],
  ["fewer steps", () => datasets.lorenz96(1e12, { warmup: 1e12 - 1 })],
  ["N must", () => datasets.lorenz96(2, { N: 1e9 })],
  ["N must", () => datasets.kuramotoSivashinsky(2, { N: 1e9 })],
  ["time between rows", () => datasets.lorenz(2, { h: 1e9 })],
])("an absurd count is refused at once: %s (%#)", (word, call) => {
  expect(call).toThrow(tw.TracewellError);
  expect(call).toThrow(word);
});

test.each([
  ["seed", () => datasets.mackeyGlass(5, { history: wave, seed: 1 })],
  ["seed", () => datasets.narma(60, { u: wave, seed: 1 })],
  ["dF", () => datasets.lorenz96(2, { N: 4, x0: [1, 2, 3, 4], dF: 1 })],
  ["seed", () => tw.memoryCapacity(esn(), { kMax: 2, series: wave, seed: 1 })],
  ["spacing", () => tw.fixedPoints(halve, np.ones([1]), { starts: [np.ones([1])], spacing: 2 })],
  ["connectivity", () => initializers.ring({ connectivity: 0.5 })],
  ["connectivity", () => initializers.normal({ connectivity: 0.5, degree: 2 })],
  ["direction", () => initializers.normal({ direction: "in" })],
  ["rcConnectivity", () => new Reservoir({ units: 5, W: initializers.ring, rcConnectivity: 0.5 })],
  ["sr", () => new Reservoir({ units: 5, W: initializers.normal({ sr: 2 }), sr: 0.5 })],
  ["sigma", () => new tw.IPReservoir({ units: 5, activation: "sigmoid", mu: 0.2, sigma: 2 })],
  ["bcmTheta", () => new tw.LocalPlasticityReservoir({ units: 5, bcmTheta: 1 })],
  ["bounds.lr", () => tune(esn(), wave, wave, { params: ["sr"], bounds: { lr: [0.1, 1] }, steps: 1 })],
  ["axes", () => plotAttractor(datasets.lorenz(9), { axes: [0, 1], delay: 2 })],
])("%s warns where it has no effect (%#)", (option, call) => {
  expect(warningsOf(call)).toEqual([expect.stringContaining(`${option} has no effect`)]);
});

test("saving and loading do not warn of options again", () => {
  let node;
  const build = () => (node = new tw.LocalPlasticityReservoir({ units: 5, bcmTheta: 1 }));
  expect(warningsOf(build)).toHaveLength(1);
  expect(warningsOf(() => tw.deserialize(tw.serialize(node)))).toEqual([]);
  expect(warningsOf(build)).toHaveLength(1);
});

test("a node's options build it again without a warning", () => {
  const { options } = new Reservoir({ units: 5, W: initializers.ring({ sr: 0.5 }) });
  expect(warningsOf(() => new Reservoir(options))).toEqual([]);
});

test.each([
  ["Reservoir", () => new Reservoir({ units: 9 }, { sr: 0.5 })],
  ["normal", () => initializers.normal()([2, 2], {}, 1)],
  ["fixedPoints", () => tw.fixedPoints(halve, np.ones([1]), { starts: 1 }, 1)],
  ["sgd: init", () => sgd().init(np.ones([1]), 1)],
  ["adam: update", () => adam().update(np.ones([1]), np.ones([1]), adam().init(np.ones([1])), 0.1)],
])("%s names a surplus argument", (name, call) => {
  expect(warningsOf(call)).toEqual([expect.stringContaining(`${name} takes`)]);
});

test("train runs a step and a loss only on values that the data lead to", () => {
  const seen = { steps: new Set(), targets: new Set() };
  const note = (set, value) =>
    callback("note", (v) => (set.add(v.toArray()[0]), [v]), [value], [tw.stopGradient(value)])[0];
  class Sum extends tw.Node {
    _init() {
      return { params: { gain: np.array(1) }, state: { total: np.zeros([1]), out: np.zeros([1]) } };
    }
    _step({ total }, x) {
      const next = note(seen.steps, total.add(x));
      return { total: next, out: next.mul(this.params.gain) };
    }
  }
  const loss = (target, out) => out.sub(note(seen.targets, target)).square();
  const { model } = train(new Sum(), [1, 1, 1, 1, 1], [2, NaN, 6, 8, 10], { window: 4, epochs: 1, loss });
  expect([...seen.steps].sort()).toEqual([1, 2, 3, 4, 5]);
  expect(seen.targets).toEqual(new Set([2, 6, 8, 10]));
  expect(model.state.total.toArray()).toEqual([5]);
});
