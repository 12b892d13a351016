import { describe, expect, test } from "vitest";
import { attractorError, errorByLead, ESN, grad, HostNode, link, np, Reservoir, Ridge } from "tracewell";
import { feedback, merge, rollouts, validTime } from "tracewell";
import { tune, validationLoss } from "tracewell/hyper";
import { expectClose } from "../close.js";
import { slope } from "../nodes/series.js";

const wave = (length, phase = 0) =>
  np.array(Array.from({ length }, (_, t) => [Math.sin(t / 3 + phase), 2 * Math.cos(t / 4.7 + phase)]));
const rows = (series, start, stop) => np.slice(series, [start, stop]);
const small = { units: 20, sr: 0.6, inputScaling: 0.3, inputConnectivity: 1, rcConnectivity: 0.3, seed: 1 };
const esn = (options) => new ESN({ ...small, ridge: 1e-3, ...options });
const series = wave(201);
const [x, y] = [rows(series, 0, 200), rows(series, 1, 201)];
const rmse = (a, b) => Math.sqrt(np.square(a.sub(b)).mean().item());

/** One forecast after `history`, with `run` and `generate`. The model's state is put back. */
function byHand(model, history, horizon) {
  const { state } = model;
  const forecast = np.concatenate([np.slice(model.run(history), [-1]), model.generate(horizon - 1)]);
  model.state = state;
  return forecast;
}

describe("rollouts", () => {
  const host = () => link(new HostNode({ step: (_, row) => row }), new Reservoir(small), new Ridge({ ridge: 1e-3 }));

  test.each([
    ["an ESN", esn],
    ["a model whose readout gets the input", () => esn({ inputToReadout: true })],
    ["a model that calls JavaScript", host],
  ])("are run and generate from each start, for %s", (_, make) => {
    const model = make().fit(x, y, { warmup: 10 });
    const [{ state }, starts, test] = [model, [1, 5, 9, 13, 30], wave(40, 1)];
    const { predicted, truth } = rollouts(model, test, { horizon: 6, starts });
    expectClose(model.state, state, 0);
    expectClose(
      predicted,
      starts.map((start) => byHand(model, rows(test, 0, start), 6)),
      1e-10,
    );
    expectClose(
      truth,
      starts.map((start) => rows(test, start, start + 6)),
      0,
    );
  });

  test("force the feedback of a model that has no input", () => {
    const [reservoir, readout] = [new Reservoir(small), new Ridge({ ridge: 1e-3 })];
    const model = merge(link(reservoir, readout), feedback({ from: readout, to: reservoir }));
    const expected = model.fit(null, rows(series, 0, 150), { warmup: 10 }).generate(8);
    expectClose(rollouts(model.reset(), series, { horizon: 8, starts: [150] }).predicted.get(0), expected, 1e-10);
  });

  test("take several series, differentiate, and refuse what does not fit", () => {
    const model = esn().fit(x, y, { warmup: 10 });
    const options = { horizon: 5, starts: 3, warmup: 10 };
    expect(rollouts(model, [wave(35), wave(16)], options).starts).toEqual([10, 20, 30, 10, 11]);
    const loss = (lr) =>
      errorByLead(rollouts(model.withParams(new Map([[model.reservoir, { lr }]])), wave(35), options)).sum();
    expectClose(
      grad(loss)(np.array(0.9)),
      slope((lr) => loss(np.array(lr)).item(), 0.9),
      1e-5,
    );
    expect(() => rollouts(model, wave(14), options)).toThrow("Lower horizon or warmup");
    expect(() => rollouts(model, wave(50).T, options)).toThrow("Time goes first");
    expect(() => rollouts(model, series, { horizon: 2, starts: [5, 5] })).toThrow("rising");
    expect(() => rollouts(esn().initialize(x, y), series, options)).toThrow("has not been fitted");
  });
});

