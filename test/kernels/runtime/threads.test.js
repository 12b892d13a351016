import { execFileSync } from "node:child_process";
import { resolve } from "node:path";
import { buildSync } from "esbuild";
import { afterEach, describe, expect, test } from "vitest";
import { LinearHeap } from "../../../src/kernels/runtime/heap.js";
import { packedSparseBytes, Update } from "../../../src/kernels/runtime/machine.js";
import { Pool } from "../../../src/kernels/runtime/threads/pool.js";
import { getThreads, setThreads } from "../../../src/kernels/runtime/threads/settings.js";
import * as wasm from "../../../src/kernels/backends/wasm/assembler/index.js";
import { wasmMachine } from "../../../src/kernels/backends/wasm/machine.js";
import { BackendError, OptionError } from "../../../src/trace/errors.js";
import { positiveDefinite, withArena } from "../arena.js";

const { i32 } = wasm;
const original = getThreads();
const pools = [];
afterEach(() => {
  setThreads(original);
  for (const pool of pools.splice(0)) pool.stop();
});

/** Waits, without letting the event loop turn, until `threads` are serving. */
function start(pool, threads) {
  setThreads(threads);
  pools.push(pool);
  pool.threadsFor(Infinity);
  const nap = new Int32Array(new SharedArrayBuffer(4));
  for (let i = 0; i < 10_000 && pool.workers < threads - 1; i++) Atomics.wait(nap, 0, 0, 3);
  expect(pool.workers).toBe(threads - 1);
}

function createPool(patience) {
  const memory = new WebAssembly.Memory({ initial: 1, maximum: wasm.MAX_PAGES, shared: true });
  const heap = new LinearHeap(memory.buffer, (bytes) => {
    memory.grow(Math.ceil((bytes - memory.buffer.byteLength) / 65536));
    return memory.buffer;
  });
  const pool = new Pool(heap, memory, patience);
  function share(params, body) {
    const module = new wasm.ModuleBuilder({ shared: true });
    const scratch = module.constant("scratch");
    module.function({ name: "run", params }, (_, ...args) => body(...args, scratch));
    return pool.share({ module: new WebAssembly.Module(module.encode()), links: {}, entry: "run" });
  }
  /** Runs two calls, of which the main thread's lasts until a worker has begun `work`. */
  function onWorker(work) {
    const flag = heap.allocate(4);
    heap.int32[flag / 4] = 0;
    const atomicLoad = [i32.const(flag), 0xfe, 0x10, 2, 0];
    const task = share(0, (scratch) =>
      wasm.when(i32.eq(scratch, pool.scratch), wasm.whileLoop(i32.eqz(atomicLoad), []), [i32.store(flag, 1), work]),
    );
    pool.run(task, [[], []]);
  }
  return { heap, pool, share, onWorker };
}

test("setThreads takes a whole number of threads", () => {
  setThreads(3);
  for (const bad of [0, 1.5, 65, "2", undefined]) expect(() => setThreads(bad)).toThrow(OptionError);
  expect(getThreads()).toBe(3);
});

test("workers start only when work has added up", () => {
  const { pool } = createPool();
  pools.push(pool);
  setThreads(2);
  const answers = (work) => Array.from({ length: 5000 }, () => pool.threadsFor(work));
  expect(new Set(answers(1e5))).toEqual(new Set([1]));
  const growing = answers(1e6);
  expect([growing[0], growing.at(-1)]).toEqual([1, 2]);
  setThreads(1);
  expect([pool.threadsFor(1e12), pool.workers]).toEqual([1, 0]);
});

test("after a short job was held up, short jobs run alone for a while, and long ones do not", () => {
  const { pool } = createPool();
  start(pool, 2);
  const slow = { run: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5) };
  pool.divide(slow, 1e6, () => [[]]);
  expect([pool.threadsFor(1e12), pool.threadsFor(1e6)]).toEqual([2, 1]);
  expect(Array.from({ length: 5000 }, () => pool.threadsFor(1e6)).at(-1)).toBe(2);
});

