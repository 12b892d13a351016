import fc from "fast-check";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { models, nodes, programs } from "../kernels/backends/gpu/cases.js";
import { recipes } from "../programs.js";
import { launch, open } from "./chromium.js";
import { bundle } from "./site.js";

let browser, script;
beforeAll(async () => {
  [browser, script] = await Promise.all([
    launch(),
    bundle(`
      import * as tw from "tracewell";
      import { gpuBackend } from "tracewell/gpu";
      import * as cases from "./test/kernels/backends/gpu/cases.js";
      globalThis.kit = { tw, gpuBackend, cases };`),
  ]);
});
afterAll(() => browser?.close());

describe.each(["webgpu", "webgl2"])("%s", (mode) => {
  let page, complaints;
  beforeAll(async () => {
    ({ page, complaints } = await open(browser, script));
    await page.evaluate(
      async (mode) => void (globalThis.kit.backend = await globalThis.kit.gpuBackend({ mode })),
      mode,
    );
  });
  afterEach(() => expect(complaints.splice(0)).toEqual([]));
  afterAll(() => page?.close());

  describe.each(Object.entries({ programs, nodes, models }))("%s agree with the interpreter", (group, cases) => {
    test.each(Object.keys(cases))("%s", async (name) => {
      const run = ([group, name], { cases, backend } = globalThis.kit) => cases[group][name](backend);
      expect(await page.evaluate(run, [group, name])).toBeUndefined();
    });
  });

  test("random programs and their gradients agree with the interpreter", async () => {
    const run = (recipe, { cases, backend } = globalThis.kit) => cases.randomProgram(backend, recipe);
    const agrees = async (recipe) => {
      expect(await page.evaluate(run, recipe)).toBeUndefined();
    };
    await fc.assert(fc.asyncProperty(recipes, agrees), {
      numRuns: Number(process.env.FC_RUNS ?? 20),
      endOnFailure: true,
    });
  });
});
