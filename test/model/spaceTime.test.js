import { expect, test } from "vitest";
import { deserialize, ESN, grad, hybridESN, LocalReservoirs, LocalRidge, np, parallelESN } from "tracewell";
import { Reservoir, Ridge, rollouts, serialize, validTime } from "tracewell";
import { expectClose } from "../close.js";
import { noise, slope } from "../nodes/series.js";

const small = { units: 7, sr: 0.5, lr: 0.6, bias: 0.1, rcConnectivity: 0.5, inputConnectivity: 1, seed: 3 };
const field = np.array(noise(60, 6));
const columns = (rows, from, to) => np.slice(rows, null, [from, to]);

test.each([
  ["periodic", [5, 0, 1, 2, 3, 4, 5, 0]],
  ["edge", [0, 0, 1, 2, 3, 4, 5, 5]],
  ["zero", [6, 0, 1, 2, 3, 4, 5, 6]],
])("each region is a Reservoir on its window, with a %s boundary", (boundary, sources) => {
  const extended = np.take(np.concatenate([field, np.zeros([60, 1])], 1), sources, 1);
  const windows = [0, 2, 4].map((start) => columns(extended, start, start + 4));
  const expected = windows.flatMap((window) => [new Reservoir(small).run(window), window]);
  const node = new LocalReservoirs({ ...small, regions: 3, overlap: 1, boundary, includeInput: true });
  expectClose(node.run(field), np.concatenate(expected, 1), 1e-12);
});

test.each(["auto", "iterative", "qr"])("LocalRidge is a Ridge for each region, or one for all (%s)", (solver) => {
  const y = np.array(noise(60, 4, 8));
  const [xs, ys] = [np.split(field, 2, 1), np.split(y, 2, 1)];
  const local = (shared) => new LocalRidge({ regions: 2, ridge: 0.1, shared, solver }).fit(field, y).run(field);
  const apart = xs.map((x, i) => new Ridge({ ridge: 0.1 }).fit(x, ys[i]).run(x));
  expectClose(local(false), np.concatenate(apart, 1), 1e-6);
  expectClose(local(true), np.concatenate(new Ridge({ ridge: 0.1 }).fit(xs, ys).run(xs), 1), 1e-6);
});

test.each([{}, { shared: true, inputToReadout: true, stateNoise: 1e-3, dtype: "float32" }])(
  "parallelESN %o saves",
  (own) => {
    const model = parallelESN({ ...small, regions: 3, overlap: 1, ridge: 1e-2, ...own }).fit(
      field,
      np.roll(field, 1, 1),
    );
    expectClose(deserialize(serialize(model)).generate(5), model.generate(5), 0);
  },
);

test("parallelESN differentiates, and refuses a field that does not divide", () => {
  const model = parallelESN({ ...small, regions: 2, overlap: 2, ridge: 1e-2 }).fit(field, field);
  const total = (gain) => model._run(model.state, field.mul(gain))[1].get(model.node("readout")).sum();
  expectClose(
    grad(total)(0.7),
    slope((gain) => total(gain).item(), 0.7),
    1e-5,
  );
  expect(() => parallelESN({ ...small, regions: 4 }).fit(field, field)).toThrow("6 inputs into 4 equal regions");
});

test("a hybrid forecasts for longer than its imperfect model, or its reservoir alone", () => {
  const henon = (a) => (p) => np.stack([np.square(p.get(0)).mul(-a).add(p.get(1)).add(1), p.get(0).mul(0.3)]);
  const rows = [[0.1, 0.1]];
  for (let [x, y] = rows[0]; rows.length < 900; rows.push([x, y])) [x, y] = [1 - 1.4 * x * x + y, 0.3 * x];
  const [series, knowledge] = [np.array(rows), henon(1.3)];
  const options = {
    ...small,
    units: 12,
    sr: 0.1,
    lr: 1,
    inputScaling: 0.3,
    bias: np.linspace(-1, 1, 12),
    ridge: 1e-10,
  };
  const fitted = (model) => model.fit(np.slice(series, [0, 500]), np.slice(series, [1, 501]), { warmup: 20 });
  const valid = (model) => validTime(rollouts(model, np.slice(series, [500]), { horizon: 60 })).median;
  const hybrid = fitted(hybridESN({ ...options, knowledge }));
  expect(valid(hybrid)).toBeGreaterThan(valid(fitted(new ESN(options))));
  expect(valid(hybrid)).toBeGreaterThan(2 * valid(hybrid.node("knowledge")));
  const functions = { knowledge };
  expectClose(deserialize(serialize(hybrid, { functions }), { functions }).generate(5), hybrid.generate(5), 0);
});
