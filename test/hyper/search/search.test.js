import { build } from "esbuild";
import fc from "fast-check";
import { ESN } from "tracewell";
import { choice, integer, logUniform, search, threads, uniform, validationLoss } from "tracewell/hyper";
import { describe, expect, test, vi } from "vitest";
import { samplerOf } from "../../../src/hyper/search/samplers.js";
import { positionOf, toDimensions, valueAt } from "../../../src/hyper/search/space.js";

const module = new URL("./objective.js", import.meta.url);
const untimed = ({ trials }) => trials.map(({ seconds, ...rest }) => rest);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

describe("spaces", () => {
  test("values stay in range, and positions lead back to them", () => {
    const dimensions = [uniform(-1, 3), logUniform(1e-9, 0.3), integer(-2, 5), integer(1, 999, { log: true })];
    fc.assert(
      fc.property(fc.constantFrom(...dimensions), fc.double({ min: 0, max: 1, noNaN: true }), (dimension, at) => {
        const value = valueAt(dimension, at);
        expect(value).toBeGreaterThanOrEqual(dimension.low);
        expect(value).toBeLessThanOrEqual(dimension.high);
        expect(valueAt(dimension, positionOf(dimension, value))).toBeCloseTo(value, 10);
      }),
    );
  });

  test("random samples follow each dimension's distribution", () => {
    const space = toDimensions({ a: logUniform(1e-4, 1), b: integer(1, 4), c: choice(["p", null]), d: uniform(2, 6) });
    const { propose } = samplerOf({ space, sampler: "random", seed: 1 });
    const draws = Array.from({ length: 4000 }, (_, id) => propose(id, [], []));
    const share = (holds) => draws.filter(holds).length / draws.length;
    const quarters = [({ a }) => a < 1e-3, ({ b }) => b === 1, ({ b }) => b === 4, ({ c, d }) => c === null && d < 4];
    for (const holds of quarters) expect(Math.abs(share(holds) - 0.25)).toBeLessThan(0.025);
  });

  test.each([
    [() => uniform(1, 1), /low must be below high/],
    [() => logUniform(0, 1), /low must be a number above 0/],
    [() => integer(0.5, 3), /whole number/],
    [() => choice([]), /one or more/],
    [() => choice([Math.tanh]), /a finite number, a string/],
    [() => search(() => 0, { sr: [0, 1] }), /"sr" is \[0, 1\]/],
    [() => search(() => 0, {}), /the space must be/],
    [() => search(() => 0, { x: 1 }, { trails: 3 }), /Did you mean "trials"/],
    [() => search(() => 0, { x: 1 }, { gridPoints: 3 }), /needs sampler/],
    [() => search(() => 0, { x: 1 }, { executor: threads }), /threads\(\)/],
  ])("bad input %# is refused", async (call, message) => {
    await expect((async () => call())()).rejects.toThrow(message);
  });
});

