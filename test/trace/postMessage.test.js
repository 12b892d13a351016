import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { expect, test } from "vitest";
import { np } from "tracewell";

test("an array that is posted to a worker arrives with its values", async () => {
  const echo = `const { parentPort: port } = require("node:worker_threads"); port.on("message", (x) => port.postMessage(x));`;
  const worker = new Worker(echo, { eval: true });
  const sent = [
    np.array(
      [
        [1, 2],
        [3, 4],
      ],
      { dtype: "float32" },
    ),
    np.array(-1),
    np.array([true, false]),
    np.zeros([0, 2]),
  ];
  worker.postMessage(sent);
  const [received] = await once(worker, "message");
  await worker.terminate();
  expect(received.map((x) => np.array(x))).toEqual(sent);
});
