// The parts that keep a forecast honest: nothing looks ahead, and nothing strays.
import { expect, test } from "vitest";
import { hindcast, scoreBacktest } from "../../src/forecast/backtest.js";
import { finish } from "../../src/forecast/ensemble.js";
import { closedLoop } from "../../src/forecast/members/closedLoop.js";
import { kernelLoop } from "../../src/forecast/members/kernelLoop.js";
import { rosterFor } from "../../src/forecast/members/roster.js";
import { worthValidating } from "../../src/forecast/pruning.js";
import { planFolds, validate } from "../../src/forecast/validation.js";
import { combine } from "../../src/forecast/weights.js";
import { chaos, series, wave, worst } from "./series.js";

test("no forecast in validation depends on a value after its origin", () => {
  const values = Float64Array.from(chaos(150), (value, t) => (t % 11 === 5 ? NaN : value));
  const roster = rosterFor({ count: 90, positive: true, hasCovariates: true, reservoirs: true, seed: 0 });
  const plan = { roster, periods: { expected: [7], search: true }, positive: true, horizon: 9 };
  function run(data) {
    const dated = { values: data, covariates: [data.map(Math.sin)], first: 0, calendar: null, dateOf: null };
    const trials = finish(validate(plan, dated, planFolds(data, 9).folds));
    const priors = roster.map(({ prior }) => prior);
    return hindcast(priors, trials, data, [-Infinity, Infinity]);
  }
  const original = run(values);
  for (const cut of [122, 137]) {
    const changed = run(values.map((value, t) => (t > cut ? 3 * value : value)));
    const upTo = (hindcasts) => hindcasts.filter(({ origin }) => origin <= cut);
    expect(upTo(changed)).toEqual(upTo(original));
    expect(changed.at(-1)).not.toEqual(original.at(-1));
  }
});

test("the backtest scores real values only, and the baselines are what they are called", () => {
  const values = Float64Array.of(1, 5, 2, 7, 4, NaN, 8, 11);
  const hindcasts = [3, 4, 6].map((origin) => ({ origin, values: Float64Array.of(values[origin], values[origin]) }));
  const scores = scoreBacktest(hindcasts, values, [2]);
  // One ahead: 7 to 4 and 8 to 11. Two ahead: 4 to 8.
  expect(scores.lastValue.rmseByLead).toEqual([3, 4]);
  expect(scores.lastValue.mae).toBeCloseTo(10 / 3, 12);
  expect(scores.model.rmse).toBeCloseTo(Math.sqrt(34 / 3), 12);
  // 4 from 2, 11 from 7 since the value between is missing, and 8 from 4.
  expect(scores.seasonal.mae).toBeCloseTo((2 + 4 + 4) / 3, 12);
  expect(scores.winner).toBe("tie");
});

test("a closed loop stays in the data's range, or is withdrawn", () => {
  const input = { x: Float64Array.from(series(200, (t) => wave(t, 20))) };
  const reservoir = { units: 50, lr: 0.6, sr: 0.9, inputScaling: 0.7, seed: 1 };
  const params = closedLoop.fit({ reservoir, noise: 1e-3, ridge: 1e-9 }, input);
  const run = (gain) => [
    ...closedLoop.forecast({ ...params, Wout: params.Wout.map((w) => gain * w) }, input, [199], 45),
  ];
  expect(run(1)).toEqual(series(45, (t) => expect.closeTo(wave(200 + t, 20), 2)));
  expect(Math.max(...run(1).map(Math.abs))).toBeLessThanOrEqual(1);
  expect(run(5)).toEqual(Array(45).fill(NaN));
});

test("a kernel loop learns a map closely, and takes a larger ridge for noise", () => {
  let [u, v] = [0.1, 0];
  const x = Float64Array.from({ length: 205 }, () => ([u, v] = [1 - 1.4 * u * u + v, 0.3 * u])[0]);
  const settings = { reservoir: { units: 4, lr: 1 }, fade: 0.3, whitening: 0.5, width: 2 };
  const input = { x: x.slice(0, 200) };
  const params = kernelLoop.fit(settings, input);
  expect(worst([...kernelLoop.forecast(params, input, [199], 5)], (i) => x[200 + i])).toBeLessThan(0.01);
  const noisy = Float64Array.from(series(200, (t, noise) => x[t] + 0.1 * noise));
  expect(kernelLoop.fit(settings, { x: noisy }).ridge).toBeGreaterThan(1000 * params.ridge);
});

test("a long series goes on with its best closed loops, unless one stands out", () => {
  const roster = ["smoothing", ...Array(12).fill("closedLoop")].map((kind) => ({ kind }));
  function staying(length, classicalError) {
    const origins = series(100, (i) => length - 101 + i);
    const errors = roster.map((_, m) => (m ? 2 - m / 20 : classicalError));
    const forecasts = errors.map((error) => new Float64Array(100).fill(1 + error));
    return worthValidating(roster, { origins, leads: 1, forecasts }, new Float64Array(length).fill(1));
  }
  expect(staying(5000, 1.4)).toEqual([0, 5, 6, 7, 8, 9, 10, 11, 12]);
  expect(staying(5000, 10)).toHaveLength(13);
  expect(staying(500, 1.4)).toHaveLength(13);
});

test("a member that withdraws or strays does not move the ensemble, unless it has the weight", () => {
  const mix = (weights, forecasts) =>
    combine(...[weights, forecasts].map((list) => list.map((x) => Float64Array.of(x))), 1)[0];
  expect(mix([0.9, 0.05, 0.05], [NaN, 1, 3])).toBeCloseTo(2, 12);
  expect(mix([0.1, 0.45, 0.45], [1e9, 2, 2])).toBe(2);
  expect(mix([0.9, 0.05, 0.05], [7, 1, 3])).toBe(7);
});