describe("search", () => {
  test("the grid visits every combination once", async () => {
    const space = { ridge: logUniform(1e-6, 1e-2), n: integer(1, 2), kind: choice(["a", "b"]), units: 50 };
    const { trials, best } = await search(({ ridge, n }) => ridge * n, space, { sampler: "grid", gridPoints: 3 });
    expect(new Set(trials.map(({ params }) => JSON.stringify(params))).size).toBe(12);
    expect(trials).toHaveLength(12);
    expect([...new Set(trials.map(({ params }) => params.ridge))]).toEqual([1e-6, 1e-4, 1e-2]);
    expect(best.params).toEqual({ ridge: 1e-6, n: 1, kind: "a", units: 50 });
  });

  test("a seed fixes the trials, whatever order the space is written in", async () => {
    const [x, y] = [uniform(0, 1), integer(1, 9)];
    const run = (space, seed) => search((p) => p.x * p.y, space, { seed, trials: 14 }).then(untimed);
    expect(await run({ x, y }, 4)).toEqual(await run({ y, x }, 4));
    expect(await run({ x, y }, 4)).not.toEqual(await run({ x, y }, 5));
  });

  test("TPE ends far below random search on a mixed space", async () => {
    const space = { x: uniform(-5, 5), r: logUniform(1e-8, 1), n: integer(1, 30), kind: choice(["a", "b", "c"]) };
    const loss = ({ x, r, n, kind }) =>
      (x - 1) ** 2 + (Math.log10(r) + 5) ** 2 + (n - 20) ** 2 / 9 + 3 * (kind !== "b");
    const typical = async (sampler) => {
      const runs = Array.from({ length: 15 }, (_, seed) => search(loss, space, { sampler, seed, trials: 80 }));
      return median((await Promise.all(runs)).map(({ best }) => best.loss));
    };
    expect(await typical("tpe")).toBeLessThan((await typical("random")) / 4);
  });

  test("losses and metrics are means over seeds, which all trials share", async () => {
    const objective = async (_, { seed }) => ({ loss: seed, twice: 2 * seed, gone: NaN });
    const listed = await search(objective, { x: uniform(0, 1) }, { trials: 1, seeds: [1, 3] });
    expect(untimed(listed)[0]).toMatchObject({ loss: 2, losses: [1, 3] });
    expect(listed.best.metrics).toEqual({ twice: 4 });
    const { trials } = await search(objective, { x: uniform(0, 1) }, { trials: 2, seeds: 3 });
    expect(new Set(trials[0].losses).size).toBe(3);
    expect(trials[1].losses).toEqual(trials[0].losses);
  });

  test("failing trials are recorded, and the search goes on", async () => {
    const outcomes = [() => NaN, () => Promise.reject(new Error("boom")), () => undefined, () => -Infinity, () => 7];
    const progress = [];
    const { trials, best } = await search(
      (_, { trial }) => outcomes[trial](),
      { x: 1 },
      {
        trials: 5,
        seeds: [9],
        onProgress: ({ done, total, best }) => progress.push([done, total, best?.loss]),
      },
    );
    expect(trials.map(({ loss }) => loss)).toEqual([null, null, null, null, 7]);
    expect(trials.map(({ error }) => error).join("|")).toMatch(/NaN with seed 9.*boom.*returned undefined.*-Infinity/);
    expect(best.id).toBe(4);
    expect(progress.slice(3)).toEqual([
      [4, 5, undefined],
      [5, 5, 7],
    ]);
    await expect(search(outcomes[1], { x: 1 }, { trials: 12 })).rejects.toThrow(/None of the search's 12.*boom/);
  });

  test("a signal stops it before the next trial", async () => {
    const controller = new AbortController();
    let calls = 0;
    const onProgress = ({ done }) => done === 3 && controller.abort(new Error("enough"));
    await expect(search(() => ++calls, { x: 1 }, { signal: controller.signal, onProgress })).rejects.toThrow("enough");
    expect(calls).toBe(3);
  });

  test("trials of one shape compile once", async () => {
    const series = Array.from({ length: 201 }, (_, t) => Math.sin(t / 5));
    const objective = (params, { seed }) =>
      validationLoss(() => new ESN({ ...params, seed }), series.slice(0, -1), series.slice(1), { warmup: 10 });
    // Kernels are cached across test files, so no other test has this many units.
    const space = { units: 37, sr: uniform(0.1, 1.2), lr: uniform(0.1, 0.9), ridge: logUniform(1e-6, 1e-2) };
    const { Module } = WebAssembly;
    const compile = vi.spyOn(WebAssembly, "Module").mockImplementation(function (bytes) {
      return new Module(bytes);
    });
    const counts = [];
    const onProgress = () => counts.push(compile.mock.calls.length);
    const { best } = await search(objective, space, { trials: 6, seeds: 2, onProgress }).finally(() =>
      compile.mockRestore(),
    );
    expect(best.loss).toBeLessThan(0.05);
    expect(counts[0]).toBeGreaterThan(0);
    expect(counts.at(-1)).toBe(counts[0]);
  });

  test("the entry bundles for a browser with no set-up", async () => {
    const { warnings, metafile } = await build({
      entryPoints: ["src/hyper/index.ts"],
      bundle: true,
      format: "esm",
      write: false,
      metafile: true,
    });
    expect(warnings).toEqual([]);
    expect(Object.keys(metafile.inputs).filter((path) => /bullmq|ioredis/.test(path))).toEqual([]);
  });
});

describe("threads", () => {
  test("give the results of a search in process", async () => {
    const run = (executor) =>
      search(module, { x: uniform(0, 1) }, { sampler: "random", trials: 9, seeds: 2, executor });
    const result = await run(threads({ count: 2 }));
    expect(untimed(result)).toEqual(untimed(await run()));
    expect(result.best.metrics.size).toBeCloseTo(2 * result.best.params.x, 12);
  });

  test("outlast a trial that throws or ends its thread", async () => {
    const space = { x: 0, fault: choice(["throw", "exit", "none"]) };
    const { trials } = await search(module, space, { sampler: "grid", executor: threads({ count: 1 }) });
    expect(trials.map(({ error }) => error)).toEqual(["no good", "The thread exited with code 3.", undefined]);
  });

  test("are stopped by a signal, even in a trial that never ends", async () => {
    const options = { executor: threads({ count: 1 }), signal: AbortSignal.timeout(300) };
    await expect(search(module, { fault: "hang" }, options)).rejects.toMatchObject({ name: "TimeoutError" });
  });

  test("refuse an objective that they cannot load", async () => {
    const run = (objective) => search(objective, { x: 1 }, { executor: threads() });
    await expect(run(() => 0)).rejects.toThrow(/default export of a module/);
    await expect(run("./absent.js")).rejects.toThrow(/absent\.js cannot be used/);
    await expect(run("./scripts/entries.js")).rejects.toThrow(/default export must be a function/);
  });
});
