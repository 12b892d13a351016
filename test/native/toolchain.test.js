import { execFile, execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { np } from "tracewell";
import { nativeBackend } from "tracewell/native";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { LibraryCache } from "../../src/kernels/backends/c/native/cache.js";
import { flagsWith } from "../../src/kernels/backends/c/native/compiler.js";
import { instructionSets } from "../../src/kernels/backends/c/native/instructionSets.js";
import { printKernel } from "../../src/kernels/backends/c/native/print.js";
import { printVectorRoutines } from "../../src/kernels/backends/c/native/routines/elementwise.js";
import { printRoutines, routines } from "../../src/kernels/backends/c/native/routines/index.js";
import { expansions } from "../../src/kernels/elementary/index.js";
import { layOut } from "../../src/kernels/loops/layout.js";
import { lower } from "../../src/kernels/lowering/lower.js";
import { elementwise } from "../../src/trace/ops.js";
import { elementwiseRules } from "../../src/trace/primitives/elementwise.js";
import { stage } from "../../src/trace/stage.js";
import { largeProgram } from "../largePrograms.js";
import { warningsOf } from "../warnings.js";

const root = resolve(import.meta.dirname, "../..");
const scratch = fs.mkdtempSync(join(tmpdir(), "tracewell-toolchain-"));
const fresh = () => fs.mkdtempSync(join(scratch, "case-"));
afterAll(() => fs.rmSync(scratch, { recursive: true }));

describe("the cache", () => {
  /** Asks for an entry whose library is its recipe, and returns whether that had to be built. */
  function builds(cache, recipe) {
    let built = false;
    const build = (path) => (fs.writeFileSync(path, recipe), (built = true));
    expect(cache.use(recipe, build, (path) => fs.readFileSync(path, "utf8"))).toBe(recipe);
    return built;
  }

  test("builds once, in a private folder, and again after damage or removal", () => {
    const cache = new LibraryCache(join(fresh(), "a", "b"));
    expect([builds(cache, "one"), builds(cache, "one")]).toEqual([true, false]);
    expect(fs.statSync(cache.folder).mode & 0o777).toBe(0o700);
    fs.writeFileSync(join(cache.folder, fs.readdirSync(cache.folder)[0]), "onf");
    expect([builds(cache, "one"), builds(cache, "one")]).toEqual([true, false]);
    fs.rmSync(cache.folder, { recursive: true });
    expect(builds(cache, "one")).toBe(true);
  });

  test.each([
    { bytes: 6, entries: 99 },
    { bytes: 99, entries: 2 },
  ])("drops the least recently used beyond %o, and no other file", (limits) => {
    const cache = new LibraryCache(fresh(), limits);
    fs.writeFileSync(join(cache.folder, "notes.txt"), "a file of the user's");
    const nap = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    const built = ["one", "two", "one", "six", "one", "two"].map((recipe) => (nap(), builds(cache, recipe)));
    expect(built).toEqual([true, true, false, true, false, true]);
    expect(fs.readdirSync(cache.folder)).toHaveLength(3);
  });

  test("is not used if others can write to it", () => {
    const folder = fresh();
    fs.chmodSync(folder, 0o777);
    let cache;
    expect(warningsOf(() => (cache = new LibraryCache(folder))).join()).toMatch(/other users can write/);
    expect(builds(cache, "one")).toBe(true);
    expect(fs.readdirSync(folder)).toEqual([]);
    fs.rmSync(cache.folder, { recursive: true });
  });
});

describe("in a process of its own", () => {
  // A build with nothing installed beside it, and one that finds the project's packages.
  const [bare, installed] = [join(scratch, "bare"), join(scratch, "installed")];
  beforeAll(() => {
    execFileSync(process.execPath, ["scripts/build.js", "--no-types", "--outdir", join(bare, "dist")], { cwd: root });
    fs.writeFileSync(join(bare, "package.json"), '{ "type": "module" }');
    fs.cpSync(bare, installed, { recursive: true });
    fs.symlinkSync(join(root, "node_modules"), join(installed, "node_modules"));
  });

  const node = async (args, env, cwd = installed) => {
    const options = { cwd, env: { ...process.env, NODE_PATH: "", ...env }, timeout: 120_000 };
    return (await promisify(execFile)(process.execPath, args, options)).stdout.trim();
  };
  const script = (text, ...rest) => node(["--input-type=module", "-e", text], ...rest);
  const program = (size) => `
    const { jit, np, setThreads } = await import("${installed}/dist/index.js");
    const { nativeBackend } = await import("${installed}/dist/native.js");
    setThreads(3);
    const f = (x) => np.sin(np.expandDims(x, 1).sub(x)).abs().sum(1).max();
    console.log(jit(f, { backend: nativeBackend() })(np.linspace(0, 9, ${size})).item());`;
  const entriesIn = (home) =>
    fs.readdirSync(join(home, "tracewell/native")).map((name) => join(home, "tracewell/native", name));

  /** A compiler that counts its runs, at a path which a shell would take apart. */
  function countingCompiler() {
    const CC = join(fresh(), "c c; $(false)");
    fs.writeFileSync(CC, '#!/bin/sh\necho >> "$0.log"\nexec gcc "$@"\n', { mode: 0o755 });
    return { CC, runs: () => fs.readFileSync(`${CC}.log`).length };
  }

  test("concurrent processes share a cache, a warm one starts no compiler, and damage is repaired", async () => {
    const { CC, runs } = countingCompiler();
    const env = { XDG_CACHE_HOME: fresh(), CC };
    const [first, ...others] = await Promise.all([1, 2, 3].map(() => script(program(2000), env)));
    expect(others).toEqual([first, first]);
    const cold = runs();
    expect([await script(program(2000), env), runs()]).toEqual([first, cold]);
    const entries = entriesIn(env.XDG_CACHE_HOME);
    for (const path of entries) fs.truncateSync(path, 5000);
    expect([await script(program(2000), env), runs()]).toEqual([first, cold + 2]);
  });

  test("a small program is not compiled", async () => {
    const env = { XDG_CACHE_HOME: fresh() };
    await script(program(20), env);
    // The one entry is the pool.
    expect(entriesIn(env.XDG_CACHE_HOME)).toHaveLength(1);
  });

  test("worker threads use it at once, and may end while their pools are awake", async () => {
    const file = join(installed, "worker.js");
    fs.writeFileSync(file, program(2000));
    const main = `
      const { Worker } = await import("node:worker_threads");
      const ended = () => new Promise((resolve) => new Worker("${file}", { execArgv: [] }).on("exit", resolve));
      await Promise.all([ended(), ended()]);
      await new Promise((resolve) => setTimeout(resolve, 2500));`;
    const [one, other] = (await script(main)).split("\n");
    expect([Number(one) > 0, other]).toEqual([true, one]);
  });

  test("says what to install", async () => {
    const ask = 'const { nativeBackend } = await import("./dist/native.js"); try { nativeBackend(); } catch (error) { console.log(String(error)); }'; // prettier-ignore
    expect(await script(ask, {}, bare)).toMatch(/^BackendError.*npm install koffi/);
    expect(await script(ask, { PATH: fresh(), CC: "" })).toMatch(/^BackendError.*Install gcc or clang/);
    expect(await script(ask, { CC: "false" })).toMatch(/^BackendError.*made no library \(exit code 1\)/);
    expect(() => nativeBackend({ compiler: "gcc -O3" })).toThrow(/one program, without arguments/);
  });
});

test("the code for NEON compiles on any processor", () => {
  const { neon } = instructionSets;
  const target = { ...nativeBackend().cpu, vectorBytes: neon.vectorBytes };
  const kernelOf = ({ f, args }) => {
    const { program, constants } = stage("test", f, args);
    const loops = lower(program, constants.length, target);
    return printKernel(loops, layOut(loops), neon).source;
  };
  const everything = (x) =>
    [...Object.keys(expansions), "max", "sign", "round"].map((name) =>
      elementwise(name, ...elementwiseRules[name].partials.map((_, i) => x.add(i))).astype("int32"),
    );
  const libraries = [...new Set(Object.values(routines).map(({ library }) => library))];
  const sources = ["float32", "float64"].flatMap((dtype) => [
    ...libraries.map((library) => printRoutines(library, dtype, neon)),
    kernelOf({ f: everything, args: [np.zeros([9], { dtype })] }),
    kernelOf(largeProgram(1, [dtype])),
  ]);
  const args = ["--target=aarch64-linux-gnu", ...flagsWith(neon.flags), "-w", "-c", "-x", "c", "-", "-o", "-"];
  for (const input of [...sources, printVectorRoutines(neon)])
    expect(execFileSync("clang", args, { input }).subarray(1, 4).toString()).toBe("ELF");
});
