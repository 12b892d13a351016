import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { launch, open } from "./chromium.js";
import { bundle, gpuJs } from "./site.js";

const kit = `
  import * as tw from "tracewell";
  import { gpuBackend } from "tracewell/gpu";
  import { float32, wave } from "./test/kernels/backends/gpu/cases.js";
  globalThis.kit = { ...tw, gpuBackend, float32, wave };`;

let browser, script;
beforeAll(async () => {
  [browser, script] = await Promise.all([launch(), bundle(kit)]);
});
afterAll(() => browser?.close());

async function visit(...args) {
  const { page } = await open(...args);
  onTestFinished(() => page.close());
  return page;
}

describe.each(["webgpu", "webgl2"])("%s", (mode) => {
  test("kernels really run there, memory does not grow, and release frees all of it", async () => {
    const page = await visit(browser, script);
    const seen = await page.evaluate(async (mode) => {
      const { gpuBackend, ESN, float32, wave } = globalThis.kit;
      const backend = await gpuBackend({ mode });
      const [live, launched] = [new Set(), { webgpu: 0, webgl2: 0 }];
      const spy = (kind, name, observe) => {
        const original = globalThis[kind].prototype[name];
        globalThis[kind].prototype[name] = function (...args) {
          const result = original.apply(this, args);
          observe(result, this, ...args);
          return result;
        };
      };
      spy("GPUDevice", "createBuffer", (buffer) => live.add(buffer));
      spy("GPUBuffer", "destroy", (_, buffer) => live.delete(buffer));
      spy("GPUComputePassEncoder", "dispatchWorkgroups", () => launched.webgpu++);
      spy("WebGL2RenderingContext", "createTexture", (texture) => live.add(texture));
      spy("WebGL2RenderingContext", "deleteTexture", (_, _context, texture) => live.delete(texture));
      spy("WebGL2RenderingContext", "drawArrays", () => launched.webgl2++);
      const model = new ESN({ units: 10, ridge: 0.1, seed: 1, ...float32 });
      const held = [];
      for (let i = 0; i < 4; i++) {
        await (await model.fitAsync(wave(20), wave(20), { backend })).runAsync(wave(20), { backend });
        held.push(live.size);
      }
      await backend.release();
      return { mode: backend.mode, counted: backend.counts.launches, launched, held, left: live.size };
    }, mode);
    expect(seen).toMatchObject({ mode, launched: { webgpu: 0, webgl2: 0, [mode]: seen.counted }, left: 0 });
    expect(seen.held[3]).toBe(seen.held[1]);
  });

  test("a lost device is an error, and another backend works", async () => {
    const page = await visit(browser, script);
    const [message, again] = await page.evaluate(async (mode) => {
      const { gpuBackend, jitAsync, np, float32 } = globalThis.kit;
      const [{ createBuffer }, { drawArrays }] = [globalThis.GPUDevice.prototype, WebGL2RenderingContext.prototype];
      let lose;
      globalThis.GPUDevice.prototype.createBuffer = function (settings) {
        lose = () => (this.destroy(), this.lost);
        return createBuffer.call(this, settings);
      };
      WebGL2RenderingContext.prototype.drawArrays = function (...args) {
        lose = () => this.getExtension("WEBGL_lose_context").loseContext();
        return drawArrays.apply(this, args);
      };
      const square = async (backend) => (await jitAsync(np.square, { backend })(np.array(3, float32))).item();
      const backend = await gpuBackend({ mode });
      await square(backend);
      await lose();
      const failure = await square(backend).catch(String);
      await backend.release();
      return [failure, await square(await gpuBackend({ mode }))];
    }, mode);
    expect(message).toMatch(new RegExp(`^BackendError: The ${mode} device failed.*lost`));
    expect(again).toBe(9);
  });

  test("gpu.js may come from a script tag, under a strict Content Security Policy", async () => {
    const main = `${kit}
      const square = async (backend) => (await tw.jitAsync(tw.np.square, { backend })(tw.np.array(3, float32))).item();
      globalThis.outcome = Promise.all([
        gpuBackend().catch(String),
        gpuBackend({ mode: "${mode}", library: GPU }).then(square),
      ]);`;
    const page = await visit(browser, await bundle(main, { external: ["gpu.js"] }), {
      headers: { "Content-Security-Policy": "default-src 'self'" },
      files: {
        "/": `<script src="/gpu.js"></script><script type="module" src="/main.js"></script>`,
        "/gpu.js": readFileSync(join(gpuJs(), "dist/gpu-browser.min.js"), "utf8"),
      },
    });
    expect(await page.evaluate(() => globalThis.outcome)).toEqual([expect.stringMatching(/npm install gpu.js/), 9]);
  });
});

test("in a browser without a GPU, every mode is an error", async () => {
  const bare = await launch(["--disable-gpu", "--disable-3d-apis"]);
  try {
    const { page } = await open(bare, script);
    for (const mode of ["webgpu", "webgl2", "auto"]) {
      const outcome = await page.evaluate((mode) => globalThis.kit.gpuBackend({ mode }).catch(String), mode);
      expect(outcome).toMatch(/^BackendError: The GPU backend found no web/);
    }
    await page.close();
  } finally {
    await bare.close();
  }
});
