// The library's interface: its inputs, its asynchronous form, and its files.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { DataError, deserialize, ESN, FormatError, Identity, np, OptionError, serialize, ShapeError } from "tracewell";
import { forecast, forecastAsync, Forecaster } from "tracewell/forecast";
import { readSeries } from "tracewell/io";
import { expect, test } from "vitest";
import { pack, unpack } from "../../src/model/saving/container.js";
import { csv, day } from "../cli/command.js";
import { warningsOf } from "../warnings.js";
import { chaos, daily, monthly, series, walkWithJump, wave, worst } from "./series.js";

const values = series(30, (t, noise) => 20 + t + noise);
const saved = (name) => readFileSync(resolve(import.meta.dirname, "../cli/saved", name));

test("lists, typed arrays, arrays and files give the same forecast", () => {
  const expected = forecast(values).forecast;
  for (const form of [Float64Array.from(values), np.array(values), values.map((value) => [value]), { values }])
    expect(forecast(form).forecast).toEqual(expected);
  const dated = forecast(readSeries(csv(values, day)), { horizon: 2 });
  expect(dated).toMatchObject({ column: "Level", step: "1 day", time: [day(30), day(31)] });
  expect(forecast(values.with(4, null)).forecast).toEqual(forecast(values.with(4, NaN)).forecast);
});

test("the result is plain JSON, beside the forecaster and the history", () => {
  const result = forecast(values);
  expect(JSON.parse(JSON.stringify(result))).toEqual({ ...result });
  expect(result.forecaster).toBeInstanceOf(Forecaster);
  expect([...result.history.values]).toEqual(values);
  expect(result.history.backtest.filter(Number.isFinite)).toHaveLength(result.backtest.heldOut);
  expect(result.model.members.reduce((total, { share }) => total + share, 0)).toBeCloseTo(1, 12);
});

test.each([
  ["1,2,3", {}, OptionError, /numbers, or what readSeries returns/],
  [["1", "2"], {}, DataError, /item 0 is "1"/],
  [[], {}, DataError, /at 0 steps/],
  [[1, 2, 3], {}, DataError, /needs 6/],
  [values.with(2, Infinity), {}, DataError, /infinite at row 3/],
  [np.zeros([9, 2, 2]), {}, ShapeError, /\[time\] or \[time, columns\]/],
  [np.zeros([9, 2]), {}, OptionError, /Choose one with column/],
  [{ values, time: [new Date()] }, {}, ShapeError, /30 rows but 1 date/],
  [{ values, columns: ["sales"] }, { column: "sale" }, OptionError, /Did you mean "sales"/],
  [{ values, columns: ["sales"] }, { column: "sales", with: "sales" }, OptionError, /Name only others/],
  [values, { horizon: 0 }, OptionError, /horizon must be/],
  [values, { period: 1.5 }, OptionError, /period must be/],
])("bad input %# is refused", (data, options, type, message) => {
  expect(() => forecast(data, options)).toThrow(type);
  expect(() => forecast(data, options)).toThrow(message);
});

test("the asynchronous form gives the same, with progress to the end, and can be aborted", async () => {
  const reports = [];
  expect(await forecastAsync(values, { onProgress: (progress) => reports.push(progress) })).toEqual(forecast(values));
  expect(reports.every(({ done }, i) => !i || done > reports[i - 1].done)).toBe(true);
  expect(reports.at(-1).done).toBe(reports[0].total);

  const controller = new AbortController();
  const stopped = forecastAsync(values, { signal: controller.signal });
  controller.abort(new Error("enough"));
  await expect(stopped).rejects.toThrow("enough");
});

