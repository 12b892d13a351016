import { OptionError } from "tracewell";
import { integer, logNormal, logUniform, normal, search, uniform } from "tracewell/hyper";
import { plotSearch } from "tracewell/plot";
import { expect, test } from "vitest";
import { positionOf, valueAt } from "../../../src/hyper/search/space.js";

const evenly = (dimension, count) => Array.from({ length: count }, (_, i) => valueAt(dimension, (i + 0.5) / count));

test("normal spaces have the normal distribution's quantiles", () => {
  expect(valueAt(normal(1, 2), 0.975)).toBeCloseTo(1 + 2 * 1.959963984540054, 9);
  expect(valueAt(logNormal(1e-3, 10), 0.15865525393145707) / 1e-4).toBeCloseTo(1, 9);
  for (const dimension of [normal(1, 2), logNormal(5, 3)]) {
    for (const position of [0, 1e-6, 0.3, 1]) {
      expect(positionOf(dimension, valueAt(dimension, position))).toBeCloseTo(position, 9);
    }
  }
});

test("a step keeps the multiples inside a range, equally likely", () => {
  expect(evenly(uniform(0.05, 0.3, { step: 0.1 }), 6)).toEqual([0.1, 0.1, 0.2, 0.2, 0.3, 0.3]);
  expect(evenly(integer(-50, 120, { step: 50 }), 4)).toEqual([-50, 0, 50, 100]);
  expect(new Set(evenly(logUniform(1e-3, 1, { step: 0.25 }), 99))).toEqual(new Set([0.25, 0.5, 0.75, 1]));
  expect(evenly(normal(0, 1, { step: 1 }), 1000).filter((value) => Object.is(value, 0))).toHaveLength(382);
  expect(Math.min(...evenly(logNormal(1, 10, { step: 0.5 }), 99))).toBe(0.5);
});

test.each(["random", "grid", "tpe"])("%s searches them", async (sampler) => {
  const space = { a: normal(0, 1), b: logNormal(10, 3, { step: 2 }), c: uniform(0, 1, { step: 0.25 }) };
  const loss = ({ a, b, c }) => (a - 0.9) ** 2 + Math.log(b / 4) ** 2 + (c - 0.5) ** 2;
  const { best, trials } = await search(loss, space, { sampler, ...(sampler === "grid" && { gridPoints: 3 }) });
  for (const { params } of trials) expect([params.b % 2, params.c % 0.25]).toEqual([0, 0]);
  expect(best.loss).toBeLessThan(sampler === "random" ? 0.6 : 0.1);
});

test("a plot's axis spans the values that were tried", async () => {
  const result = await search(({ a }) => Math.abs(a - 500), { a: normal(500, 50) }, { trials: 12 });
  expect(plotSearch(result)).toMatch(/>500</);
});

test("impossible spaces are refused", () => {
  expect(() => uniform(0.1, 0.9, { step: 0.5 })).toThrow(/two or more multiples/);
  for (const make of [
    () => normal(0, 0),
    () => logNormal(0, 2),
    () => logNormal(1, 1),
    () => integer(0, 9, { step: 1.5 }),
  ]) {
    expect(make).toThrow(OptionError);
  }
});
