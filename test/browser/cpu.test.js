import { afterAll, beforeAll, expect, test } from "vitest";
import { expectClose } from "../close.js";
import { launch, open } from "./chromium.js";
import { work } from "./cpu.js";
import { bundle, isolation } from "./site.js";

let browser, script;
beforeAll(async () => {
  // The page's own module does the work: what a test evaluates in it is exempt from its policy.
  const main = `import { main } from "./test/browser/cpu.js"; globalThis.outcome = main();`;
  [browser, script] = await Promise.all([launch(), bundle(main)]);
});
afterAll(() => browser?.close());

const policy = (rest) => ({ "Content-Security-Policy": `default-src 'self'; script-src 'self' ${rest}` });
const alone = { backend: "wasm", helped: false, sums: [600 ** 3], helpedSeries: false, spreads: [0] };
const together = { ...alone, isolated: true, threads: 2, helped: true, helpedSeries: true };

test.each([
  ["a plain page", {}, { ...alone, isolated: false, threads: 1 }],
  ["an isolated page", isolation, together],
  ["a policy with 'wasm-unsafe-eval'", policy("'wasm-unsafe-eval'"), alone],
  ["isolation and workers from blobs", { ...isolation, ...policy("'wasm-unsafe-eval'; worker-src blob:") }, together],
  ["isolation, but no workers allowed", { ...isolation, ...policy("'wasm-unsafe-eval'") }, alone],
  ["a policy that allows no generated code", policy(""), { backend: "interpreter" }],
])("%s", async (_, headers, expected) => {
  const { page, complaints } = await open(browser, script, { headers });
  const outcome = await page.evaluate(() => globalThis.outcome);
  await page.close();
  expect(outcome).toMatchObject(expected);
  expectClose(outcome.results, work(), 1e-8);
  // Chromium itself logs what a policy blocks.
  const own = complaints.filter((text) => !/violates|Refused to/.test(text));
  const warning = expect.stringMatching(/runs on "interpreter".*'wasm-unsafe-eval'/);
  expect(own).toEqual(expected.backend === "wasm" ? [] : [warning]);
});
