import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { DataError, deserialize, FormatError, OptionError } from "tracewell";
import { forecast, forecastEach, Forecaster, ForecasterSet } from "tracewell/forecast";
import { readSeries } from "tracewell/io";
import { pack, unpack } from "../../src/model/saving/container.js";

const line = (name, start, length = 16) => ({ name, values: Array.from({ length }, (_, t) => start + t + (t % 3)) });
const three = [line("a", 10), line("short", 0, 3), line("__proto__", 500)];
const kept = (name) => readFileSync(new URL(`../cli/saved/${name}`, import.meta.url));

test("each series gets what forecast gives it alone, and a short one is skipped", async () => {
  const seen = [];
  const result = await forecastEach(three, { horizon: 3, onProgress: (progress) => seen.push(progress) });
  expect(Object.keys(result)).toEqual(["series", "skipped", "notes"]);
  expect(result.series).toEqual([0, 2].map((i) => ({ name: three[i].name, ...forecast(three[i], { horizon: 3 }) })));
  expect(result.series[1].history.values).toHaveLength(16);
  expect(result.skipped).toEqual([{ name: "short", reason: expect.stringMatching(/3 steps, but a forecast needs/) }]);
  expect(seen).toEqual([1, 2, 3].map((done) => ({ done, total: 3 })));
});

test("a saved set predicts by name, and lists the names that do not match", async () => {
  const { series, forecasters } = await forecastEach(three, { horizon: 3 });
  const set = ForecasterSet.deserialize(forecasters.serialize());
  expect(set.names).toEqual(["a", "__proto__"]);
  const result = await set.predict([line("new", 1), three[2]]);
  expect(result.series.map(({ name, forecast }) => [name, forecast])).toEqual([["__proto__", series[1].forecast]]);
  expect(result.skipped).toEqual([
    { name: "new", reason: expect.stringMatching(/no forecaster of this name/) },
    { name: "a", reason: expect.stringMatching(/no such series/) },
  ]);
  await expect(set.predict([line("A", 1)])).rejects.toThrow(/"a".*but the data have "A"/);
  expect(() => set.get("A")).toThrow(/Did you mean "a"/);
});

test("bad input is refused before any work", async () => {
  const onProgress = () => expect.unreachable();
  const refusal = (series, options) => forecastEach(series, { onProgress, ...options }).catch((error) => error);
  for (const series of [[], [1, 2, 3], readSeries("x\n1\n2\n"), undefined])
    expect(await refusal(series)).toBeInstanceOf(OptionError);
  expect((await refusal([three[0], three[0]])).message).toMatch(/two series are named "a"/);
  expect((await refusal([three[0], { name: "b", values: ["1"] }])).message).toMatch(/for "b" takes numbers/);
  expect((await refusal(three, { threads: 0 })).message).toMatch(/threads must be/);
  expect((await refusal(three, { min: 2, max: 1 })).message).toMatch(/leaves no value/);
  await expect(forecastEach([three[1]])).rejects.toThrow(DataError);
});

test("an abort stops before the next series", async () => {
  const controller = new AbortController();
  let calls = 0;
  const onProgress = () => controller.abort(new Error(`stopped at ${++calls}`));
  await expect(forecastEach(three, { onProgress, signal: controller.signal })).rejects.toThrow("stopped at 1");
  expect(calls).toBe(1);
});

test("a set of format version 1 still gives the forecasts that it gave when it was saved", async () => {
  const table = readSeries(kept("v1.csv"));
  const set = ForecasterSet.deserialize(kept("set-v1.safetensors"));
  const { series } = await set.predict(["007", "north"].map((name) => ({ ...table, name })));
  const [expected] = readSeries(kept("v1-forecast.csv")).values.T.toArray();
  expect(series.map(({ name }) => name)).toEqual(["007", "north"]);
  for (const one of series) expect(one.forecast).toEqual(expected.map((value) => expect.closeTo(value, 7)));
});

test("each opener names the one that a file needs, and a damaged or newer set is refused", () => {
  const bytes = kept("set-v1.safetensors");
  for (const open of [deserialize, Forecaster.deserialize])
    expect(() => open(bytes)).toThrow(/each of several series.*ForecasterSet.deserialize/);
  expect(() => ForecasterSet.deserialize(kept("v1.safetensors"))).toThrow(/one series.* Forecaster.deserialize/);
  expect(() => ForecasterSet.deserialize(bytes.subarray(0, -8))).toThrow(FormatError);
  const { texts, tensors } = unpack(bytes);
  const edited = (from, to) => pack({ texts: { metadata: texts.metadata.replace(from, to) }, tensors });
  expect(() => ForecasterSet.deserialize(edited('"version":1', '"version":2'))).toThrow(/Upgrade/);
  expect(() => ForecasterSet.deserialize(edited('"007"', '"north"'))).toThrow(/damaged/);
  expect(() => ForecasterSet.deserialize(edited('"bytes":', '"bytes":9'))).toThrow(/damaged/);
});
