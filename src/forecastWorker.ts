// A worker of `forecastEach`. It is built as a file of its own, and stands here because it may load `tracewell/native`.
import { parentPort } from "node:worker_threads";
import { getBackend, setBackend, setThreads } from "./kernels/index.js";
import { BackendError } from "./trace/errors.js";
import { setWarnings } from "./trace/warnings.js";
import { forecast } from "./forecast/index.js";
import { decodeTable, encodeOutcome, type Reply, type Request, type Setup } from "./forecast/several/messages.js";
import { outcomeOf } from "./forecast/several/series.js";

/** Answers each series with its forecast. An error ends the worker. */
export async function serve({ backend, native, options }: Setup): Promise<void> {
  const warnings: Reply["warnings"][number][] = [];
  setWarnings(({ kind, message }) => warnings.push({ kind, message }));
  // The other cores have workers of their own.
  setThreads(1);
  setBackend(native ? (await import("./native.js")).nativeBackend(native) : backend);
  // Another backend would give other last digits.
  if (getBackend() !== backend) throw new BackendError(`The "${backend}" backend cannot run on this thread.`);
  parentPort!.on("message", async (request: Request) => {
    const outcome = encodeOutcome(await outcomeOf(() => forecast(decodeTable(request), options)));
    parentPort!.postMessage({ outcome, warnings: warnings.splice(0) } satisfies Reply);
  });
}
