// The command `worker`.
import { startWorker, type Trial } from "../hyper/index.js";
import type { Terminal } from "./terminal.js";
import { reason } from "./words.js";

export interface WorkerFlags {
  readonly redis: string;
  readonly objective: string;
  readonly queue?: string;
  readonly concurrency?: number;
  readonly lease?: number;
}

const SIGNALS = ["SIGINT", "SIGTERM"] as const;

/** Resolves at the first signal to stop. A second one ends the process as it normally would. */
function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    function stop(): void {
      for (const signal of SIGNALS) process.off(signal, stop);
      resolve();
    }
    for (const signal of SIGNALS) process.on(signal, stop);
  });
}

export async function work({ redis, ...options }: WorkerFlags, terminal: Terminal): Promise<void> {
  const worker = await startWorker({
    ...options,
    url: redis,
    onTrial: ({ id, loss, error }: Trial) =>
      terminal.print(`Trial ${id}: ${error ? `failed: ${error}` : `loss ${loss}`}\n`),
    onError: (error) => terminal.warn(`${reason(error)}\n`),
  }).catch((cause: unknown) => {
    throw new Error(reason(cause).replace("startWorker: url", "--redis").replace("startWorker: ", "--"), { cause });
  });
  const stopped = stopRequested();
  terminal.print("Waiting for trials. Press Ctrl-C to stop.\n");
  await stopped;
  terminal.print("Stopping after the running trials. Press Ctrl-C again to stop at once.\n");
  await worker.close();
}
