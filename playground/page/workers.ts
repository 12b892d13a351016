// The page's side of the workers.
import type { JobContext, JobName, Jobs, Reply, Request } from "../protocol.js";

export interface CallOptions<Name extends JobName> extends Partial<JobContext<Name>> {
  /** Gets the message of each warning that the library raises during the job. */
  onWarning?(message: string): void;
}

export const spawn = (): Worker => new Worker(new URL("worker.js", document.baseURI), { type: "module" });

/** Runs a job in a worker that is idle. On `signal` the worker is asked to stop, and the promise rejects once it has. */
export function call<Name extends JobName>(
  worker: Worker,
  job: Name,
  input: Jobs[Name]["input"],
  { signal, onProgress, onWarning }: CallOptions<Name>,
): Promise<Jobs[Name]["result"]> {
  const send = (request: Request<Name>): void => worker.postMessage(request);
  const abort = (): void => send("abort");
  return new Promise<Jobs[Name]["result"]>((resolve, reject) => {
    worker.onerror = ({ message }) => reject(new Error(message || "The page could not start a worker."));
    worker.onmessage = ({ data }: MessageEvent<Reply<Name>>) => {
      if ("progress" in data) onProgress?.(data.progress);
      else if ("warning" in data) onWarning?.(data.warning);
      else if ("error" in data) reject(new Error(data.error));
      else resolve(data.result);
    };
    signal?.addEventListener("abort", abort);
    send({ job, input });
  }).finally(() => signal?.removeEventListener("abort", abort));
}

/** Runs a job that never pauses, in a worker of its own. On `signal` the worker is ended and the result is null. */
export function callOnce<Name extends JobName>(
  job: Name,
  input: Jobs[Name]["input"],
  { signal, ...listeners }: CallOptions<Name> = {},
): Promise<Jobs[Name]["result"] | null> {
  if (signal?.aborted) return Promise.resolve(null);
  const worker = spawn();
  const stopped = new Promise<null>((resolve) => signal?.addEventListener("abort", () => resolve(null)));
  return Promise.race([call(worker, job, input, listeners), stopped]).finally(() => {
    worker.onmessage = null;
    worker.terminate();
  });
}
