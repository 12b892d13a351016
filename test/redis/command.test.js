import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { build } from "esbuild";
import { redis, search, uniform } from "tracewell/hyper";
import { expect, onTestFinished, test } from "vitest";
import { kill, killAll, start, startRedis } from "./processes.js";

test("tracewell worker runs the trials of its queue, ends cleanly at a signal, and fails on a fault of its own", async () => {
  // Inside node_modules, so that it finds bullmq as an installed copy would.
  const outdir = resolve(`node_modules/.cache/worker-test-${process.pid}`);
  const folder = mkdtempSync(join(tmpdir(), "tracewell-worker-"));
  onTestFinished(async () => {
    await killAll();
    for (const path of [outdir, folder]) rmSync(path, { recursive: true });
  });
  const outfile = join(outdir, "cli.mjs");
  await build({ entryPoints: ["src/cli/main.ts"], bundle: true, format: "esm", packages: "external", outfile });

  const { url } = await startRedis();
  const objective = "./test/redis/objective.js";
  const args = [outfile, "worker", "--redis", url, "--objective", objective, "--queue", "mine", "--lease", "5"];
  const workers = await Promise.all([0, 1].map(() => start(process.execPath, args, "Waiting for trials")));

  const space = { x: uniform(0, 1), calls: join(folder, "calls") };
  const options = { sampler: "random", seed: 5, trials: 6 };
  const losses = ({ trials }) => trials.map(({ loss }) => loss);
  const remote = await search(objective, space, { ...options, executor: redis({ url, queue: "mine" }) });
  expect(losses(remote)).toEqual(losses(await search(objective, space, options)));

  await Promise.all([kill(workers[0], "SIGINT"), kill(workers[1], "SIGTERM")]);
  expect(workers.map(({ exitCode }) => exitCode)).toEqual([0, 0]);
  expect(workers.flatMap(({ output }) => output.match(/^Trial \d/gm) ?? [])).toHaveLength(6);

  const outdated = await start(process.execPath, args, "Waiting for trials");
  const ended = once(outdated, "close");
  const connection = new Redis(url);
  const queue = new Queue("mine", { connection });
  await queue.add("trial", { version: 2, id: 0 });
  expect(await ended).toEqual([1, null]);
  expect(await queue.getWaitingCount()).toBe(1);
  await queue.close();
  connection.disconnect();
});
