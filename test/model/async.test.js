import { ESN, link, StateError, Tanh } from "tracewell";
import { expect, test } from "vitest";
import { engineOf } from "../../src/driver/engine.js";
import { expectClose } from "../close.js";
import { echo, noise } from "../nodes/series.js";

const x = noise(200);
const y = echo(x);
const build = (options) => new ESN({ units: 12, seed: 1, ridge: 0.1, feedback: true, ...options });

test("the asynchronous calls give what the synchronous ones do, and let timers run", async () => {
  const model = build();
  const reports = [];
  let ticked = false;
  setTimeout(() => (ticked = true));
  expect(await model.fitAsync([x, x], [y, y], { warmup: 5, onProgress: (report) => reports.push(report) })).toBe(model);
  expect(ticked).toBe(true);
  expect(reports.at(-1)).toEqual({ done: 400, total: 400 });
  const expected = build().fit([x, x], [y, y], { warmup: 5 }).run(x);
  expectClose(await model.runAsync(x, { backend: "js" }), expected, 1e-9);
});

test("progress only grows when a solver asks for more passes", async () => {
  const reports = [];
  const model = await build({ solver: "iterative" }).fitAsync(x, y, { onProgress: (report) => reports.push(report) });
  expect(reports.at(-1).done).toBe(200 * model.readout.report.passes);
  expect(reports.every(({ done, total }, i) => done <= total && done > (reports[i - 1]?.done ?? 0))).toBe(true);
});

test.each(["fitAsync", "runAsync"])("%s stops on a signal or a failing listener, and changes nothing", async (call) => {
  const model = build().fit(x, y);
  const before = [model.params, model.state];
  const start = (options) => (call === "fitAsync" ? model.fitAsync(x, x, options) : model.runAsync(x, options));
  const [byListener, byTimer] = [new AbortController(), new AbortController()];
  await expect(start({ signal: AbortSignal.abort() })).rejects.toMatchObject({ name: "AbortError" });
  await expect(start({ signal: byListener.signal, onProgress: () => byListener.abort("enough") })).rejects.toBe(
    "enough",
  );
  setTimeout(() => byTimer.abort("late"));
  await expect(start({ signal: byTimer.signal })).rejects.toBe("late");
  await expect(start({ onProgress: () => JSON.parse("{") })).rejects.toThrow(SyntaxError);
  await expect(start({ backend: "gpu" })).rejects.toThrow("backend must be");
  expectClose([model.params, model.state], before, 0);
  expectClose(model.run(x), build().fit(x, y).run(x), 0);
});

test("while a call is under way its nodes take no other, but other models do", async () => {
  const model = build().fit(x, y);
  const mine = Float64Array.from(noise(9000).flat());
  const expected = model._clone().run(mine);
  const pending = model.runAsync(mine);
  mine.fill(0);
  const calls = [
    () => model.run(x),
    () => model.step(1),
    () => model.fit(x, y),
    () => model.reset(),
    () => model.reservoir.reset(),
    () => (model.readout.params = { bias: [1] }),
    () => link(model, new Tanh()).run(x),
  ];
  for (const call of calls) expect(call).toThrow(StateError);
  await expect(model.runAsync(x)).rejects.toThrow("in use by a call that has not ended");
  build({ units: 50 }).fit(x, y);
  expectClose(await pending, expected, 0);
});

test("a backend may answer with promises", async () => {
  const cpu = engineOf();
  const engine = {
    ...cpu,
    async *scan(...loop) {
      return yield* cpu.scan(...loop);
    },
    fitter(...plan) {
      const fitter = cpu.fitter(...plan);
      return { ...fitter, add: async (...rows) => fitter.add(...rows), endPass: async () => fitter.endPass() };
    },
  };
  const backend = { name: "deferred", engine };
  const model = await build().fitAsync(x, y, { backend });
  expectClose(await model.runAsync(x, { backend }), build().fit(x, y).run(x), 0);
});
