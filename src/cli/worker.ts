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

/** Calls `stop` at the first signal; a second one ends the process as it normally would. Returns a way to cancel. */
function onStopRequest(stop: () => void): () => void {
  function cancel(): void {
    for (const signal of SIGNALS) process.off(signal, listener);
  }
  function listener(): void {
    cancel();
    stop();
  }
  for (const signal of SIGNALS) process.on(signal, listener);
  return cancel;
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
  const cancel = onStopRequest(() => {
    terminal.print("Stopping after the running trials. Press Ctrl-C again to stop at once.\n");
    void worker.close();
  });
  terminal.print("Waiting for trials. Press Ctrl-C to stop.\n");
  const fault = await worker.stopped.finally(cancel);
  if (fault) throw new Error("The worker has stopped. Mend the fault above, and start it again.", { cause: fault });
}
