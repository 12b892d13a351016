// Forecasting series on Node's worker threads. Workers only make the call faster: one that cannot start, or that
// fails, leaves its series to the calling thread.
import type { Worker } from "node:worker_threads";
import { getBackend, nativeInUse, type BackendName } from "../../kernels/backends/select.js";
import { freeAddressSpace, nodeProcess, workerLimits } from "../../kernels/runtime/threads/host.js";
import { warn } from "../../trace/warnings.js";
import type { FittedForecast } from "../forecast.js";
import type { ForecastOptions } from "../options.js";
import { decodeOutcome, encodeTable, type Reply, type Setup } from "./messages.js";
import type { CheckedTable, Outcome } from "./series.js";

interface Control {
  readonly threads: number;
  readonly signal?: AbortSignal;
  /** Takes the outcome of the table at `index`. If it throws, all work stops. */
  record(index: number, outcome: Outcome<FittedForecast>): void;
}

const GIGABYTE = 2 ** 30;

/** How many workers a limit on address space has room for, beside the calling thread. */
function roomForWorkers(backend: BackendName): number {
  // V8 reserves 10 GB around a WebAssembly memory, which is the native backend's heap too.
  const each = (backend === "wasm" || backend === "native" ? 11 : 1) * GIGABYTE;
  return Math.floor(freeAddressSpace() / each) - 1;
}

/** The URL of the built forecastWorker.ts, beside this code. A browser has none, nor has a program that bundles the package. */
function findWorker(): string | undefined {
  const fs = nodeProcess()?.getBuiltinModule("node:fs");
  const here = import.meta.url as string | undefined;
  if (!fs || !here?.startsWith("file:")) return undefined;
  // Bundlers would take `new URL(name, import.meta.url)` for an asset, and look for it.
  const url = here.replace(/[^/]*$/, "forecast-worker.js");
  return fs.existsSync(new URL(url)) ? url : undefined;
}

function startWorker(url: string, setup: Setup): Worker {
  const { Worker } = nodeProcess()!.getBuiltinModule("node:worker_threads");
  const source = `import(${JSON.stringify(url)}).then(({ serve }) => serve(require("node:worker_threads").workerData));`;
  // The host's flags and preloaded modules are not for this worker. Its environment is: it names the native cache.
  const env = { ...nodeProcess()!.env, NODE_OPTIONS: "" };
  return new Worker(source, { eval: true, workerData: setup, execArgv: [], env, resourceLimits: workerLimits() });
}

/** The worker's reply, or the error with which it ended. */
function ask(worker: Worker, table: CheckedTable): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const onExit = (code: number): void => reject(new Error(`It exited with code ${code}.`));
    worker.on("error", reject).on("exit", onExit);
    worker.once("message", (reply: Reply) => {
      worker.off("error", reject).off("exit", onExit);
      resolve(reply);
    });
    worker.postMessage(encodeTable(table));
  });
}

/**
 * Records the outcomes of as many tables as workers can do, which is none where there would be fewer than two. All
 * workers have ended when it settles. It returns the error that ended one early, if any did.
 */
export async function forecastOnWorkers(
  tables: readonly CheckedTable[],
  options: ForecastOptions,
  { threads, signal, record }: Control,
): Promise<unknown> {
  const setup: Setup = { backend: getBackend(), native: nativeInUse()?.options, options };
  const count = Math.min(threads, tables.length, roomForWorkers(setup.backend));
  const url = count > 1 && findWorker();
  if (!url) return undefined;

  const workers: Worker[] = [];
  let next = 0;
  let failure: unknown;
  let stopped = false;
  function stop(): Promise<unknown> {
    stopped = true;
    return Promise.all(workers.map((worker) => worker.terminate()));
  }
  async function keepBusy(url: string): Promise<void> {
    let worker: Worker | undefined;
    while (!stopped && next < tables.length) {
      const index = next++;
      let reply: Reply;
      try {
        // Unheard, an error between two questions would end the process.
        if (!worker) workers.push((worker = startWorker(url, setup).on("error", () => {})));
        reply = await ask(worker, tables[index]);
      } catch (error) {
        failure ??= error;
        return;
      }
      if (stopped) return;
      for (const { kind, message } of reply.warnings) warn(kind, message);
      record(index, decodeOutcome(reply.outcome));
    }
  }

  signal?.addEventListener("abort", stop);
  try {
    await Promise.all(Array.from({ length: count }, () => keepBusy(url)));
  } finally {
    signal?.removeEventListener("abort", stop);
    await stop();
  }
  signal?.throwIfAborted();
  return failure;
}
