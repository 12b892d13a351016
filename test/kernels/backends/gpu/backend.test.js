import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import * as tw from "tracewell";
import { gpuBackend } from "tracewell/gpu";
import { largeProgram } from "../../../largePrograms.js";
import { recipes } from "../../../programs.js";
import { expectAgreement, interpreted } from "../../../trace/laws.js";
import { models, nodes, programs, randomProgram } from "./cases.js";
import { standIn } from "./standIn.js";

let backend;
beforeAll(async () => {
  backend = await gpuBackend({ library: standIn() });
});

describe.each(Object.entries({ programs, nodes, models }))("%s agree with the interpreter", (_, cases) => {
  test.each(Object.keys(cases))("%s", async (name) => expect(await cases[name](backend)).toBeUndefined());
});

test("large random programs agree with the interpreter", async () => {
  for (const seed of fc.sample(fc.noBias(fc.nat()), Math.ceil(fc.readConfigureGlobal().numRuns / 10))) {
    const { f, args, tolerance } = largeProgram(seed, ["float32"]);
    const found = await tw.jitAsync(f, { backend })(...args);
    expectAgreement(found, interpreted(f)(...args), tolerance, () => `seed ${seed}`);
  }
});

test("random programs and their gradients agree with the interpreter", async () => {
  await fc.assert(
    fc.asyncProperty(recipes, async (recipe) => {
      expect(await randomProgram(backend, recipe)).toBeUndefined();
    }),
  );
});

test("every built-in node has a case, or is plain JavaScript", () => {
  const names = Object.keys(tw).filter((name) => tw[name].prototype instanceof tw.Node);
  expect(names.filter((name) => !(name in nodes)).sort()).toEqual(["EstimatorNode", "HostNode"]);
});
