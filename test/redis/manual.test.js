import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { codeBlocks } from "../docs/blocks.js";
import { sandbox } from "../docs/sandbox.js";
import { killAll, start, startRedis } from "./processes.js";

test("the manual's code that needs Redis runs", async () => {
  const [box, { url }] = await Promise.all([sandbox(), startRedis()]);
  onTestFinished(() => killAll().then(box.remove));
  const objective = "export default ({ sr }) => (sr - 1) ** 2;";
  const [path, worker] = ["objective.mjs", "worker.mjs"].map((name) => join(box.folder, name));
  writeFileSync(path, objective);
  writeFileSync(
    worker,
    `import { startWorker } from "tracewell/hyper"; await startWorker(${JSON.stringify({ url, objective: path })}); console.log("ready");`,
  );
  await start(process.execPath, [worker], "ready");
  const blocks = codeBlocks().filter(({ needs }) => needs === "redis");
  expect(await box.run(blocks, { REDIS_URL: url })).toMatch(/sr: (0\.9|1)/);
});
