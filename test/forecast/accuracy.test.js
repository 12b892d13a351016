// What real series bring, each in a made-up series whose future is known.
import { lorenz } from "tracewell/datasets";
import { forecast, Forecaster } from "tracewell/forecast";
import { describe, expect, test } from "vitest";
import { daily, dayAt, monthly, series, walkWithJump, wave, worst } from "./series.js";

const classical = (data, options) => forecast(data, { reservoirs: false, ...options });
const notesOf = ({ notes }) => notes.join("\n");

describe("wild values", () => {
  const truth = (t) => 200 + 2 * t + 15 * wave(t, 12);
  const tame = series(48, (t, noise) => truth(t) + noise);

  test.each([0, 20, 44, 46, 47])("one at step %i is named and leaves the forecast alone", (at) => {
    for (const wild of [0, 25_000]) {
      const result = forecast(monthly(tame.with(at, wild)));
      expect(worst(result.forecast, (i) => truth(48 + i))).toBeLessThan(6);
      expect(notesOf(result)).toContain(`: ${wild} at ${monthly(tame).time[at].toISOString().slice(0, 10)}.`);
    }
  });

  test("one is named in the time of its series", () => {
    const time = tame.map((_, t) => new Date(Date.UTC(2024, 0, 1, t)));
    const table = { columns: ["value"], values: tame.with(20, 900).map((value) => [value]), time, utcOffset: 540 };
    expect(notesOf(classical(table))).toMatch(/900 at 2024-01-02T05:00(:00)?\+09:00/);
  });

  test("two in a row are left out too, also of new data", () => {
    const wild = monthly(tame.with(40, 900).with(41, 950));
    for (const result of [forecast(wild), forecast(monthly(tame)).forecaster.predict(wild)]) {
      expect(notesOf(result)).toContain("2 outliers");
      expect(worst(result.forecast, (i) => truth(48 + i))).toBeLessThan(6);
    }
  });

  test.each([25, 50, 57, 58])("a change of level at step %i of 60 is followed, and is no trend", (at) => {
    const result = forecast(monthly(series(60, (t, noise) => (t < at ? 100 : 200) + 2 * noise)));
    expect(notesOf(result)).not.toContain("outlier");
    expect(worst(result.forecast, () => 200)).toBeLessThan(10);
  });

  test("the latest value of a random walk may jump to a believable level, with a note", () => {
    const values = walkWithJump(12);
    const result = classical(values);
    expect(Math.abs(result.forecast[0] - values.at(-1))).toBeLessThan(3);
    expect(notesOf(result)).toMatch(/at step 81, is far from those before. It is taken as a change of level/);
    expect(Forecaster.deserialize(result.forecaster.serialize()).predict(values).forecast).toEqual(result.forecast);
  });

  test.each([
    ["a tenfold value", walkWithJump(600)],
    ["a value far outside the range", walkWithJump(120).map((value) => value + 1000)],
    ["a jump from a noisy line", series(80, (t, noise) => 200 - t + (t === 79 ? 20 : noise))],
    ["a jump from a smooth wave", series(80, (t) => 100 + 10 * wave(t, 70) - (t === 79 ? 9 : 0))],
  ])("%s at the end is still left out", (_, values) => {
    expect(notesOf(classical(values))).toContain("Left out 1 outlier");
  });

  test("a peak that comes every year is none", () => {
    const result = forecast(monthly(series(30, (t, noise) => (t % 12 === 11 ? 500 : 100) + noise)), { horizon: 6 });
    expect(notesOf(result)).not.toContain("outlier");
    expect(worst(result.forecast, (i) => (i === 5 ? 500 : 100))).toBeLessThan(25);
  });
});

describe("bounds", () => {
  const falling = series(20, (t) => 210 - 10 * t);

  test("a series that never was negative stops at zero, with a note", () => {
    const result = forecast(falling);
    expect([result.forecast.at(-1), Math.min(...result.interval.low), result.model.floor]).toEqual([0, 0, true]);
    expect(notesOf(result)).toContain("never was negative");
  });

  test("min and max set or lift them", () => {
    expect(forecast(falling, { min: -Infinity }).forecast.at(-1)).toBeCloseTo(-100, 3);
    const { forecast: values, interval, forecaster } = forecast(falling, { min: -25, max: 5 });
    expect([values[0], values.at(-1), interval.high[0]]).toEqual([5, -25, 5]);
    expect(forecaster.predict(falling, { min: -50 }).forecast.at(-1)).toBe(-50);
    expect(() => forecast(falling, { min: 2, max: 1 })).toThrow("no value between them");
  });
});

