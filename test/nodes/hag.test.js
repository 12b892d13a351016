import { readFileSync } from "node:fs";
import { DataError, deserialize, ESN, HAGReservoir, initializers, np, serialize } from "tracewell";
import { expect, test } from "vitest";
import { expectClose } from "../close.js";

// Written by python/record/hag.py, from ReservoirPy 0.4.3.
const { x, Win, bias, exact, drawn, blocks } = JSON.parse(readFileSync(new URL("hag.json", import.meta.url), "utf8"));
const rule = { units: 6, target: 0.5, spread: 0.1, weightIncrement: 0.05, minWindow: 5, seed: 1 };

test.each(exact)("grows ReservoirPy's weights with $options", ({ options, W, report, y }) => {
  const node = new HAGReservoir({ ...options, units: 6, Win, bias }).fit(x, null, { warmup: 2 });
  expectClose(node.params.W, W, 1e-12);
  expect(node.report).toEqual(report);
  expectClose(node.reset().run(x[0].slice(0, 3)), y, 1e-12);
});

test.each(drawn)("has ReservoirPy's statistics with $options", ({ options, mean, deviation }) => {
  const seeds = 10;
  const rows = Array.from({ length: seeds }, (_, seed) => {
    const { report, params } = new HAGReservoir({ ...options, units: 12, seed }).fit(x.flat());
    const connections = params.W.toTypedArray().filter(Boolean).length;
    return [report.added, report.pruned, params.W.sum().item(), connections, params.bias.mean().item()];
  });
  const errors = np.abs(np.array(rows).mean(0).sub(np.array(mean))).div(np.array(deviation).div(Math.sqrt(seeds)));
  expect(errors.max().item()).toBeLessThan(3.5);
});

test("blockInput has ReservoirPy's pattern", () => {
  const weights = initializers.blockInput()([6, 3], { seed: 1 }).toArray();
  expect(weights.map((row) => row.map((weight) => weight > 0 && weight < 1))).toEqual(blocks);
  expect(() => new HAGReservoir({ ...rule, units: 7 }).fit(x)).toThrow(/multiple of the number of inputs/);
});

test("grows inside a model as it does alone, and is saved with its report", () => {
  const alone = new HAGReservoir(rule).fit(x);
  const model = new ESN({ reservoir: new HAGReservoir(rule), ridge: 0.1 }).fit(x, x);
  const { params, report } = deserialize(serialize(model)).reservoir;
  expectClose(params.W, alone.params.W, 0);
  expect(report).toEqual(alone.report);
  expect(report.added).toBeGreaterThan(0);
});

test("refuses missing options, and data too short for one window", () => {
  expect(() => new HAGReservoir({ units: 6 })).toThrow(/needs the option target/);
  expect(() => new HAGReservoir({ ...rule, maxWindow: 4 })).toThrow(/maxWindow/);
  expect(() => new HAGReservoir({ ...rule, bias: 1, biasScaling: 2 })).toThrow(/biasScaling/);
  expect(() => new HAGReservoir(rule).fit(x[0])).toThrow(DataError);
  expect(() => new HAGReservoir({ ...rule, useFullInstance: true }).fit(x.slice(0, 3))).toThrow(DataError);
});
