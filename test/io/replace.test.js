import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { basename } from "node:path";
import { buildSync } from "esbuild";
import { Identity } from "tracewell";
import { save, saveFiles } from "tracewell/node";
import { expect, onTestFinished, test, vi } from "vitest";
import { newDraft } from "../../src/io/drafts.js";
import { renameWithRetries } from "../../src/io/replace.js";
import { scratch } from "../cli/command.js";

const read = (path) => fs.readFileSync(path, "utf8");
const write = (...entries) => saveFiles(new Map(entries));

test("a read-only file is refused, and no other file changes", () => {
  const path = scratch();
  fs.chmodSync(path("locked", "old"), 0o444);
  fs.symlinkSync(path("locked"), path("link"));
  const refusal = expect.objectContaining({ code: "EACCES", message: expect.stringMatching(/link: it is read-only/) });
  expect(() => save(new Identity(), path("link"))).toThrow(refusal);
  expect(() => write([path("free", "old"), "new"], [path("link"), "new"])).toThrow(refusal);
  expect(fs.readdirSync(path()).map((name) => read(path(name)))).toEqual(["old", "old", "old"]);
});

test("saveFiles follows a link to a new file, and refuses what is doubtful", () => {
  const path = scratch();
  fs.symlinkSync("target", path("link"));
  write([path("link"), Uint8Array.of(104, 105).buffer]);
  expect(read(path("target"))).toBe("hi");
  expect(() => write([path("link"), "a"], [path("target"), "b"])).toThrow("same file");
  expect(() => write([path("link"), 3])).toThrow("must be text or bytes");
  expect(() => saveFiles({ a: "b" })).toThrow("must be a Map");
  expect(fs.readdirSync(path()).map((name) => read(path(name)))).toEqual(["hi", "hi"]);
});

test("the draft of a save stays while it lives, and goes once it is killed", async () => {
  const [path, script] = [scratch(), scratch()("stuck.cjs")];
  const contents = `
    import { replaceFiles } from "./src/io/replace.ts";
    replaceFiles((function* () {
      yield [process.argv[2], "new"];
      require("node:fs").writeSync(1, "drafted");
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60_000);
    })());`;
  buildSync({ stdin: { contents, resolveDir: "." }, outfile: script, bundle: true, platform: "node" });
  const child = spawn(process.execPath, [script, path("model", "old")]);
  onTestFinished(() => child.kill());
  await once(child.stdout, "data");
  write([path("other"), ""]);
  expect(fs.readdirSync(path())).toHaveLength(3);
  child.kill("SIGKILL");
  await once(child, "close");
  write([path("other"), ""]);
  expect([fs.readdirSync(path()).sort(), read(path("model"))]).toEqual([["model", "other"], "old"]);
});

test("of old files, only the drafts from other hosts go", () => {
  const path = scratch();
  const foreign = (digit) => `.tracewell-000000000000-1-1-${digit.repeat(16)}.tmp`;
  const kept = [basename(newDraft(path())), ".tracewell-notes.tmp", `${foreign("a")}.bak`, "a.tmp"];
  for (const name of [...kept, foreign("a")]) fs.utimesSync(path(name, ""), 1, 1);
  path(foreign("b"), "");
  write([path("model"), ""]);
  expect(fs.readdirSync(path()).sort()).toEqual([...kept, foreign("b"), "model"].sort());
});

test.runIf(process.platform === "linux")("a draft goes if its process id has passed to another process", () => {
  const path = scratch();
  path(basename(newDraft(path())).replace(/-\d+(?=-\w+\.tmp)/, "-1"), "");
  write([path("model"), ""]);
  expect(fs.readdirSync(path())).toEqual(["model"]);
});

test("only Windows gets more tries at a rename, and only while a file is busy", () => {
  const failing = (...codes) =>
    vi.fn(() => {
      if (codes.length) throw Object.assign(new Error(codes[0]), { code: codes.shift() });
    });
  const rename = failing("EPERM", "EBUSY");
  renameWithRetries("a", "b", rename, "win32");
  expect(rename).toHaveBeenCalledTimes(3);
  expect(() => renameWithRetries("a", "b", failing("ENOENT"), "win32")).toThrow("ENOENT");
  expect(() => renameWithRetries("a", "b", failing("EPERM"), "linux")).toThrow("EPERM");
});
