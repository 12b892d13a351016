import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "bullmq";
import { setWarnings } from "tracewell";
import { redis, search } from "tracewell/hyper";
import { expect, onTestFinished, test } from "vitest";
import { warningsOf } from "../warnings.js";
import { kill, startRedis } from "./processes.js";
import { callsOf, clientOf, folder, localWorker, objective, release, space } from "./scenario.js";
import { until, useScenario, workerProcess } from "./scenario.js";

useScenario();
const failures = ({ trials }) => trials.map(({ error }) => error).filter((error) => error && error !== "too far");
const block = (milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);

test("a worker that cannot load its objective hands the job back, reports once, and stops", async () => {
  const { url } = await startRedis();
  const fragile = join(folder, "fragile.mjs");
  writeFileSync(fragile, "export default () => new Promise((resolve) => setTimeout(resolve, 500, 1));");
  const broken = await localWorker(url, { objective: fragile, concurrency: 3, lease: 3600 });
  writeFileSync(fragile, `throw new Error("the data are gone");`);
  release();
  const running = search(objective, space, { sampler: "random", trials: 30, executor: redis({ url }) });

  expect((await broken.stopped).message).toMatch(/hands trial \d back and stops.*the data are gone/);
  expect(broken.errors).toHaveLength(1);
  await localWorker(url);
  const result = await running;
  expect([result.trials.length, failures(result), result.trials[0].loss]).toEqual([30, [], 1]);
});

test("a job that an older worker fails for its own fault is queued again", async () => {
  const { url } = await startRedis();
  const connection = clientOf(url).duplicate({ maxRetriesPerRequest: null });
  const older = new Worker("tracewell", () => Promise.reject(new Error("cannot be used")), { connection });
  const warnings = await warningsOf(async () => {
    const running = search(objective, space, { trials: 3, executor: redis({ url }) });
    await once(older, "failed");
    await older.close();
    connection.disconnect();
    await localWorker(url);
    expect(failures(await running)).toEqual([]);
  });
  expect(warnings[0]).toMatch(/queued again: cannot be used/);
});

test("a trial that outlives four workers counts as failed", async () => {
  const { url } = await startRedis();
  const running = search(objective, space, { trials: 4, executor: redis({ url }) });
  for (let deaths = 0; deaths < 4; deaths++) {
    const worker = await workerProcess(url, { lease: 0.3 });
    await until(() => callsOf(3)[deaths]);
    await kill(worker);
  }
  await localWorker(url);
  expect(failures(await running)).toEqual([expect.stringMatching(/No worker could finish/)]);
});

test("work in onProgress that outlasts the timeout is not blamed on Redis", async () => {
  const { url } = await startRedis();
  await workerProcess(url);
  release();
  const onProgress = ({ done }) => done % 3 === 0 && block(700);
  const { trials } = await search(objective, space, { trials: 16, onProgress, executor: redis({ url, timeout: 0.5 }) });
  expect(trials).toHaveLength(16);
});

test("the warning comes when the only worker dies in a trial, and not while it works", async () => {
  const warnings = [];
  const previous = setWarnings(({ message }) => warnings.push(message));
  onTestFinished(() => setWarnings(previous));
  const { url } = await startRedis();
  const worker = await workerProcess(url, { lease: 3600 });
  const controller = new AbortController();
  const running = search(objective, space, { trials: 4, signal: controller.signal, executor: redis({ url }) });
  await until(() => callsOf(3)[0]);
  await sleep(11_000);
  expect(warnings).toEqual([]);
  await kill(worker);
  await until(() => warnings.length);
  expect(warnings).toEqual([expect.stringMatching(/waiting for a worker on the queue "tracewell"/)]);
  controller.abort();
  await expect(running).rejects.toThrow(/aborted/);
});

test.each([
  ["a worker with a long lease", async (url) => kill(await workerProcess(url, { lease: 86_400 }), "SIGTERM")],
  ["an older worker's key", (url) => clientOf(url).set("bull:tracewell:stalled-check", 1, "EX", 43_200)],
])("%s does not hold up recovery", async (_, visit) => {
  const { url } = await startRedis();
  await visit(url);
  const doomed = await workerProcess(url);
  const running = search(objective, space, {
    trials: 5,
    signal: AbortSignal.timeout(20_000),
    executor: redis({ url }),
  });
  await until(() => callsOf(3)[0]);
  await kill(doomed);
  release();
  await localWorker(url, { lease: 86_400 });
  expect(failures(await running)).toEqual([]);
  expect(callsOf(3)).toHaveLength(2);
});

test.each([
  ["dies", "SIGKILL", true],
  ["dies under an endless trial", "SIGKILL", false],
  ["freezes", "SIGSTOP", true],
])("a closing worker's process ends if Redis then %s", async (_, signal, trialEnds) => {
  const { url, child } = await startRedis();
  const worker = await workerProcess(url, { timeout: 0.5 });
  const ended = search(objective, space, { executor: redis({ url, timeout: 0.5 }) }).catch((error) => error);
  await until(() => callsOf(3)[0]);
  worker.kill("SIGTERM");
  await sleep(200);
  child.kill(signal);
  if (trialEnds) release();
  await until(() => worker.exitCode !== null);
  expect(worker.exitCode).toBe(0);
  expect((await ended).message).toMatch(/Cannot reach Redis/);
});

test("an idle worker's process ends when it is closed without Redis", async () => {
  const { url, child } = await startRedis();
  const worker = await workerProcess(url, { timeout: 0.5 });
  await sleep(300);
  await kill(child);
  worker.kill("SIGTERM");
  await until(() => worker.exitCode !== null);
  expect(worker.exitCode).toBe(0);
});

test("close() delivers the trial under way and takes no other", async () => {
  const { url } = await startRedis();
  const done = [];
  const worker = await localWorker(url, { onTrial: ({ id }) => done.push(id) });
  const running = search(objective, space, { trials: 6, executor: redis({ url }) });
  await until(() => callsOf(3)[0]);
  const closed = worker.close();
  await sleep(700);
  release();
  await closed;
  expect([done, await worker.stopped, worker.errors]).toEqual([[0, 1, 2, 3], undefined, []]);
  await localWorker(url);
  expect((await running).trials).toHaveLength(6);
  expect(callsOf(3)).toHaveLength(1);
});
