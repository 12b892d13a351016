import { describe, expect, test } from "vitest";
import { deepESN, deserialize, ES2N, ESN, GraphError, initializers, IPReservoir, link, np, NVAR } from "tracewell";
import { LocalPlasticityReservoir, Reservoir, Ridge, RLS, rmse, serialize, spectralRadius } from "tracewell";
import { henonMap, mackeyGlass, toForecasting } from "tracewell/datasets";
import { tune, validationLoss } from "tracewell/hyper";
import { compilations } from "../../../src/kernels/runtime/kernel.js";
import { expectClose, plain } from "../../close.js";
import { warningsOf } from "../../warnings.js";

const [X, Y] = toForecasting(mackeyGlass(405), { forecast: 5 });
const warmup = 20;
const small = { units: 20, rcConnectivity: 0.3, inputConnectivity: 0.5, seed: 1 };
const rows = (series, from, to) => np.slice(series, [from, to]);
/** The error that tune descends, by plain fit and run. */
const scoreOf = (make, x = X, gap = 0) => validationLoss(make, x, Y, { warmup, gap, folds: 1, size: 100 });

describe("the error and its gradient", () => {
  const start = { sr: 0.9, lr: 0.6, inputScaling: 0.7, ridge: 1e-3 };
  const readout =
    (Pool, own) =>
    ({ ridge, ...rest }) =>
      link(new Pool({ ...small, ...own, ...rest }), new Ridge({ ridge }));

  test.each([
    ["an ESN", (params) => new ESN({ ...small, ...params })],
    ["feedback", (params) => new ESN({ ...small, ...params, feedback: true })],
    ["a skip and no bias", (params) => new ESN({ ...small, ...params, inputToReadout: true, fitBias: false })],
    ["intrinsic plasticity", readout(IPReservoir, { epochs: 2 })],
    ["local plasticity", readout(LocalPlasticityReservoir)],
  ])("agree with fit, run and finite differences, for %s", (_, make) => {
    const [{ params, loss, gradient }] = tune(make(start), X, Y, { warmup, gap: 4, steps: 1 }).history;
    const score = (changes) => scoreOf(() => make({ ...start, ...changes }), X, 4);
    expect(params).toEqual(start);
    expectClose(loss / score(), 1, 1e-8);
    for (const [name, value] of Object.entries(start)) {
      const at = (k) => score({ [name]: value * (1 + k * 1e-4) });
      const difference = (8 * (at(1) - at(-1)) - at(2) + at(-2)) / (12e-4 * value);
      expectClose(gradient[name] / difference, 1, 1e-5);
    }
  });

  test("are those of a readout that is fitted under training noise, and run without it", () => {
    const make = (sr, noise = 0.05) => new ESN({ ...small, ...start, sr, inputNoise: noise, stateNoise: noise });
    const score = (...args) => {
      const model = make(...args).fit(rows(X, 0, 300), rows(Y, 0, 300), { warmup });
      return rmse(rows(Y, 300, 400), rows(model.reset().run(X), 300, 400));
    };
    const [{ loss, gradient }] = tune(make(0.9), X, Y, { warmup, steps: 1 }).history;
    expectClose(loss / score(0.9), 1, 1e-8);
    expectClose(gradient.sr / ((score(0.9001) - score(0.8999)) / 2e-4), 1, 1e-5);
    expect(loss / score(0.9, 0)).toBeGreaterThan(1.5);
  });

  test("cover each input's scaling", () => {
    const both = np.concatenate([X, np.square(X)], 1);
    const make = (inputScaling) => new ESN({ ...small, inputScaling, ridge: 1e-3 });
    const { model, best, history } = tune(make([1, 0.5]), both, Y, { warmup, steps: 4, params: ["inputScaling"] });
    const at = (change) => scoreOf(() => make([1, 0.5 + change]), both);
    expectClose(history[0].gradient.inputScaling[1] / ((at(1e-4) - at(-1e-4)) / 2e-4), 1, 1e-5);
    expect(Object.keys(best.params)).toEqual(["inputScaling"]);
    expect(model.reservoir.options.inputScaling).toEqual(best.params.inputScaling);
  });

  test("cover several series, by their ends or whole, and skip missing targets", () => {
    const gappy = Y.at(50).set(NaN);
    const [xs, ys] = [X, gappy].map((series) => [rows(series, 0, 250), rows(series, 250, 400)]);
    const make = () => new ESN({ ...small, ridge: 1e-3 });
    const lossOf = (options) => tune(make(), xs, ys, { warmup, steps: 1, ...options }).best.loss;
    const [early, late] = [(one) => rows(one, 0, -40), (one) => np.slice(one, [-40, one.shape[0]])];
    const outputs = make().fit(xs.map(early), ys.map(early), { warmup }).reset().run(xs);
    expectClose(
      lossOf({ validation: 40 }),
      rmse(np.concatenate(ys.map(late)), np.concatenate(outputs.map(late))),
      1e-9,
    );
    const last = make().fit(xs[0], ys[0], { warmup }).reset().run(xs[1]);
    expectClose(lossOf({ holdOut: "series" }), rmse(rows(ys[1], warmup, 150), rows(last, warmup, 150)), 1e-9);
  });
});