describe("the calendar", () => {
  test.each([
    ["day 15 of the month", 260, (date) => date.getUTCDate() === 15],
    ["the last day of the month", 260, (date) => new Date(+date + 86_400_000).getUTCDate() === 1],
    ["25 December", 1075, (date) => date.getUTCMonth() === 11 && date.getUTCDate() === 25],
  ])("a peak on %s is forecast", (name, length, isPeak) => {
    const truth = (t) => 100 + (t % 7 === 3 ? 20 : 0) + (isPeak(dayAt(t)) ? 150 : 0);
    const result = classical(daily(series(length, (t, noise) => truth(t) + 3 * noise)), { horizon: 35 });
    expect(result.model.peaks).toEqual([name]);
    const ratios = result.forecast.map((value, i) => value / truth(length + i));
    expect(worst(ratios, () => 1)).toBeLessThan(0.06);
  });

  test("hours have a day and a week", () => {
    const truth = (t) => 50 + 20 * wave(t, 24) * (t % 168 < 120 ? 1 : 0.3);
    const values = series(790, (t, noise) => truth(t) + noise);
    const result = classical(
      { values, time: values.map((_, t) => dayAt(0).getTime() + t * 3.6e6).map((ms) => new Date(ms)) },
      { horizon: 60 },
    );
    expect(result.model.seasons).toEqual([24, 168]);
    expect(worst(result.forecast, (i) => truth(790 + i))).toBeLessThan(4);
  });

  test("a given period is the only one, and 1 is none", () => {
    const values = series(25, (t, noise) => 10 + (t % 11) + 0.1 * noise);
    expect(worst(forecast(values, { period: 11 }).forecast, (i) => 10 + ((25 + i) % 11))).toBeLessThan(0.7);
    expect(forecast(monthly(series(60, (t) => wave(t, 12))), { period: 1 }).model.seasons).toEqual([]);
    expect(notesOf(forecast(values, { period: 20 }))).toContain("needs two cycles");
  });
});

test("intermittent demand gets its rate, and an interval from zero", () => {
  const values = series(120, (t, noise) => (noise > 0.8 ? 3 + (t % 4) : 0));
  const rate = values.reduce((a, b) => a + b) / values.length;
  const result = forecast(values);
  expect(worst(result.forecast, () => rate)).toBeLessThan(0.5 * rate);
  expect(result.interval.low).toEqual(Array(12).fill(0));
  expect(notesOf(result)).toMatch(/^The series never was negative[^\n]*\nThe series is often zero[^\n]*$/);
});

test("a column that leads the series is used, and is needed to predict", () => {
  const orders = series(153, (_, noise) => 50 + 10 * noise);
  const values = orders.slice(3).map((order, t) => [order, 2 * orders[t]]);
  const table = { values: values.with(70, [NaN, values[70][1]]), columns: ["orders", "sales"] };
  const result = forecast(table, { with: "orders", horizon: 3 });
  expect(result).toMatchObject({ column: "sales", model: { with: ["orders"] } });
  expect(worst(result.forecast, (i) => 2 * orders[150 + i])).toBeLessThan(3);
  expect(() => result.forecaster.predict(values.map((row) => row[1]))).toThrow('no column "orders"');
});

test("closed loops follow a chaotic flow where the classical members cannot", () => {
  const values = lorenz(540, { h: 0.03 }).slice(null, 0).toArray();
  const [full, plain] = [true, false].map((reservoirs) => forecast(values.slice(0, 500), { horizon: 25, reservoirs }));
  const miss = (result) => worst(result.forecast, (i) => values[500 + i]);
  expect(miss(full)).toBeLessThan(miss(plain) / 5);
  expect(full.model.reservoirShare).toBeGreaterThan(0.5);
  expect(plain.model).toMatchObject({ reservoirShare: 0, reservoir: null });
});

test("the interval of a short series is narrow if its best members are exact", () => {
  let x = 0.3;
  const { low, high } = forecast(
    series(140, () => (x = 3.9 * x * (1 - x))),
    { horizon: 1 },
  ).interval;
  expect(high[0] - low[0]).toBeLessThan(0.01);
});

test("the interval holds about its level of new values", () => {
  const noise = series(40 * 66, (_, one) => one);
  const inside = Array.from({ length: 40 }, (_, s) => {
    let level = 0;
    const values = noise.slice(66 * s, 66 * s + 66).map((step) => (level += step));
    const { low, high } = classical(values.slice(0, 60), { horizon: 6 }).interval;
    return values.slice(60).filter((value, i) => low[i] <= value && value <= high[i]).length;
  });
  expect(inside.reduce((a, b) => a + b) / 240).toBeCloseTo(0.8, 0.7);
});

test.each([1e-150, 1e150])("the unit %s changes nothing", (unit) => {
  const values = series(50, (t, noise) => 30 + t + 5 * wave(t, 12) + noise);
  const expected = forecast(monthly(values)).forecast;
  const scaled = forecast(monthly(values.map((value) => value * unit))).forecast.map((value) => value / unit);
  expect(worst(scaled, (i) => expected[i])).toBeLessThan(0.05);
});
