import { expect, onTestFinished, test } from "vitest";
import { codeBlocks } from "../docs/blocks.js";
import { sandbox } from "../docs/sandbox.js";

test("the manual's code that needs a C compiler runs", async () => {
  const box = await sandbox();
  onTestFinished(box.remove);
  expect(await box.run(codeBlocks().filter(({ needs }) => needs === "native"))).toMatch(/^native$/m);
});
