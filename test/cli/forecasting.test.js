import { expect, test } from "vitest";
import { backtest, intervalWidths } from "../../src/cli/forecasting/backtest.js";
import { fitForecaster, predictor, sensitivity } from "../../src/cli/forecasting/forecaster.js";
import { chaos, csv, day, json, month, scratch, series, tracewell } from "./command.js";

const wave = (t, period) => Math.sin((2 * Math.PI * t) / period);
const forecast = (values, date, ...flags) => json("forecast", scratch()("in.csv", csv(values, date)), ...flags);
const ratio = ({ backtest }) => backtest.model.rmse / backtest.lastValue.rmse;
const toSeries = (values) => ({ values: Float64Array.from(values), first: 0 });

const everything = {
  log: true,
  cycles: [{ period: 7, harmonics: 3 }],
  trend: true,
  smoothing: { alpha: 0.2, beta: 0.03, echo: { period: 7, share: 0.3 } },
  network: { units: 20, lr: 0.6, sr: 0.8, inputScaling: 0.6, seed: 1 },
};

test("growth by percentages with a season is carried on", async () => {
  const truth = (t) => 100 * Math.exp(0.02 * t + 0.2 * wave(t, 12));
  const result = await forecast(
    series(72, (t, noise) => truth(t) * (1 + 0.01 * noise)),
    month,
  );
  expect(result.model).toMatchObject({ log: true, trend: true, seasons: [12] });
  expect(result.backtest).toMatchObject({ winner: "model", seasonal: { period: 12 } });
  result.forecast.forEach((value, i) => expect(Math.abs(value / truth(72 + i) - 1)).toBeLessThan(0.03));
});

test("a period that no calendar gives is found, and the interval is as wide as the noise", async () => {
  const result = await forecast(
    series(500, (t, noise) => wave(t, 23.4) + 0.3 * noise),
    null,
    "--level",
    95,
  );
  expect(result.model.seasons[0]).toBeCloseTo(23.4, 0);
  expect(ratio(result)).toBeLessThan(0.4);
  expect(result.interval.high[5] - result.forecast[5]).toBeGreaterThan(0.3 * 1.96 * 0.8);
  expect(result.interval.high[5] - result.forecast[5]).toBeLessThan(0.3 * 1.96 * 1.3);
});

test("a reservoir is chosen for chaos, and the seed settles the result", async () => {
  const [first, again, other] = [
    await forecast(chaos(300), day, "-n", 1),
    await forecast(chaos(300), day, "-n", 1),
    await forecast(chaos(300), day, "-n", 1, "--seed", 7),
  ];
  expect(first.model.reservoir).not.toBeNull();
  expect(ratio(first)).toBeLessThan(0.3);
  expect(again).toEqual(first);
  expect(other.forecast).not.toEqual(first.forecast);
});

test("a random walk gets its last value, and an interval that widens", async () => {
  let x = 0;
  const walk = series(400, (_, noise) => (x += noise));
  const result = await forecast(walk);
  expect(result.backtest.winner).toBe("tie");
  result.forecast.forEach((value) => expect(value).toBeCloseTo(x, 9));
  expect(result.interval.high[11] - x).toBeGreaterThan(2 * (result.interval.high[0] - x));
});

test.each([
  ["a constant", series(30, () => 5), [5, 5, 5]],
  ["zeros", series(30, () => 0), [0, 0, 0]],
  ["a line", series(30, (t) => 50 - 2 * t), [-10, -12, -14]],
  ["six values", [1, 2, 3, 4, 5, 6], [7, 8, 9]],
])("%s is continued", async (_, values, expected) => {
  const result = await forecast(values, null, "-n", 3);
  result.forecast.forEach((value, i) => expect(value).toBeCloseTo(expected[i], 6));
});

test("a horizon beyond the data is forecast, with a note on the interval", async () => {
  const result = await forecast(
    series(30, (t, noise) => t + noise),
    day,
    "-n",
    100,
  );
  expect(result.forecast).toHaveLength(100);
  expect(result.backtest.leads).toBe(10);
  expect(result.notes.join()).toMatch(/interval is extrapolated/);
  expect(result.interval.high[99] - result.forecast[99]).toBeGreaterThan(result.interval.high[9] - result.forecast[9]);
});

test("a baseline that wins is named", async () => {
  const path = scratch()("in.csv", csv(series(50, (t) => Math.min(t, 33))));
  expect((await tracewell(["forecast", path])).stdout).toMatch(/The last-value baseline wins/);
});

test("the held-out values have no say in the hyperparameters", async () => {
  const values = series(55, (t, noise) => 20 + 5 * wave(t, 12) + noise);
  const changed = values.map((value, t) => (t < 37 ? value : value * 1.1 ** t));
  expect((await forecast(changed, month)).model).toEqual((await forecast(values, month)).model);
});

test("no backtest forecast depends on a value after its origin", () => {
  const values = chaos(150).map((value, t) => (t % 11 === 5 ? NaN : value));
  const test = (data) => backtest(everything, toSeries(data), { start: 110, horizon: 9, periods: [7] }).predict;
  const original = test(values);
  for (const origin of [109, 122, 123, 137]) {
    const changed = test(values.map((value, t) => (t > origin ? -3 * value : value)));
    for (const lead of [1, 7, 9]) expect(changed(origin, lead)).toBe(original(origin, lead));
  }
});

test("the backtest scores real values only, and the baselines are what they are called", () => {
  const plan = { log: false, cycles: [], trend: false, smoothing: { alpha: 1, beta: 0 }, network: null };
  const data = toSeries([1, 5, 2, 7, 4, NaN, 8, 11]);
  const result = backtest(plan, data, { start: 4, horizon: 2, periods: [2] });
  // One ahead: 7 to 4 and 8 to 11. Two ahead: 4 to 8.
  expect(result.scores.lastValue.rmseByLead).toEqual([3, 4]);
  expect(result.scores.lastValue.mae).toBeCloseTo(10 / 3, 12);
  expect(result.scores.model.rmse).toBeCloseTo(Math.sqrt(34 / 3), 12);
  // 4 from 2, 11 from 7 since the value between is missing, and 8 from 4.
  expect(result.scores.seasonal.mae).toBeCloseTo((2 + 4 + 4) / 3, 12);
  const { widths } = intervalWidths(result, data.values, { horizon: 8, level: 80, log: false });
  expect([widths[0], widths[1], widths[7]].map((width) => +width.toFixed(9))).toEqual([3, 4, 8]);
});

test("the sensitivity agrees with finite differences", () => {
  const values = chaos(150).with(146, NaN);
  const forecaster = fitForecaster(everything, toSeries(values), 3);
  const next = (t, by) => predictor(forecaster, toSeries(values.with(t, values[t] + by)), 1)(149, 1);
  const slopes = sensitivity(forecaster, toSeries(values), 8);
  expect(slopes).toHaveLength(8);
  slopes.forEach((slope, i) => expect(slope).toBeCloseTo((next(149 - i, 1e-6) - next(149 - i, -1e-6)) / 2e-6, 5));
});
