import { expect, test } from "vitest";
import { chaos, csv, day, json, month, scratch, series, tracewell } from "./command.js";

const wave = (t, period) => Math.sin((2 * Math.PI * t) / period);
const forecast = (values, date, ...flags) => json("forecast", scratch()("in.csv", csv(values, date)), ...flags);
const ratio = ({ backtest }) => backtest.model.rmse / backtest.lastValue.rmse;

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

test("a random walk stays near its last value, with an interval that widens", async () => {
  let x = 0;
  const walk = series(400, (_, noise) => (x += noise));
  const result = await forecast(walk);
  expect(ratio(result)).toBeLessThan(1.05);
  result.forecast.forEach((value, i) => expect(Math.abs(value - x)).toBeLessThan(0.2 * Math.sqrt(i + 1)));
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
