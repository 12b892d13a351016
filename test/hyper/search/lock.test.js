import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  existsSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { parseSearchLog, search, uniform } from "tracewell/hyper";
import { afterAll, afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { warningsOf } from "../../warnings.js";

const folder = mkdtempSync(join(tmpdir(), "tracewell-lock-"));
afterAll(() => rmSync(folder, { recursive: true }));
afterEach(() => vi.useRealTimers());

let log, lock;
let files = 0;
beforeEach(() => {
  log = join(folder, `${files++}.jsonl`);
  lock = `${log}.lock`;
});
const space = { x: uniform(0, 1) };
const run = (options) => search(({ x }) => x, space, { trials: 4, log, ...options });
const elsewhere = JSON.stringify({ host: "another machine", pid: 7 });

test("a second search on a log is refused under any of its names, until the first has ended", async () => {
  let finish;
  const gate = new Promise((resolve) => (finish = resolve));
  const first = search(() => gate, space, { trials: 2, log });
  await vi.waitUntil(() => existsSync(log));
  symlinkSync(log, `${log}.link`);
  const refusal = { name: "StateError", message: expect.stringContaining("in use by another search") };
  await Promise.all(
    [log, pathToFileURL(log), `${log}.link`].map((name) => expect(run({ log: name })).rejects.toMatchObject(refusal)),
  );
  finish(1);
  await first;
  expect(existsSync(lock)).toBe(false);
  expect((await run()).trials).toHaveLength(4);
});

test("a search stuck in a synchronous trial keeps its lock, and once killed it is resumed", async () => {
  const outfile = join(folder, "hyper.mjs");
  await build({ entryPoints: ["src/hyper/index.ts"], bundle: true, format: "esm", outfile });
  const code = `import { search } from "${pathToFileURL(outfile)}";
    const objective = ({ x }, { trial }) => {
      if (trial === 2) console.log("stuck"), Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      return x;
    };
    await search(objective, ${JSON.stringify(space)}, { log: ${JSON.stringify(log)} });`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", code]);
  onTestFinished(() => child.kill("SIGKILL"));
  await once(child.stdout, "data");
  await expect(run()).rejects.toThrow(`process ${child.pid} on`);
  const { mtimeMs } = statSync(lock);
  await vi.waitUntil(() => statSync(lock).mtimeMs !== mtimeMs, 10_000);

  child.kill("SIGKILL");
  await once(child, "close");
  const done = [];
  await run({ onProgress: ({ trial }) => done.push(trial.id) });
  expect(done).toEqual([2, 3]);
});

test("a lock from another machine holds while it is touched", async () => {
  writeFileSync(lock, elsewhere);
  const timer = setInterval(() => utimesSync(lock, new Date(), new Date()), 20);
  await expect(run().finally(() => clearInterval(timer))).rejects.toThrow("process 7 on another machine");
  expect(existsSync(log)).toBe(false);
});

test.each([elsewhere, "", "null"])("the untouched lock '%s' is taken over", async (content) => {
  writeFileSync(lock, content);
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  let result;
  const running = run().then((found) => (result = found));
  while (!result) await Promise.race([running, vi.advanceTimersByTimeAsync(100)]);
  expect(result.trials).toHaveLength(4);
});

test("a search whose lock is taken over writes no more, and leaves the lock alone", async () => {
  await expect(run({ onProgress: () => writeFileSync(lock, elsewhere) })).rejects.toThrow(/lost its lock/);
  expect(parseSearchLog(readFileSync(log, "utf8")).trials).toHaveLength(1);
  expect(readFileSync(lock, "utf8")).toBe(elsewhere);
});

test("a search that fails gives up its lock", async () => {
  await expect(run({ onProgress: () => expect.unreachable("stop") })).rejects.toThrow("stop");
  await expect(run({ seed: 9 })).rejects.toThrow(/from another search/);
  expect(existsSync(lock)).toBe(false);
});

test("a log that cannot be made is an OptionError", async () => {
  for (const path of [folder, join(folder, "absent", "log.jsonl")]) {
    await expect(run({ log: path })).rejects.toMatchObject({ name: "OptionError" });
  }
});

test("a log that two searches have written to opens, and says what is left out", async () => {
  const { trials } = await run();
  const text = `${readFileSync(log, "utf8")}${JSON.stringify({ ...trials[1], params: { x: 0.5 }, loss: 0.5 })}\n`;
  const warnings = warningsOf(() => expect(parseSearchLog(text).trials).toEqual(trials));
  expect(warnings).toEqual([expect.stringMatching(/two searches at once.*line 6/)]);
});
