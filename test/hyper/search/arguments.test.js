import * as hyper from "tracewell/hyper";
import { expect, test, vi } from "vitest";
import { warningsOf } from "../../warnings.js";

const { choice, inProcess, integer, logUniform, redis, search, startWorker, threads, timeSplits, uniform } = hyper;
const space = { x: uniform(0, 1) };
const loss = ({ x }) => x;
// Never connected to: the calls that get it fail or end before that.
const url = "redis://127.0.0.1:1";

test.each([
  [/seeds .* 100,000/, () => search(loss, space, { seeds: 202612240 })],
  [/trials .* 1,000,000/, () => search(loss, space, { trials: 1e12 })],
  [/gridPoints .* 1,000,000/, () => search(loss, space, { sampler: "grid", gridPoints: 1e9, trials: 1 })],
  [/grid has 4,000,000 points/, () => search(loss, { ...space, y: space.x }, { sampler: "grid", gridPoints: 2000 })],
  [/count .* 1,024/, () => threads({ count: 1e6 })],
  [/folds .* 1,000,000/, () => timeSplits(1e12, { folds: 1e10 })],
  [/folds .* 1,000,000/, () => hyper.validationLoss(() => {}, [1], [1], { folds: 1e10 })],
  [/concurrency .* 10,000/, () => redis({ url, concurrency: 1e9 })],
  [/concurrency .* 1,024/, () => startWorker({ url, objective: "./absent.js", concurrency: 1e5 })],
])("an absurd count is refused at once: %s", async (message, call) => {
  await expect((async () => call())()).rejects.toMatchObject({
    name: "OptionError",
    message: expect.stringMatching(message),
  });
});

test("a huge number of trials is taken if a grid or a signal bounds it", async () => {
  expect((await search(loss, space, { sampler: "grid", trials: 1e9 })).trials).toHaveLength(5);
  const controller = new AbortController();
  const options = { trials: 1e9, signal: controller.signal, onProgress: () => controller.abort(new Error("enough")) };
  const warnings = await warningsOf(async () => await expect(search(loss, space, options)).rejects.toThrow("enough"));
  expect(warnings).toEqual([expect.stringMatching(/until its signal/)]);
});

test("a grid computes each of its values once", async () => {
  const exp = vi.spyOn(Math, "exp");
  await search(loss, { x: logUniform(1, 2) }, { sampler: "grid", gridPoints: 100 });
  const calls = exp.mock.calls.length;
  exp.mockRestore();
  expect(calls).toBe(100);
});

test.each([
  [/uniform has no option "log"/, () => uniform(1, 2, { log: true })],
  [/logUniform takes its options in one object/, () => logUniform(1, 2, 10)],
  [/integer takes 3/, () => integer(1, 9, {}, 2)],
  [/choice takes 1/, () => choice([1, 2], [0.9, 0.1])],
  [/inProcess takes no/, () => inProcess({ count: 2 })],
  [/threads takes 1/, () => threads({}, 2)],
  [/redis takes 1/, () => redis({ url }, { queue: "mine" })],
  [/not a database number/, () => redis({ url: `${url}/mine` })],
  [/timeSplits takes 2/, () => timeSplits(9, {}, 2)],
  [/search takes 3/, () => search(loss, space, { trials: 1 }, { seed: 1 })],
  [/ignores \{ log \} in the space's "x"/, () => search(loss, { x: { ...space.x, log: true } }, { trials: 1 })],
])("what is ignored is named: %s", async (message, call) => {
  expect(await warningsOf(call)).toEqual([expect.stringMatching(message)]);
});

test("lists are copied when they are given", async () => {
  const [values, written, seeds] = [[1, 2], [3], [5]];
  const x = choice(values);
  values.fill(0);
  const objective = ({ x, y }, { seed }) => 100 * x + 10 * y + seed;
  const running = search(objective, { x, y: { kind: "choice", values: written } }, { sampler: "grid", seeds });
  written.fill(0);
  seeds.fill(0);
  expect((await running).trials.map(({ loss }) => loss)).toEqual([135, 235]);
});
