import fc from "fast-check";
import { jit, jitAsync, makeIR, makeSource, np } from "tracewell";
import { gpuBackend } from "tracewell/gpu";
import { describe, expect, test } from "vitest";
import { exactProgram, smallShapes } from "../../exactPrograms.js";
import { expectAgreement, interpreted } from "../../trace/laws.js";
import { standIn } from "../backends/gpu/standIn.js";

/** One seed for each `share` runs of the other property tests. */
const seedsFor = (share) => fc.sample(fc.noBias(fc.nat()), Math.ceil(fc.readConfigureGlobal().numRuns / share));

async function expectAllAgree(seed, { f, args, tolerance }, runners) {
  const expected = interpreted(f)(...args);
  for (const [name, runnerOf] of Object.entries(runners)) {
    const context = () => `seed ${seed} on ${name}: ${makeIR(f)(...args)}`;
    expectAgreement(await runnerOf(f)(...args), expected, tolerance, context);
  }
}

describe("large updates in loops and branches agree with the interpreter", () => {
  test("when compiled whole, and when each loop is called directly", async () => {
    const runners = {
      js: (f) => jit(f, { backend: "js" }),
      wasm: (f) => jit(f, { backend: "wasm" }),
      direct: (f) => f,
    };
    for (const seed of seedsFor(8)) await expectAllAgree(seed, exactProgram(seed), runners);
  }, 600_000);

  test("on gpu.js", async () => {
    const backend = await gpuBackend({ library: standIn() });
    const runners = { gpu: (f) => jitAsync(f, { backend }) };
    for (const seed of seedsFor(20))
      await expectAllAgree(seed, exactProgram(seed, ["int32", "float32"], smallShapes), runners);
  }, 600_000);
});

describe("the size of the code", () => {
  const repeated = (count, step) => (x) => Array.from({ length: count }).reduce((y) => step(y), x);

  test("does not multiply with each short reduction in a chain", () => {
    const [total, x] = [repeated(7, (y) => y.reshape([4, -1]).sum(0)), np.arange(0, 4 ** 7)];
    expect(makeSource(total)(x).length).toBeLessThan(20_000);
    expect(jit(total)(x).item()).toBe((x.size * (x.size - 1)) / 2);
  });
});