test("the error by lead and the valid time, where a forecast diverges and another never fails", () => {
  const predicted = np
    .array([
      [0.2, 1, 0],
      [0, 0, NaN],
      [0.2, 0.2, 0.2],
    ])
    .reshape([3, 3, 1]);
  const forecasts = { predicted, truth: np.zeros([3, 3, 1]), scale: 2 };
  const errors = errorByLead(forecasts).toArray();
  expectClose(errors.slice(0, 2), [Math.sqrt(0.02 / 3), Math.sqrt(0.26 / 3)]);
  expect(errors[2]).toBe(Infinity);
  expect(validTime(forecasts, { dt: 0.5, lyapunovExponent: 4 })).toEqual({
    median: 4,
    mean: 4,
    times: [2, 4, 6],
    censored: 1,
  });
  expect(() => errorByLead({ ...forecasts, scale: undefined })).toThrow("that of feature 0 is 0");
});

test("attractorError ignores the phase, and tells shifts, speeds and divergence", () => {
  const truth = wave(3000);
  expect(Math.max(...Object.values(attractorError(truth, wave(2500, 2))))).toBeLessThan(0.01);
  const shifted = attractorError(truth, truth.add(np.std(truth, 0).mul(0.5)));
  expectClose(shifted, { mean: 0.5, std: 0, distribution: 0.5, autocorrelation: 0, correlation: 0 }, 1e-9);
  const faster = attractorError(truth, np.slice(truth, [0, null, 2]));
  expect([faster.distribution < 0.01, faster.autocorrelation > 0.5]).toEqual([true, true]);
  expect(attractorError(truth, np.slice(truth, null, [0, 1]).mul([1, 2])).correlation).toBeGreaterThan(0.9);
  expect(attractorError(truth, truth.div(0)).distribution).toBe(Infinity);
});

describe("as an objective", () => {
  const split = { folds: 1, size: 50, warmup: 10 };
  const fitted = () => esn().fit(rows(x, 0, 150), rows(y, 0, 150), { warmup: 10 });
  function expected() {
    const model = fitted();
    const forecasts = [150, 170, 190].map((t) => byHand(model, rows(x, 150, t + 1), 10));
    return rmse(np.concatenate(forecasts), np.concatenate([150, 170, 190].map((t) => rows(y, t, t + 10))));
  }

  test("validationLoss scores closed-loop forecasts", () => {
    expectClose(validationLoss(esn, x, y, { ...split, horizon: 10, starts: 3 }), expected(), 1e-9);
    expect(() => validationLoss(esn, x, y, { ...split, horizon: 51 })).toThrow("Lower horizon");
  });

  test("tune descends the same error, with its gradient", () => {
    const options = { warmup: 10, validation: 50, horizon: 10, starts: 3, params: ["sr"], steps: 5 };
    const { history, best } = tune(esn(), x, y, options);
    const loss = (sr) => validationLoss(() => esn({ sr }), x, y, { ...split, horizon: 10, starts: 3 });
    expectClose(history[0].loss, expected(), 1e-7);
    expectClose(history[0].gradient.sr, slope(loss, 0.6), 1e-4);
    expect(best.loss).toBeLessThan(history[0].loss);
  });

  test("validationLoss goes on from the end of each of several series", () => {
    const all = [series, wave(121, 2)];
    const [xs, ys] = [all.map((one) => rows(one, 0, -1)), all.map((one) => np.slice(one, [1]))];
    const [start, end] = [(one) => rows(one, 0, -50), (one) => np.slice(one, [-50])];
    const model = esn({ lr: 0.2 }).fit(xs.map(start), ys.map(start), { warmup: 10 });
    const wanted = rmse(np.concatenate(model.reset().run(xs).map(end)), np.concatenate(ys.map(end)));
    expectClose(
      validationLoss(() => esn({ lr: 0.2 }), xs, ys, split),
      wanted,
      1e-9,
    );
    expect(() => validationLoss(esn, xs, ys.toReversed(), split)).toThrow("x has 200, 120 rows but y has 120, 200");
  });

  test("validationLoss averages over several outputs", () => {
    const two = () =>
      link(
        new Reservoir(small),
        ["next", "square"].map((name) => new Ridge({ name, ridge: 1e-3 })),
      );
    const targets = { next: y, square: np.square(y) };
    const apart = Object.values(targets).map((target) => validationLoss(esn, x, target, split));
    expectClose(validationLoss(two, x, targets, split), (apart[0] + apart[1]) / 2, 1e-9);
    expectClose(validationLoss(two, x, targets, { ...split, horizon: 10, starts: 3, from: "next" }), expected(), 1e-9);
  });
});
