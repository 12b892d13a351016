// Cases that have gone wrong in other libraries, and that span several parts of this one.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import { afterEach, describe, expect, test } from "vitest";
import * as tracewell from "tracewell";
import { expectClose } from "./close.js";
import { echo, noise } from "./nodes/series.js";

const { ESN, getBackend, grad, jit, makeIR, np, Reservoir, Ridge, setBackend, vmap } = tracewell;

const usual = getBackend();
afterEach(() => setBackend(usual));

/** What `body` returns when it is called with the library in a process of its own. */
function elsewhere(body) {
  const contents = `import * as tw from "./index.ts"; console.log(JSON.stringify((${body})(tw)));`;
  const stdin = { contents, resolveDir: fileURLToPath(new URL("../src", import.meta.url)) };
  const [{ text }] = buildSync({ stdin, bundle: true, format: "esm", platform: "node", write: false }).outputFiles;
  return JSON.parse(execFileSync(process.execPath, ["--expose-gc", "--input-type=module"], { input: text }));
}

describe.each(["wasm", "js", "interpreter"])("on %s", (backend) => {
  test("exp keeps its digits near 0, and tanh saturates with slope 0", () => {
    setBackend(backend);
    const small = jit((x) => np.exp(x).sub(1))(np.array([1e-10]));
    expectClose(small.div(1e-10), [1], 1e-5);
    for (const dtype of ["float64", "float32"]) {
      const far = np.array([200, -200], { dtype });
      expectClose(jit((x) => np.tanh(x))(far), [1, -1], 0);
      expectClose(jit(vmap(grad((x) => np.tanh(x))))(far), [0, 0], 0);
    }
  });

  test("a refit is used at once, feedback arrives, and each series has its warmup", () => {
    setBackend(backend);
    const weights = { W: noise(3, 3, 2), Win: noise(3, 2, 3) };
    const [x, other] = [[noise(12, 1, 4), noise(9, 1, 5)], noise(5, 1, 6)];
    const model = new ESN({ ...weights, ridge: 0.1, feedback: true });
    model.fit(x, x).run(other);
    model.reset().fit(x, x.map(echo), { warmup: 4 });

    // The same by hand, a step at a time.
    const pool = new Reservoir(weights);
    const states = x.map((series) => {
      pool.reset();
      return series.map(([u], t) => pool.step([u, echo(series)[t - 1]?.[0] ?? 0]).toArray());
    });
    const kept = (list) => list.flatMap((series) => series.slice(4));
    const readout = new Ridge({ ridge: 0.1 }).fit(kept(states), kept(x.map(echo)));
    let last = echo(x[1]).at(-1)[0];
    const expected = other.map(([u]) => [(last = readout.step(pool.step([u, last])).item())]);
    expectClose(model.run(other), expected, 1e-10);
  });
});

test("inputScaling beside an explicit Win is an error", () => {
  expect(() => new Reservoir({ units: 1, Win: [[1]], inputScaling: 2 })).toThrow("both inputScaling and explicit");
});

test("the same seed gives the same weights in another process", () => {
  const draw = (tw) => {
    const { W, Win, O } = new tw.ES2N({ units: 30, inputDim: 2, seed: 7 }).params;
    return [W, Win, O].map((matrix) => matrix.toArray());
  };
  expectClose(elsewhere(draw), draw(tracewell), 0);
});

test("memory levels off while 500 models are built, fitted and dropped in one synchronous loop", () => {
  const [early, late] = elsewhere((tw) => {
    const x = Float64Array.from({ length: 20 }, (_, t) => Math.sin(t));
    // Each model holds 32 kB of weights, so keeping the last 250 would take 8 MB.
    return [0, 250].map((first) => {
      for (let seed = first; seed < first + 250; seed++) {
        new tw.ESN({ units: 64, rcConnectivity: 1, sr: null, ridge: 1, seed }).fit(x, x).run(x);
      }
      // The second collection waits for the first to have freed its buffers.
      for (let i = 0; i < 2; i++) globalThis.gc();
      const { heapUsed, external } = process.memoryUsage();
      return heapUsed + external;
    });
  });
  expect(late - early).toBeLessThan(2e6);
});

test("the gradient of the sum of an inverse", () => {
  const A = np.array([2, 1, 1, 3], { shape: [2, 2] });
  expectClose(grad((a) => np.linalg.inv(a).sum())(A).reshape([4]), [-0.16, -0.08, -0.08, -0.04]);
});

test("the gradient of a large product, without jit, takes two products and no array larger than the result", () => {
  const [X, W] = [np.ones([2048, 256], { dtype: "float32" }), np.ones([256, 4096], { dtype: "float32" })];
  const gradient = grad((x, w) => x.matmul(w).sum(), { argnums: [0, 1] });
  const text = makeIR(gradient)(X, W).toString();
  const sizes = [...text.matchAll(/\[([\d, ]+)\]/g)].map(([, shape]) => shape.split(",").reduce((a, b) => a * b, 1));
  expect(text.match(/contract/g)).toHaveLength(2);
  expect(Math.max(...sizes)).toBe(2048 * 4096);
  const extremes = gradient(X, W).map((slope) => [np.min(slope), np.max(slope)]);
  expectClose(extremes.flat(), [4096, 4096, 2048, 2048], 0);
});
