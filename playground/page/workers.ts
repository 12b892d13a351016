// The page's side of the workers.
import type { JobContext, JobName, Jobs, Reply, Request } from "../protocol.js";

export const spawn = (): Worker => new Worker(new URL("worker.js", document.baseURI), { type: "module" });

/** Runs a job in a worker that is idle. On `signal` the worker is asked to stop, and the promise rejects once it has. */
export function call<Name extends JobName>(
  worker: Worker,
  job: Name,
  input: Jobs[Name]["input"],
  { signal, onProgress }: Partial<JobContext<Name>>,
): Promise<Jobs[Name]["result"]> {
  const send = (request: Request<Name>): void => worker.postMessage(request);
  const abort = (): void => send("abort");
  return new Promise<Jobs[Name]["result"]>((resolve, reject) => {
    worker.onerror = ({ message }) => reject(new Error(message || "The page could not start a worker."));
    worker.onmessage = ({ data }: MessageEvent<Reply<Name>>) => {
      if ("progress" in data) onProgress?.(data.progress);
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
  { signal, onProgress }: Partial<JobContext<Name>> = {},
): Promise<Jobs[Name]["result"] | null> {
  const worker = spawn();
  const stopped = new Promise<null>((resolve) => signal?.addEventListener("abort", () => resolve(null)));
  return Promise.race([call(worker, job, input, { onProgress }), stopped]).finally(() => {
    worker.onmessage = null;
    worker.terminate();
  });
}
