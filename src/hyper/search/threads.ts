import { usableCores } from "../../kernels/runtime/threads/cores.js";
import { workerLimits } from "../../kernels/runtime/threads/host.js";
import { BackendError, OptionError } from "../../trace/errors.js";
import { checkOptions } from "../../trace/options.js";
import { checkSurplus } from "../../trace/warnings.js";
import type { Executor, ExecutorSession } from "./executor.js";
import { countBetween, LIMITS } from "./limits.js";
import { load, moduleUrl, NO_DEFAULT_EXPORT, unusableModule } from "./load.js";
import { messageOf, runTrial, toNumbers, type Objective, type Score } from "./trial.js";

type Reply = { value: Score } | { error: string };

/**
 * The worker's source code, kept as a string so that bundles need no extra file. The worker replies once when it is
 * ready.
 */
const script = (): string => `
import("node:worker_threads").then(async ({ parentPort, workerData }) => {
  const reply = (work) => work()
    .then((value) => parentPort.postMessage({ value }))
    .catch((error) => parentPort.postMessage({ error: String(error?.message || error) }));
  reply(async () => {
    const { default: objective } = await import(workerData);
    if (typeof objective !== "function") throw new Error(${JSON.stringify(NO_DEFAULT_EXPORT)});
    parentPort.on("message", (args) => reply(async () => (${toNumbers})(await objective(...args))));
  });
});`;

/** An objective that lives on a worker thread. The thread is kept, and with it the kernels that it has compiled. */
interface Thread {
  readonly alive: boolean;
  readonly call: Objective;
  stop(): Promise<unknown>;
}

async function startThread(url: string): Promise<Thread> {
  const { Worker } = await load("node:worker_threads", "A search on threads");
  const worker = new Worker(script(), { eval: true, workerData: url, resourceLimits: workerLimits() });
  let exitReason: string | undefined;
  let deliver: (reply: Reply) => void;
  const nextReply = async (): Promise<Score> => {
    const reply = exitReason ? { error: exitReason } : await new Promise<Reply>((resolve) => (deliver = resolve));
    if ("error" in reply) throw new BackendError(reply.error);
    return reply.value;
  };
  worker.on("message", (reply: Reply) => deliver(reply));
  worker.on("error", (error) => deliver({ error: (exitReason ??= `The thread crashed: ${messageOf(error)}`) }));
  worker.on("exit", (code) => deliver({ error: (exitReason ??= `The thread exited with code ${code}.`) }));
  await nextReply().catch(async (error: unknown) => {
    await worker.terminate();
    throw unusableModule(url, messageOf(error));
  });
  return {
    get alive() {
      return !exitReason;
    },
    call(...args) {
      worker.postMessage(args);
      return nextReply();
    },
    stop: () => worker.terminate(),
  };
}

/** Up to `count` threads on the objective in `module`. One starts now, so that a bad module is an error at once. */
export async function openThreads(module: string | URL, count: number): Promise<ExecutorSession> {
  const url = await moduleUrl(module);
  const idle = [await startThread(url)];
  const started = [Promise.resolve(idle[0])];
  return {
    concurrency: count,
    async run(job) {
      let thread = idle.pop();
      if (!thread?.alive) {
        started.push(startThread(url));
        thread = await started.at(-1)!;
      }
      const trial = await runTrial(thread.call, job);
      idle.push(thread);
      return trial;
    },
    async close() {
      await Promise.allSettled(started.map(async (thread) => (await thread).stop()));
    },
  };
}

/**
 * Runs trials on `count` worker threads (default: one a core, within the container's CPU quota; at most 1,024). The
 * objective must be given as a module. A trial that crashes its thread is recorded as failed, and the thread is
 * replaced.
 */
export function threads(options?: { count?: number }): Executor {
  checkSurplus("threads", arguments, 1);
  const { count } = checkOptions("threads", options, { count: countBetween(1, LIMITS.threads) });
  return {
    async open(objective) {
      checkSurplus("Executor.open", arguments, 2);
      if (typeof objective === "function") {
        throw new OptionError(
          `A function cannot be sent to a thread. Make it the default export of a module, and pass the path: ` +
            `search("./objective.js", space, { executor: threads() }).`,
        );
      }
      const purpose = "A search on threads";
      return openThreads(
        objective,
        count ?? usableCores(await load("node:os", purpose), await load("node:fs", purpose)),
      );
    },
  };
}