test("every call runs once, also in memory that is newer than the workers", () => {
  const { heap, pool, share, onWorker } = createPool();
  start(pool, 3);
  const count = 20_000;
  const counters = heap.allocate(1 << 25) + (1 << 24);
  const task = share(1, (address) => i32.store(address, i32.add(i32.load(address), 1)));
  const calls = Array.from({ length: count }, (_, i) => [counters + 4 * i]);
  for (let round = 0; round < 5; round++) pool.run(task, calls);
  onWorker(wasm.memory.fill(counters - 4, 1, 1));
  expect(heap.int32[counters / 4 - 1]).toBe(1);
  expect(new Set(heap.int32.subarray(counters / 4, counters / 4 + count))).toEqual(new Set([5]));
});

test("a worker that fails or never answers is an error, and the pool recovers", () => {
  const { heap, pool, onWorker } = createPool(1000);
  start(pool, 2);
  expect(() => onWorker(wasm.unreachable)).toThrow(BackendError);
  start(pool, 2);
  expect(() => onWorker(wasm.loop(wasm.br))).toThrow(/stopped answering/);
  start(pool, 2);
  const result = heap.allocate(4);
  onWorker(i32.store(result, 42));
  expect(heap.int32[result / 4]).toBe(42);
});

test("workers do not keep a process alive", () => {
  const contents = `
    import { setThreads } from "./runtime/threads/settings.ts";
    import { wasmMachine } from "./backends/wasm/machine.ts";
    const { pool } = wasmMachine();
    setThreads(2);
    pool.threadsFor(Infinity);
    while (!pool.workers);
    console.log("served");`;
  const stdin = { contents, resolveDir: resolve(import.meta.dirname, "../../../src/kernels") };
  const input = buildSync({ stdin, bundle: true, minify: true, format: "esm", write: false }).outputFiles[0].text;
  const options = { input, timeout: 30_000, encoding: "utf8" };
  expect(execFileSync(process.execPath, ["--input-type=module"], options)).toBe("served\n");
});

describe.each(["float32", "float64"])("in %s", (dtype) => {
  function results(arena) {
    const machine = wasmMachine();
    const routine = (name) => machine.routine(name, dtype, 1e12);
    const data = arena.inexact(400_000);
    const outputs = {};
    const record = (name, out, call, matters = () => true) => {
      // Uses up any spell of working alone that a busy machine has caused.
      for (const work of [1e8, 2e5]) while (getThreads() > 1 && machine.pool.threadsFor(work) === 1);
      call(out.at);
      outputs[name] = out.read().filter((_, i) => matters(i));
    };
    const lower = (n) => (i) => i % n <= i / n;

    // prettier-ignore
    for (const [m, n, k] of [[145, 273, 260], [33, 17, 3000], [3, 321, 700], [353, 1, 900]]) {
      record(`matmul ${m}`, arena.inexact(m * n), (c) =>
        routine("matmul")(m, n, k, data.at, k, 1, data.at, n, 1, c, n, Update.subtract),
      );
    }
    for (const n of [97, 561])
      record(`gram ${n}`, arena.blank(n * n), (c) => routine("gram")(270, n, data.at, n, c, Update.set), lower(n));
    record("matvec", arena.blank(601), (y) => routine("matvec")(601, 603, data.at, 603, data.at, y));
    record("vecmat", arena.blank(603), (y) => routine("vecmat")(601, 603, data.at, data.at, 603, y));
    const l = arena.floats(positiveDefinite(529));
    record("cholesky", l, (a) => routine("cholesky")(529, a), lower(529));
    for (const transposed of [0, 1])
      record(`solve ${transposed}`, arena.inexact(529 * 49), (b) =>
        routine("solveLower")(529, 49, l.at, b, transposed),
      );
    const [m, count] = [701, 60_000];
    const [rows, columns] = [arena.indices(count, m), arena.indices(count, m)];
    for (const width of [1, 9]) {
      const packed = arena.blank(Math.ceil(packedSparseBytes(m, m, width, count, dtype) / arena.size));
      routine("packSparse")(m, m, width, count, data.at, rows.at, columns.at, packed.at);
      record(`sparse ${width}`, arena.blank(m * width), (y) =>
        routine("packedProduct")(m, m, width, packed.at, data.at, y),
      );
    }
    return outputs;
  }

  test("results do not depend on the number of threads, to the last bit", () => {
    const { heap, pool } = wasmMachine();
    const [alone, ...others] = [1, 2, 3].map((threads) => {
      start(pool, threads);
      return withArena(heap, dtype, results);
    });
    for (const other of others) {
      const differing = Object.keys(alone).filter((name) => alone[name].some((value, i) => value !== other[name][i]));
      expect(differing).toEqual([]);
    }
  });
});
