// What each test of searches over Redis starts with: a folder, a space, and ways to run the package in other processes.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { build } from "esbuild";
import { Redis } from "ioredis";
import { startWorker, uniform } from "tracewell/hyper";
import { afterAll, afterEach, beforeAll, beforeEach, vi } from "vitest";
import { killAll, start } from "./processes.js";

export const objective = fileURLToPath(new URL("./objective.js", import.meta.url));
// Inside node_modules, so that it finds bullmq as an installed copy would.
export const bundle = resolve(`node_modules/.cache/redis-test-${process.pid}/hyper.mjs`);
export const until = (holds) => vi.waitUntil(holds, { timeout: 20_000, interval: 20 });

export let folder, space, log;
const cleanups = [];

export function useScenario() {
  beforeAll(() => build({ entryPoints: ["src/hyper/index.ts"], bundle: true, format: "esm", outfile: bundle }));
  afterAll(() => rmSync(resolve(bundle, ".."), { recursive: true }));
  beforeEach(() => {
    folder = mkdtempSync(join(tmpdir(), "tracewell-redis-"));
    space = { x: uniform(0, 1), calls: join(folder, "calls"), release: join(folder, "release"), held: 3 };
    log = join(folder, "log.jsonl");
  });
  afterEach(async () => {
    release();
    await Promise.all(cleanups.splice(0).map((cleanup) => cleanup()));
    await killAll();
    rmSync(folder, { recursive: true });
  });
}

export const script = (code, from = bundle) => [
  "--input-type=module",
  "-e",
  `import * as hyper from "${pathToFileURL(from)}"; ${code}`,
];
export const release = () => writeFileSync(space.release, "");
export const calls = () =>
  (existsSync(space.calls) ? readFileSync(space.calls, "utf8").trim().split("\n") : []).map((line) =>
    line.split(" ").map(Number),
  );
export const callsOf = (trial) => calls().filter(([id]) => id === trial);

export function workerProcess(url, options) {
  const settings = JSON.stringify({ url, objective, lease: 1, ...options });
  const code = `const worker = await hyper.startWorker({ ...${settings}, onError() {} });
    process.once("SIGTERM", worker.close);
    console.log("ready");`;
  return start(process.execPath, script(code), "ready");
}

/** A worker in this process. The messages of its errors gather in `errors`. */
export async function localWorker(url, options) {
  const errors = [];
  const worker = await startWorker({ url, objective, onError: ({ message }) => errors.push(message), ...options });
  cleanups.push(worker.close);
  return { ...worker, errors };
}

export function clientOf(url) {
  const client = new Redis(url).on("error", () => {});
  cleanups.push(() => client.disconnect());
  return client;
}