describe("tune", () => {
  test("cuts the test error on Mackey-Glass, 20 steps ahead, to a third as the median of 10 seeds", () => {
    const [x, xTest, y, yTest] = toForecasting(mackeyGlass(1520), { forecast: 20, testSize: 500 });
    const ratios = Array.from({ length: 10 }, (_, i) => {
      const model = new ESN({ units: 100, ridge: 1e-3, seed: i + 1 });
      const tuned = tune(model, x, y, { warmup: 100, steps: 15 }).model;
      return rmse(yTest, tuned.run(xTest)) / rmse(yTest, model.fit(x, y, { warmup: 100 }).run(xTest));
    });
    expect(ratios.sort((a, b) => a - b)[5]).toBeLessThan(1 / 3);
  });

  test("returns a new fitted model that its options describe and that saves, and leaves the given one", () => {
    const given = new ESN({ ...small, ridge: 1e-3 });
    const seen = [];
    const { model, best, history } = tune(given, X, Y, { warmup, steps: 8, onProgress: (now) => seen.push(now) });
    expect(given.reservoir.initialized).toBe(false);
    expect(model).toBeInstanceOf(ESN);
    expect({ ...model.reservoir.options, ...model.readout.options }).toMatchObject(best.params);
    expectClose(spectralRadius(model.reservoir.params.W), best.params.sr, 1e-6);
    expect(best.loss).toBe(Math.min(...history.map(({ loss }) => loss)));
    expect(best.loss).toBeLessThan(history[0].loss);
    expect(seen.map(({ step, done, total }) => [step, done, total])).toEqual(
      history.map((step, i) => [step, i + 1, 8]),
    );

    const loaded = deserialize(serialize(model));
    expect(loaded.reservoir.options.sr).toBe(best.params.sr);
    const expected = new ESN({ ...small, ...best.params }).fit(X, Y, { warmup }).run(X);
    expectClose(loaded.run(X), expected, 1e-6);
    expectClose(model.run(X), expected, 1e-6);

    const before = plain([model.params, model.state]);
    expectClose(tune(model, X, Y, { warmup, steps: 2 }).history[0].loss / best.loss, 1, 1e-6);
    expect(plain([model.params, model.state])).toEqual(before);
  });

  test("keeps within bounds, and moves a start into them", () => {
    const bounds = { sr: [0.2, 0.5], lr: [0.7, 0.7], ridge: [1e-4, 1] };
    const { history, best } = tune(new ESN(small), X, Y, { warmup, bounds });
    expect(history[0].params).toEqual({ sr: 0.5, lr: 0.7, inputScaling: 1, ridge: 1e-4 });
    for (const [name, [low, high]] of Object.entries(bounds)) {
      expect(history.every(({ params }) => params[name] >= low && params[name] <= high)).toBe(true);
    }
    expect(best.loss).toBeLessThan(history[0].loss);
  });

  test("scores a start without ridge as it would be fitted, though the system is singular", () => {
    const make = () => link(new NVAR({ delay: 2, order: 1 }), new Ridge());
    let history, best, score;
    const warnings = warningsOf(() => {
      ({ history, best } = tune(make(), X, Y, { warmup, steps: 6 }));
      score = scoreOf(make);
    });
    expect(warnings).toContainEqual(expect.stringContaining("jitter"));
    expect(history[0].params).toEqual({ ridge: 0 });
    expectClose(history[0].loss / score, 1, 1e-6);
    expect(best.loss).toBeLessThanOrEqual(history[0].loss);
  });

  test("follows an error that falls as fast as the ridge", () => {
    const [x, y] = toForecasting(henonMap(200));
    const model = link(new NVAR({ delay: 1, order: 2 }), new Ridge({ ridge: 0.01 }));
    expect(tune(model, x, y).best.params).toEqual({ ridge: 1e-10 });
  });

  test("finds its way out of chaos, where gradients explode", () => {
    const chaotic = new ESN({ units: 60, sr: 6, rcConnectivity: 0.5, ridge: 1e-3, seed: 1 });
    const { history, best } = tune(chaotic, X, Y, { warmup });
    expect(Math.abs(history[0].gradient.sr)).toBeGreaterThan(1e10);
    expect(best.loss).toBeLessThan(history[0].loss / 10);
  });

  test("finds its way out of a run that overflows, or says that it could not", () => {
    const linear = new ESN({ ...small, activation: "identity", sr: 8, ridge: 1e-3 });
    const { history, best } = tune(linear, X, Y, { warmup });
    expect(history[0].loss).toBe(Infinity);
    expect(best.loss).toBeLessThan(0.1);
    expect(() => tune(linear, X, Y, { warmup, steps: 1 })).toThrow(/not finite in any of 1 steps/);
  });

  test("keeps a float32 model in float32, and reports the error that it really has", () => {
    const options = { ...small, dtype: "float32", ridge: 1e-3 };
    const { model, best, history } = tune(new ESN(options), X, Y, { warmup, steps: 12 });
    expect(model.run(X).dtype).toBe("float32");
    expect(best.loss).toBeLessThan(history[0].loss);
    expectClose(scoreOf(() => new ESN({ ...options, ...best.params })) / best.loss, 1, 0.05);
  });

  test("gives each reservoir its own values, and takes data by node", () => {
    const deep = deepESN({ ...small, layers: 2, ridge: 1e-3 });
    const byNode = (name, series) => new Map([[deep.node(name), series]]);
    const { model, best } = tune(deep, byNode("reservoir1", X), byNode("readout", Y), { steps: 4, params: ["sr"] });
    expect(best.params).toEqual({
      "reservoir1.sr": model.node("reservoir1").options.sr,
      "reservoir2.sr": model.node("reservoir2").options.sr,
    });
  });

  test("leaves alone what an option does not decide, and refuses to if asked for it", () => {
    const tuned = (node, params) =>
      Object.keys(tune(link(node, new Ridge({ ridge: 1 })), X, Y, { steps: 1, params }).best.params);
    const fixedScale = new Reservoir({ ...small, W: initializers.normal({ sr: 0.5 }) });
    expect(tuned(fixedScale)).toEqual(["inputScaling", "lr", "ridge"]);
    expect(tuned(new Reservoir({ W: [[0.5]], Win: [[1]] }))).toEqual(["lr", "ridge"]);
    expect(tuned(new ES2N(small))).toEqual(["sr", "inputScaling", "ridge"]);
    expect(() => tuned(fixedScale, ["sr"])).toThrow(/cannot change sr/);
  });

  test("refuses bad arguments", () => {
    const model = new ESN(small);
    expect(() => tune(link(new Reservoir(small), new RLS()), X, Y)).toThrow(GraphError);
    expect(() => tune(model.reservoir, X, Y)).toThrow(/must be a model/);
    expect(() => tune(model, X)).toThrow(/y must be the targets/);
    expect(() => tune(model, X, Y, { bounds: { lr: [0.5, 2] } })).toThrow(/high ≤ 1/);
    expect(() => tune(model, X, Y, { bounds: { rigde: [1, 2] } })).toThrow(/no option "rigde"/);
    expect(() => tune(model, X, Y, { params: [] })).toThrow(/not empty/);
    expect(() => tune(model, X, Y, { validation: 400 })).toThrow(/no step with a target to train on/);
  });
});

test("models of one shape are tuned by one kernel", () => {
  const counts = [1, 2].map((seed) => {
    tune(new ESN({ ...small, seed, sr: seed / 2, ridge: seed / 100 }), X, Y, { warmup, steps: 3 });
    return compilations();
  });
  expect(counts[1]).toBe(counts[0]);
});

test("a subclass of Ridge that fits in its own way is refused", () => {
  class Own extends Ridge {
    _fit() {
      return {};
    }
  }
  expect(() => tune(link(new Reservoir(small), new Own()), X, Y)).toThrow(GraphError);
});
