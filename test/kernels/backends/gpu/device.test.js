import { beforeEach, describe, expect, test } from "vitest";
import * as tw from "tracewell";
import { gpuBackend, jitAsync } from "tracewell/gpu";
import { DeviceStatistics } from "../../../../src/solvers/deviceStatistics.js";
import { expectClose } from "../../../close.js";
import { float32, floats, noise, wave } from "./cases.js";
import { standIn } from "./standIn.js";

const { np, grad, scan, link, ESN, Reservoir, Ridge } = tw;

let GPU, backend;
beforeEach(async () => {
  GPU = standIn();
  backend = await gpuBackend({ library: GPU });
});

/** By how much `work` raises each of the backend's counts. */
async function counted(work) {
  const before = backend.counts;
  await work();
  return Object.fromEntries(Object.entries(backend.counts).map(([name, count]) => [name, count - before[name]]));
}

const esn = (options) => new ESN({ units: 20, lr: 0.5, ridge: 0.1, seed: 1, ...float32, ...options });

describe("opening a device", () => {
  test("it reports the mode that it found, and never takes another than the one asked for", async () => {
    const library = standIn({ webgpu: false });
    expect(backend.mode).toBe("webgpu");
    expect((await gpuBackend({ library: { default: { GPU: library } } })).mode).toBe("webgl2");
    await expect(gpuBackend({ library, mode: "webgpu" })).rejects.toThrow(/no webgpu device.*"wasm"/);
    await expect(gpuBackend({ library: standIn({ webgpu: false, webgl2: false }) })).rejects.toThrow(tw.BackendError);
  });

  test("bad options, and a missing gpu.js, say what to do", async () => {
    await expect(gpuBackend({ mode: "cpu" })).rejects.toThrow(/"auto" or "webgpu" or "webgl2"/);
    await expect(gpuBackend({ library: class {} })).rejects.toThrow(/gpu.js 2.24/);
    await expect(gpuBackend()).rejects.toThrow(/npm install gpu.js/);
    expect(() => jitAsync(np.tanh, { backend: gpuBackend({ library: GPU }) })).toThrow(/await gpuBackend/);
  });
});

describe("jitAsync", () => {
  test.each([undefined, "wasm", "js", "interpreter"])("takes the CPU backend %s", async (name) => {
    const result = tw.jitAsync(grad(np.square), { backend: name })(3);
    expect(result).toBeInstanceOf(Promise);
    expect((await result).item()).toBe(6);
    await expect(jitAsync(np.add, { backend: name })(noise(2), noise(3))).rejects.toThrow(tw.ShapeError);
  });

  test("a transform around it is told to go inside", () => {
    expect(() => grad(jitAsync(np.square, { backend }))(floats(1))).toThrow(/jitAsync\(grad\(f\)\)/);
  });

  test("a chain with a product is one kernel, and weights stay on the device", async () => {
    const W = noise(9, 9);
    const f = jitAsync((x) => np.tanh(W.matmul(x).add(1)).mul(x), { backend });
    await f(noise(9));
    expect(await counted(() => f(noise(9)))).toMatchObject({ launches: 2, uploads: 1, readBacks: 1, compilations: 0 });
  });

  test("overlapping calls keep their own arrays", async () => {
    const W = noise(4, 4);
    const f = (x) => scan((h) => [np.tanh(W.matmul(h)), h], x, null, { length: 9 });
    const [onDevice, xs] = [jitAsync(f, { backend }), [1, 2, 3].map((i) => noise(4).mul(i))];
    expectClose(await Promise.all(xs.map((x) => onDevice(x))), xs.map(f), 1e-5);
    expect(backend.counts.bytes).toBe(4 * W.size);
  });

  test("the search for NaNs names the operation, as on other backends", async () => {
    tw.setDebugNaNs(true);
    try {
      await expect(jitAsync(np.log, { backend })(floats(-1))).rejects.toThrow(/log/);
      await expect(new tw.F({ f: np.log }).runAsync(floats([-1]), { backend })).rejects.toThrow(/log/);
    } finally {
      tw.setDebugNaNs(false);
    }
  });
});

