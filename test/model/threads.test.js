// Groups of series on threads of their own.
import { ESN, F, getThreads, link, LMS, np, Reservoir, Ridge, setThreads, whileLoop } from "tracewell";
import { afterEach, expect, test, vi } from "vitest";
import { Pool } from "../../src/kernels/runtime/threads/pool.js";
import { ConcurrentCalls } from "../../src/kernels/runtime/threads/concurrentCalls.js";
import { wasmMachine } from "../../src/kernels/backends/wasm/machine.js";
import { expectClose } from "../close.js";
import { helpedWith } from "../kernels/workers.js";
import { echo, noise } from "../nodes/series.js";

const { heap, pool } = wasmMachine();
const original = getThreads();
afterEach(() => {
  vi.restoreAllMocks();
  setThreads(original);
  pool.stop();
});

/** Starts the workers, and keeps a busy machine from talking the pool out of using them. */
function useThreads(count) {
  setThreads(count);
  Pool.prototype.threadsFor.call(pool, Infinity);
  vi.spyOn(pool, "threadsFor").mockReturnValue(count);
}

// More groups than take turns at once, of unequal lengths, and a few series that run alone.
const lengths = [900, 800, ...Array.from({ length: 150 }, (_, i) => 20 + ((7 * i) % 60))];
const X = lengths.map((length, i) => np.array(noise(length, 1, i + 1)));
const Y = X.map((x) => np.array(echo(x.toArray())));

const after = (f) => link(new Reservoir({ units: 40, seed: 1 }), new F({ f }), new Ridge({ ridge: 1e-3 }));
const halve = (x) =>
  whileLoop(
    (v) => v.abs().max().greater(0.5),
    (v) => v.div(2),
    x,
  );
const models = {
  sparse: () => new ESN({ units: 60, ridge: 1e-3, seed: 1 }),
  "dense float32": () => new ESN({ units: 70, rcConnectivity: 1, dtype: "float32", ridge: 1, seed: 1 }),
  feedback: () => new ESN({ units: 40, feedback: true, ridge: 1e-3, seed: 1 }),
  "a sine": () => after(np.sin),
  "a loop of unknown length": () => after(halve),
};

test.each(Object.entries(models))("%s: the threads change no bit, and series match lone runs", (_, build) => {
  const share = vi.spyOn(pool, "share");
  const [alone, ...others] = [1, 2, 3].map((threads) => {
    useThreads(threads);
    const model = build().fit(X, Y, { warmup: 3 }).reset();
    const outputs = model.run(X);
    const next = model.step(0.5);
    const tolerance = next.dtype === "float32" ? 1e-4 : 1e-11;
    for (const i of [0, 2, 77, X.length - 1]) expectClose(model.reset().run(X[i]), outputs[i], tolerance);
    expectClose(model.step(0.5), next, tolerance);
    return [...outputs, next].map((array) => array.toTypedArray());
  });
  for (const other of others) expect(other).toEqual(alone);
  expect(share.mock.calls.some(([{ entry }]) => entry === "main")).toBe(true);
});

test.each([0.1, 1])("a worker takes whole groups, and gets what this thread would, at connectivity %d", (density) => {
  const reservoir = new Reservoir({ units: 70, rcConnectivity: density, seed: 1 });
  const batch = np.array(Array.from({ length: 64 }, (_, i) => noise(200, 1, i + 1)));
  const means = () => reservoir.reset().run(batch, { reduce: "mean" }).toTypedArray();
  useThreads(1);
  const expected = means();
  useThreads(2);
  let helped = false;
  for (let i = 0; i < 500 && !helped; i++) helped = helpedWith(() => expect(means()).toEqual(expected));
  expect(helped).toBe(true);
});

test("an aborted run gives back its frames and its kernel on the workers", async () => {
  useThreads(2);
  const reservoir = new Reservoir({ units: 60, seed: 1 });
  reservoir.run(X);
  const [before, share, withdraw] = [heap.used, vi.spyOn(pool, "share"), vi.spyOn(pool, "withdraw")];
  const stop = new AbortController();
  await expect(reservoir.runAsync(X, { signal: stop.signal, onProgress: () => stop.abort() })).rejects.toThrow(/abort/);
  expect(heap.used).toBe(before);
  expect(withdraw.mock.calls).toEqual([[share.mock.results[0].value]]);
});

test("a heavy model reports its progress more often than a light one", async () => {
  const reports = async (units) => {
    let count = 0;
    const model = new ESN({ units, rcConnectivity: 1, dtype: "float32", ridge: 1, seed: 1 }).fit(X[2], Y[2]);
    await model.runAsync(noise(4000), { onProgress: () => count++ });
    return count;
  };
  expect(await reports(10)).toBe(1);
  expect(await reports(400)).toBeGreaterThan(1);
});

test.each([
  ["one series", () => np.array(noise(3000))],
  ["one group of series", () => np.array([1, 2, 3].map((seed) => noise(1000, 1, seed)))],
])("later passes over %s start from several points, and see the rows of the first", (_, data) => {
  const x = data();
  // Slow units remember a wrong start for a long time.
  const options = { units: 150, lr: 0.01, ridge: 1e-2, feedback: true, seed: 1 };
  const fitted = (solver) => new ESN({ ...options, solver }).fit(x, np.tanh(x), { warmup: 500 });
  const direct = fitted("cholesky");
  const run = vi.spyOn(ConcurrentCalls.prototype, "run");
  const [alone, together] = [1, 3].map((threads) => (useThreads(threads), fitted("iterative")));
  expect(run).toHaveBeenCalled();
  expect(together.readout.report.solver).toBe("iterative");
  expect(together.readout.params.Wout.toArray()).toEqual(alone.readout.params.Wout.toArray());
  expect(together.reservoir.state.out.toArray()).toEqual(direct.reservoir.state.out.toArray());
  expectClose(together.run(noise(50)), direct.run(noise(50)), 1e-5);
});

test("several series have a second pass beside an online readout that skips steps", () => {
  const fitted = (solver) => {
    const readout = new Ridge({ name: "offline", ridge: 1e-2, solver });
    const model = link(new Reservoir({ units: 50, seed: 1 }), [readout, new LMS({ name: "online" })]);
    const outputs = model.fit(X.slice(2, 8), Y.slice(2, 8), { warmup: 5 }).run(X[9]);
    expect(readout.report.solver).toBe(solver);
    return outputs;
  };
  expectClose(fitted("iterative"), fitted("cholesky"), 1e-5);
});
