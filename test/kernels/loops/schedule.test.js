import fc from "fast-check";
import { getThreads, grad, jit, makeIR, np, scan, setThreads, vmap, whileLoop } from "tracewell";
import { afterAll, describe, expect, test } from "vitest";
import { wasm } from "../../../src/kernels/backends/wasm/index.js";
import { wasmMachine } from "../../../src/kernels/backends/wasm/machine.js";
import { strideAlong } from "../../../src/kernels/loops/expression.js";
import { layOut } from "../../../src/kernels/loops/layout.js";
import { accessesOf, elementsOf, reductionsOf, statementsOf } from "../../../src/kernels/loops/program.js";
import { lower } from "../../../src/kernels/lowering/lower.js";
import { stage } from "../../../src/trace/stage.js";
import { largeProgram } from "../../largePrograms.js";
import { expectAgreement, interpreted } from "../../trace/laws.js";
import { helpedWith } from "../workers.js";

const original = getThreads();
afterAll(() => setThreads(original));

/** Waits until so many threads are serving. */
function useThreads(count) {
  const { pool } = wasmMachine();
  setThreads(count);
  pool.threadsFor(Infinity);
  const nap = new Int32Array(new SharedArrayBuffer(4));
  for (let i = 0; i < 10_000 && pool.workers < count - 1; i++) Atomics.wait(nap, 0, 0, 3);
}

const bitsOf = (arrays) => arrays.map((x) => Buffer.from(x.toTypedArray().buffer).toString("latin1")).join();

test("large random programs agree with the interpreter, and give the same bits on any number of threads", () => {
  const seeds = fc.sample(fc.noBias(fc.nat()), (fc.readConfigureGlobal().numRuns * 2) / 5);
  useThreads(1);
  const compiled = seeds.map((seed) => {
    const { f, args, tolerance } = largeProgram(seed);
    const [expected, run] = [interpreted(f)(...args), jit(f, { backend: "wasm" })];
    const context = () => `seed ${seed}: ${makeIR(f)(...args)}`;
    expectAgreement(jit(f, { backend: "js" })(...args), expected, tolerance, context);
    expectAgreement(run(...args), expected, tolerance, context);
    return { seed, call: () => bitsOf(run(...args)), alone: bitsOf(run(...args)) };
  });
  useThreads(3);
  expect(compiled.filter(({ call, alone }) => call() !== alone).map(({ seed }) => seed)).toEqual([]);
}, 600_000);

describe("the schedule", () => {
  const zeros = (...shape) => np.zeros(shape, { dtype: "float32" });
  function loopsOf(f, ...args) {
    const { program, constants } = stage("test", f, args);
    const loops = lower(program, constants.length, wasm);
    const statements = statementsOf(loops.main);
    const nests = statements.filter(({ kind }) => kind === "nest").sort((a, b) => elementsOf(b) - elementsOf(a));
    const layout = layOut(loops);
    const bytes = layout.bytes - (layout.slots - 1) * layout.slotBytes;
    return { nests, parallel: statements.filter(({ parallel }) => parallel), bytes };
  }
  const vectorCounterOf = (nest) => (nest.vectorized ? nest.counters.at(-1) : reductionsOf(nest)[0].counter);
  const isContiguous = (nest) =>
    accessesOf(nest).reads.every((load) => [0, 1].includes(strideAlong(load, vectorCounterOf(nest))));

  test("sums columns a few rows at a time", () => {
    const [largest] = loopsOf((x) => x.sum(0), zeros(2000, 2000)).nests;
    expect(isContiguous(largest)).toBe(true);
    expect(reductionsOf(largest)[0].counter.extent).toBeLessThanOrEqual(16);
  });

  test("runs a mapped whileLoop in parallel tiles, each with its own test", () => {
    const halvings = vmap(
      (x) =>
        whileLoop(
          ([v]) => v.greater(1),
          ([v, n]) => [v.div(2), n.add(1)],
          [x, x.mul(0)],
        )[1],
    );
    const { parallel } = loopsOf(halvings, zeros(40_003));
    expect(parallel.map(({ blocks }) => blocks[0].filter(({ kind }) => kind === "while").length)).toEqual([1]);
    const counts = np.arange(40_003).mod(5).at(20_000).set(100).at(-1).set(60);
    expect(jit(halvings)(np.power(2, counts).mul(0.75).astype("float32"))).toEqual(counts.astype("float32"));
  });

  test("computes pairwise forces in one loop over long vectors, and stores no pair", () => {
    const forces = (x) => {
      const d = np.expandDims(x, 0).sub(np.expandDims(x, 1));
      return d.mul(d.square().sum(-1, { keepdims: true }).neg().exp()).sum(1);
    };
    const { nests, bytes, parallel } = loopsOf(forces, zeros(1000, 3));
    expect(reductionsOf(nests[0])).toHaveLength(3);
    expect(isContiguous(nests[0])).toBe(true);
    expect(bytes).toBeLessThan(100_000);
    expect(parallel).toHaveLength(1);
  });

  test("fuses sibling reductions with the producer that they share", () => {
    const moments = (x) => [np.exp(x).sum(1), np.exp(x).square().sum(1)];
    expect(loopsOf(moments, zeros(20, 300)).nests.map((nest) => reductionsOf(nest).length)).toEqual([2]);
  });

  test("copies nothing for a stencil of rolls", () => {
    const laplacian = (u) => [0, 1].reduce((sum, axis) => sum.add(np.roll(u, 1, axis)).add(np.roll(u, -1, axis)), u);
    expect(loopsOf(laplacian, zeros(100, 100)).bytes).toBeLessThan(2.1 * 4e4);
  });

  test("tiles a transposition", () => {
    const [largest] = loopsOf((x) => x.T, zeros(512, 512)).nests;
    expect(largest.counters.at(-1).extent).toBeLessThanOrEqual(32);
  });

  test("puts the whole loop of a vmap, and of its gradient, on each thread", () => {
    const flow = (y) => scan((h) => [np.tanh(h).add(h), null], y, null, { length: 100 })[0].sum();
    for (const f of [vmap(flow), grad((ys) => vmap(flow)(ys).sum())]) {
      const [loop] = loopsOf(f, zeros(1000, 2)).parallel;
      expect(statementsOf(loop.blocks[0]).some(({ counter }) => counter?.extent === 100)).toBe(true);
    }
  });

  test("lets a worker take part of a large nest", () => {
    useThreads(2);
    const [f, x] = [jit((values) => np.tanh(np.exp(np.tanh(values)))), zeros(2_000_000)];
    expect(Array.from({ length: 50 }).some(() => helpedWith(() => f(x)))).toBe(true);
  });
});