test("a saved forecaster predicts the same, and says what opens it", () => {
  const data = daily(chaos(200));
  const result = forecast(data, { horizon: 3, max: Infinity, sensitivity: true });
  const bytes = result.forecaster.serialize({ reading: { dayFirst: true } });
  const restored = Forecaster.deserialize(bytes);
  expect(result.model.reservoirShare).toBeGreaterThan(0.5);
  expect(restored.predict(data, { sensitivity: true })).toEqual(result);
  expect([restored.horizon, restored.reading]).toEqual([3, { dayFirst: true }]);
  expect(() => deserialize(bytes)).toThrow(/holds a forecaster.*Forecaster\.deserialize/);
});

test("other files and damaged ones are refused", () => {
  const bytes = forecast(values).forecaster.serialize();
  const { texts, tensors } = unpack(bytes);
  const edited = (from, to) => pack({ texts: { metadata: texts.metadata.replace(from, to) }, tensors });
  for (const [file, message] of [
    [serialize(new Identity()), /not written by/],
    [bytes.slice(0, -8), /truncated/],
    [edited('"version":3', '"version":4'), /Upgrade/],
    [edited('"smoothing"', '"other"'), /damaged/],
    [edited('"period":1,', '"period":1e9,'), /damaged/],
    [pack({ texts: { metadata: texts.metadata }, tensors: new Map() }), /damaged/],
  ]) {
    expect(() => Forecaster.deserialize(file)).toThrow(FormatError);
    expect(() => Forecaster.deserialize(file)).toThrow(message);
  }
});

test("a forecaster of version 1 can be saved again, and as a model it loads with a warning", () => {
  const [bytes, data] = [saved("v1.safetensors"), readSeries(saved("v1.csv"))];
  const old = Forecaster.deserialize(bytes);
  expect(Forecaster.deserialize(old.serialize()).predict(data)).toEqual(old.predict(data));
  const warnings = warningsOf(() => expect(deserialize(bytes)).toBeInstanceOf(ESN));
  expect(String(warnings)).toMatch(/only its network was loaded.*Forecaster\.deserialize/);
});

test("a forecaster of version 2 leaves out every jump of the latest value, also when saved again", () => {
  const old = Forecaster.deserialize(saved("v2-loops.safetensors"));
  const [believable, wild] = [12, -40].map((jump) => walkWithJump(jump).map((value) => value / 100));
  for (const one of [old, Forecaster.deserialize(old.serialize())])
    expect(one.predict(believable).notes[0]).toContain("Left out 1 outlier");
  expect(old.predict(believable).forecast).toEqual(old.predict(wild).forecast);
});

test("new data may start later, and may go below zero", () => {
  const truth = (t) => 100 * Math.exp(0.01 * t + 0.2 * wave(t, 12));
  const all = series(100, (t, noise) => truth(t) * (1 + 0.005 * noise));
  const { forecaster } = forecast(monthly(all.slice(0, 72)), { horizon: 4 });
  const later = forecaster.predict(monthly(all.slice(65), 65));
  expect(worst(later.forecast.map(Math.log), (i) => Math.log(truth(100 + i)))).toBeLessThan(0.04);
  const negative = forecaster.predict(monthly(all.map((value) => value - 400)));
  expect(negative.notes.join()).toContain("members that work in percentages were left out");
  expect(negative.forecast[0]).toBeLessThan(0);
});

test.each([
  ["reservoirs", chaos(200).with(196, NaN)],
  ["percentages", series(200, (t, noise) => Math.exp(0.01 * t + 0.2 * wave(t, 7) + 0.05 * noise)).with(196, NaN)],
])("the sensitivity agrees with finite differences, with %s", (_, data) => {
  const { forecaster, sensitivity } = forecast(daily(data), { horizon: 3, sensitivity: true });
  const next = (t, by) => forecaster.predict(daily(data.with(t, data[t] + by))).forecast[0];
  expect(sensitivity).toHaveLength(8);
  sensitivity.forEach((slope, i) => expect(slope).toBeCloseTo((next(199 - i, 1e-5) - next(199 - i, -1e-5)) / 2e-5, 3));
});
