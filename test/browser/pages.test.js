import { afterAll, beforeAll, expect, test } from "vitest";
import { benchmarkFiles } from "../../bench/gpu/files.js";
import { codeBlocks } from "../docs/blocks.js";
import { launch, open } from "./chromium.js";
import { bundle, isolation } from "./site.js";

let browser;
beforeAll(async () => {
  browser = await launch();
});
afterAll(() => browser?.close());

test.each(codeBlocks().filter(({ needs }) => needs === "browser"))("the example at $file:$line", async ({ code }) => {
  const files = { "/example.js": await bundle(code) };
  const { page, complaints } = await open(browser, `globalThis.outcome = import("/example.js");`, { files });
  await page.evaluate(() => globalThis.outcome);
  await page.close();
  expect(complaints).toEqual([]);
});

test("the benchmark page measures every backend, and they agree", async () => {
  const { page, complaints } = await open(browser, "", { files: await benchmarkFiles(), headers: isolation });
  await page.getByLabel("Units").fill("16");
  await page.getByLabel("Steps").fill("30");
  await page.getByLabel("Series").fill("2");
  await page.getByRole("button", { name: "Run" }).click();
  await page.getByText("Finished.").waitFor({ timeout: 200_000 });
  const rows = await page
    .locator("tbody tr")
    .evaluateAll((all) => all.map(({ cells }) => [...cells].map((cell) => cell.textContent)));
  await page.close();
  expect(rows.map((cells) => cells[1])).toEqual(["wasm", "webgpu", "webgl2"]);
  for (const cells of rows) expect(Number(cells.at(-1))).toBeLessThan(1e-3);
  expect(complaints).toEqual([]);
});