describe("what a device cannot do is refused", () => {
  const wayOut = /float64.*dtype: "float32".*"wasm"/;

  test("float64", async () => {
    const hidden = (x) => x.astype("float64").add(1e-9).sub(x).astype("float32");
    await expect(jitAsync(np.tanh, { backend })(np.ones([2]))).rejects.toThrow(wayOut);
    await expect(jitAsync((x) => x, { backend })(np.ones([2]))).rejects.toThrow(tw.DTypeError);
    await expect(jitAsync(hidden, { backend })(floats([1]))).rejects.toThrow(wayOut);
    await expect(jitAsync((x) => x.astype("int32"), { backend })(2 ** 24 + 1)).rejects.toThrow(wayOut);
    await expect(esn({ dtype: "float64" }).fitAsync(wave(9), wave(9), { backend })).rejects.toThrow(wayOut);
    await expect(new tw.RLS().fitAsync(wave(9), wave(9), { backend })).rejects.toThrow(wayOut);
    expect(backend.counts.launches).toBe(0);
  });

  test("odeint, by name", async () => {
    const solve = (y0, method) => tw.odeint((y) => y.neg(), y0, floats([0, 1]), { method }).sum();
    for (const f of [solve, (y0) => solve(y0, "rk4"), grad((y0) => solve(y0))])
      await expect(jitAsync(f, { backend })(floats([1]))).rejects.toThrow(/cannot run odeint.*fixed steps in a scan/);
  });

  test("plain JavaScript", async () => {
    const host = new tw.HostNode({ name: "echo", step: (_, x) => x, ...float32 });
    const estimator = new tw.EstimatorNode({ train: () => ({ predict: (rows) => rows.map(() => 0) }) });
    estimator.fit(wave(3), wave(3));
    await expect(host.runAsync(wave(3), { backend })).rejects.toThrow(/HostNode "echo".*calls JavaScript.*"wasm"/);
    await expect(estimator.runAsync(wave(3), { backend })).rejects.toThrow(/EstimatorNode.*calls JavaScript/);
    await expect(jitAsync((x) => np.sort(x), { backend })(noise(3))).rejects.toThrow(/argsort/);
    await expect(jitAsync((x) => np.linalg.pinv(np.diag(x)), { backend })(noise(3))).rejects.toThrow(/svd/);
    await expect(jitAsync(np.linalg.eigvalsh, { backend })(noise(64, 2, 2))).rejects.toThrow(/eigh/);
  });

  test("an array beyond what a kernel can index", async () => {
    const outer = jitAsync((x) => np.outer(x, x), { backend });
    await expect(outer(np.ones([4097], float32))).rejects.toThrow(/at most 16777216.*needs room for 16785409/);
  });

  test("states that diverge", async () => {
    const model = esn({ activation: "identity", sr: 1e3 });
    await expect(model.fitAsync(wave(60), wave(60), { backend })).rejects.toThrow(tw.NumericalError);
  });
});

describe("models", () => {
  const STEPS = 343;

  test.each([
    ["a reservoir", () => new Reservoir({ units: 20, lr: 0.5, seed: 1, ...float32 }), 1],
    ["an ESN", () => esn().fit(wave(50), wave(50)), 2],
  ])("the launches and read-backs of a chunk of %s are those in the manual", async (_, make, kernels) => {
    const model = make();
    const [one, two] = [
      await counted(() => model.runAsync(wave(STEPS), { backend })),
      await counted(() => model.runAsync(wave(2 * STEPS), { backend })),
    ];
    expect([two.launches - one.launches, two.readBacks - one.readBacks]).toEqual([kernels * STEPS + 57 + 1, 1]);
    expect(two).toMatchObject({ compilations: 0, bytes: 0 });
  });

  test("the Gram matrix is put together from tiles, to float64 accuracy", async () => {
    const [x, y] = [noise(30, 6).mul(floats([1, 1e6, 1e-6, 0, 1, 3])), noise(30, 1)];
    const sums = new DeviceStatistics(backend, { owner: "Ridge", features: 6, outputs: 1, fitBias: false }, 4);
    await sums.add(x.toTypedArray(), y.toTypedArray(), 30);
    const { gram, cross } = await sums.finish();
    const wide = x.astype("float64");
    expectClose([gram, cross], [np.tril(wide.T.matmul(wide)).ravel(), wide.T.matmul(y).ravel()], 1e-11);
  });

  test("an aborted or failed call frees its arrays and changes nothing", async () => {
    const model = link(new Reservoir({ units: 5, seed: 1, ...float32 }), new Ridge({ ridge: 1 })).fit(wave(9), wave(9));
    const [state, controller] = [model.state, new AbortController()];
    const options = { backend, signal: controller.signal, onProgress: () => controller.abort() };
    await expect(model.fitAsync(wave(700), wave(700), options)).rejects.toThrow(/abort/);
    let launches = 0;
    GPU.onLaunch = () => {
      if (++launches === 30) throw new Error("Device lost.");
    };
    await expect(model.runAsync(wave(50), { backend })).rejects.toThrow(/webgpu device failed.*Device lost/);
    expect([GPU.handles.size, backend.counts.bytes]).toEqual([0, 0]);
    expectClose(model.state, state, 0);
  });
});

describe("memory", () => {
  test("resident weights and idle kernels are bounded, and release frees the rest", async () => {
    for (let size = 1; size <= 150; size++) {
      const weights = np.ones([size], float32);
      await jitAsync((x) => weights.mul(x), { backend })(floats(2));
    }
    expect(GPU.handles.size).toBe(8);
    expect(GPU.kernels.size).toBeLessThanOrEqual(256 + 9);
    await backend.release();
    expect([GPU.handles.size, GPU.kernels.size, backend.counts.bytes]).toEqual([0, 0, 0]);
    await expect(jitAsync(np.tanh, { backend })(floats(1))).rejects.toThrow(/released/);
  });

  test("an error that the device only announces fails the call", async () => {
    GPU.onLaunch = () =>
      GPU.device.dispatchEvent(Object.assign(new Event("uncapturederror"), { error: { message: "Out of memory." } }));
    await expect(jitAsync(np.tanh, { backend })(floats(1))).rejects.toThrow(/Out of memory.*smaller arrays/);
  });
});
