import { usableCores } from "./cores.js";

/** A worker, on whichever host. */
export interface Thread {
  postMessage(message: unknown): void;
  terminate(): unknown;
}

/** Asked for at run time, so that no bundler sees a Node module. Browsers have no `process`, and Node before 20.16 no such method. */
const nodeProcess = (): NodeJS.Process | undefined =>
  typeof globalThis.process?.getBuiltinModule === "function" ? globalThis.process : undefined;

/** Whether workers can share memory here. */
export function hasThreads(): boolean {
  return (
    typeof SharedArrayBuffer === "function" &&
    (nodeProcess() !== undefined || (globalThis.crossOriginIsolated === true && typeof Worker === "function"))
  );
}

export function coreCount(): number {
  const node = nodeProcess();
  if (!node) return navigator.hardwareConcurrency;
  return usableCores(node.getBuiltinModule("node:os"), node.getBuiltinModule("node:fs"));
}

/** Starts a worker that never keeps the process alive. `listener` is the source of a function that takes each message. */
export function startThread(listener: string): Thread {
  const threads = nodeProcess()?.getBuiltinModule("node:worker_threads");
  if (!threads) {
    const source = `const listener = ${listener}; onmessage = (event) => listener(event.data);`;
    return new Worker(URL.createObjectURL(new Blob([source], { type: "text/javascript" })));
  }
  const source = `require("node:worker_threads").parentPort.on("message", ${listener});`;
  // The host's flags and preloaded modules are not for this worker.
  const worker = new threads.Worker(source, { eval: true, execArgv: [], env: {} });
  // Unheard, this event would end the process. The pool finds out for itself whether a task was lost.
  worker.on("error", () => {}).unref();
  return worker;
}
