import { MemoryError } from "../../../trace/errors.js";
import { usableCores } from "./cores.js";

/** A worker, on whichever host. */
export interface Thread {
  postMessage(message: unknown): void;
  terminate(): unknown;
}

/** Asked for at run time, so that no bundler sees a Node module. Browsers have no `process`, and Node before 20.16 no such method. */
export const nodeProcess = (): NodeJS.Process | undefined =>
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

/** The bytes of address space that a limit such as `ulimit -v` leaves to this process. Only Linux tells. */
export function freeAddressSpace(): number {
  try {
    const fs = nodeProcess()!.getBuiltinModule("node:fs");
    const limit = /^Max address space +(\d+)/m.exec(fs.readFileSync("/proc/self/limits", "utf8"));
    const kilobytes = limit && /^VmSize:\s+(\d+)/m.exec(fs.readFileSync("/proc/self/status", "utf8"));
    return kilobytes ? Number(limit[1]) - 1024 * Number(kilobytes[1]) : Infinity;
  } catch {
    return Infinity;
  }
}

/**
 * The `resourceLimits` for any new worker of Node. By default each reserves 512 MB of address space for its code, and
 * V8 aborts the whole process if that fails, so under a limit it gets less.
 */
export function workerLimits(): { codeRangeSizeMb?: number } {
  return freeAddressSpace() === Infinity ? {} : { codeRangeSizeMb: 32 };
}

/** About what such a worker reserves, with its stack and its arena of `malloc`. */
const WORKER_BYTES = 2 ** 27;
/** The address space that workers leave to the program's own arrays. */
const SPARE_BYTES = 2 ** 30;
/** How many workers have been made but have yet to reserve their part. */
let starting = 0;

/** Starts a worker that never keeps the process alive. `listener` is the source of a function that takes each message. */
export function startThread(listener: string): Thread {
  const threads = nodeProcess()?.getBuiltinModule("node:worker_threads");
  if (!threads) {
    const source = `const listener = ${listener}; onmessage = (event) => listener(event.data);`;
    return new Worker(URL.createObjectURL(new Blob([source], { type: "text/javascript" })));
  }
  if (freeAddressSpace() < SPARE_BYTES + (starting + 1) * WORKER_BYTES) {
    throw new MemoryError("The limit on address space leaves no room for another thread.");
  }
  const source = `require("node:worker_threads").parentPort.on("message", ${listener});`;
  // The host's flags and preloaded modules are not for this worker.
  const worker = new threads.Worker(source, { eval: true, execArgv: [], env: {}, resourceLimits: workerLimits() });
  starting++;
  worker.once("online", () => starting--);
  // Unheard, this event would end the process. The pool finds out for itself whether a task was lost.
  worker.on("error", () => {}).unref();
  return worker;
}
