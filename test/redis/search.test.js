import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";
import { parseSearchLog, redis, search, startWorker } from "tracewell/hyper";
import { expect, test } from "vitest";
import { freePort, kill, silentServer, start, startRedis } from "./processes.js";
import { bundle, calls, callsOf, folder, log, objective, release, script, space } from "./scenario.js";
import { until, useScenario, workerProcess } from "./scenario.js";

useScenario();
const untimed = ({ trials }) => trials.map(({ seconds, ...rest }) => rest);

test("with one of two workers killed in a trial, every trial is reported once, as in process", async () => {
  const { url } = await startRedis();
  const workers = await Promise.all([workerProcess(url), workerProcess(url)]);
  const options = { sampler: "random", seed: 5, seeds: 2, trials: 20 };
  const reported = [];
  const onProgress = ({ trial }) => reported.push(trial.id);
  const running = search(objective, space, { ...options, log, onProgress, executor: redis({ url }) });

  const [, pid] = await until(() => callsOf(3)[0]);
  await kill(workers.find((worker) => worker.pid === pid));
  release();
  const result = await running;

  expect(new Set(callsOf(3).map(([, pid]) => pid)).size).toBe(2);
  expect(reported.toSorted((a, b) => a - b)).toEqual([...Array(20).keys()]);
  expect(readFileSync(log, "utf8").trim().split("\n")).toHaveLength(21);
  expect(result.trials.some(({ error }) => error === "too far")).toBe(true);
  expect(untimed(result)).toEqual(untimed(await search(objective, space, options)));
});

test("a trial that outlasts the lease runs once; its job is data, and is gone afterwards", async () => {
  const { url } = await startRedis();
  const workers = await Promise.all([workerProcess(url), workerProcess(url)]);
  const running = search(objective, space, { trials: 5, executor: redis({ url }) });
  await until(() => callsOf(3)[0]);
  await sleep(3000);

  const client = new Redis(url);
  const [key] = await client.keys("bull:tracewell:trial-*-3");
  expect(Object.keys(JSON.parse(await client.hget(key, "data")))).toEqual(["version", "id", "params", "seeds"]);
  release();
  await running;
  expect(calls()).toHaveLength(5);
  expect(await client.keys("bull:tracewell:trial-*")).toEqual([]);
  client.disconnect();

  await kill(workers[0], "SIGTERM");
  expect(workers[0].exitCode).toBe(0);
});

test("a killed search collects what the workers finished without it", async () => {
  const { url } = await startRedis();
  const done = [];
  const worker = await startWorker({ url, objective, onTrial: ({ id }) => done.push(id) });
  const code = `console.log("ready"); await hyper.search("unused", ${JSON.stringify(space)},
    { trials: 16, log: ${JSON.stringify(log)}, executor: hyper.redis({ url: "${url}", concurrency: 4 }) });`;
  const first = await start(process.execPath, script(code), "ready");
  await until(() => callsOf(3)[0]);
  await kill(first);
  release();
  await until(() => done.includes(3));

  const result = await search(objective, space, { trials: 16, log, executor: redis({ url }) });
  await worker.close();
  expect(
    calls()
      .map(([id]) => id)
      .sort((a, b) => a - b),
  ).toEqual([...Array(16).keys()]);
  expect(parseSearchLog(readFileSync(log, "utf8")).trials).toEqual(result.trials);
});

test("a search outlasts a restart of Redis that loses its jobs", async () => {
  const { url, port, child } = await startRedis();
  await workerProcess(url);
  const running = search(objective, space, { trials: 8, executor: redis({ url, timeout: 20 }) });
  await until(() => callsOf(3)[0]);
  await kill(child);
  await startRedis(port);
  release();
  expect((await running).trials.map(({ id }) => id)).toEqual([...Array(8).keys()]);
});

test("a Redis that goes away ends the search with an error, and a worker can still close", async () => {
  const { url, child } = await startRedis();
  const errors = [];
  const worker = await startWorker({ url, objective, timeout: 1, onError: (error) => errors.push(error.message) });
  const running = search(objective, space, { executor: redis({ url, timeout: 1 }) });
  await until(() => callsOf(3)[0]);
  await kill(child);
  await expect(running).rejects.toThrow(/Cannot reach Redis/);
  expect(errors.join()).toMatch(/Cannot reach Redis/);
  release();
  await worker.close();
});

test("a closed port is an error that names the address and not the password, and the process then ends", async () => {
  const port = await freePort();
  const url = `redis://user:secret@127.0.0.1:${port}`;
  const message = `Cannot reach Redis at 127.0.0.1:${port} (ECONNREFUSED). Check the address, and that it is running.`;
  const code = `const print = (error) => console.log(error.message);
    await hyper.search(() => 0, { x: 1 }, { executor: hyper.redis({ url: "${url}" }) }).catch(print);
    await hyper.startWorker(${JSON.stringify({ url, objective })}).catch(print);`;
  const { stdout, stderr, status } = spawnSync(process.execPath, script(code), { encoding: "utf8", timeout: 20_000 });
  expect({ stdout, stderr, status }).toEqual({ stdout: `${message}\n${message}\n`, stderr: "", status: 0 });
});

test("a server that never answers, and a wrong password, are errors too", async () => {
  const run = (url) => search(objective, space, { executor: redis({ url, timeout: 0.5 }) });
  const silent = await silentServer();
  await expect(run(`redis://127.0.0.1:${silent.port}`)).rejects.toThrow(/no answer in 0.5 s/);
  await silent.close();
  const { port } = await startRedis(undefined, "--requirepass", "right");
  await expect(run(`redis://:wrong@127.0.0.1:${port}`)).rejects.toThrow(/WRONGPASS/);
});

test("there is no default address", async () => {
  for (const options of [undefined, {}, { url: "" }, { url: "redis://" }, { url: "host:6379" }]) {
    expect(() => redis(options)).toThrow(/url must be the address/);
  }
  await expect(startWorker({ objective })).rejects.toThrow(/url must be the address/);
});

test("without BullMQ, the error says what to install", async () => {
  mkdirSync(join(folder, "bare"));
  const copy = join(folder, "bare", "hyper.mjs");
  copyFileSync(bundle, copy);
  const code = `await hyper.search(() => 0, { x: 1 }, { executor: hyper.redis({ url: "redis://127.0.0.1:${await freePort()}" }) })
    .catch((error) => console.log(error.message));`;
  const { stdout } = spawnSync(process.execPath, script(code, copy), { encoding: "utf8", cwd: folder });
  expect(stdout).toContain("npm install bullmq ioredis");
});
