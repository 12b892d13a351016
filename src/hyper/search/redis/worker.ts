// The worker's side of a queue. It takes jobs by hand: BullMQ's own loop would fail a job for any error, even the
// worker's, retry a refused request without pause, and wait for ever on closing if Redis has gone.
import type { Job as QueuedJob, Worker } from "bullmq";
import { BackendError, FormatError } from "../../../trace/errors.js";
import { checkOptions, checkValue, is } from "../../../trace/options.js";
import { isUrl } from "../../../trace/realm.js";
import { checkSurplus, warn } from "../../../trace/warnings.js";
import type { ExecutorSession } from "../executor.js";
import { countBetween, LIMITS } from "../limits.js";
import { load } from "../load.js";
import { openThreads } from "../threads.js";
import { messageOf, type Trial } from "../trial.js";
import { addressRules, toAddress, type AddressOptions } from "./address.js";
import { Connection, Refusal, sleep } from "./connection.js";
import { JOB_VERSION, MOST_STALLS, type JobData } from "./job.js";

export interface SearchWorkerOptions extends AddressOptions {
  /** The module whose default export is the objective. */
  objective: string | URL;
  /** How many trials this worker runs at once, each on its own thread. At most 1,024. Default 1. */
  concurrency?: number;
  /** Seconds of silence after which this worker counts as dead, and its trials go to others. Default 15. */
  lease?: number;
  onTrial?: (trial: Trial) => void;
  /** Hears once of each outage of Redis, and of a fault that stops the worker. Default: a `"search"` warning. */
  onError?: (error: Error) => void;
}

export interface SearchWorker {
  /** Finishes the trials under way, takes no more, and disconnects. If Redis is away for `timeout`, it gives them up. */
  close(): Promise<void>;
  /** Resolves when the worker has stopped: to its fault if it stopped by itself, and to `undefined` after `close()`. */
  readonly stopped: Promise<Error | undefined>;
}

type TrialJob = QueuedJob<JobData, Trial>;
type Settings = Pick<SearchWorkerOptions, "onTrial"> & { leaseMs: number; onError(error: Error): void };

/**
 * How often workers look for the jobs of dead ones. Each check blocks all others on the queue for this long, so it
 * must not depend on any one worker's lease. Searches also take these checks as the sign that a worker is alive.
 */
const STALLED_CHECK_MS = 1000;
const RETRY_MS = 500;

/** BullMQ's scripts answer with a negative code when a job is gone or is no longer this worker's. */
function isLostJob(error: unknown): boolean {
  return Number((error as { code?: unknown } | undefined)?.code) < 0;
}

/** Redis dropped a connection or woke a waiting one. That gives no cause, and the next request will find one. */
function isInterruption(error: unknown): boolean {
  const { code, message = "" } = (error ?? {}) as Partial<NodeJS.ErrnoException>;
  return code === "ECONNRESET" || code === "EPIPE" || message.includes("UNBLOCKED");
}

class TrialConsumer {
  readonly stopped: Promise<Error | undefined>;
  readonly #running = new Set<Promise<void>>();
  #state: "taking" | "draining" | "closed" = "taking";
  #beginShutdown = (): void => {};
  #fault: Error | undefined;
  /** The kinds of trouble that were reported since Redis last worked. */
  readonly #outages = new Set<"refused" | "unreachable">();

  constructor(
    private readonly connection: Connection,
    private readonly queue: Worker<JobData, Trial>,
    private readonly threads: ExecutorSession,
    private readonly settings: Settings,
  ) {
    queue.on("error", (error) => this.#reportOutage(error));
    const taking = this.#takeJobs();
    this.stopped = new Promise<void>((resolve) => (this.#beginShutdown = resolve)).then(() => this.#shutDown(taking));
  }

  stop(): void {
    if (this.#state === "taking") this.#state = "draining";
    this.#beginShutdown();
  }

  async #takeJobs(): Promise<void> {
    const { connection, queue } = this;
    await queue.startStalledCheckTimer();
    while (this.#state === "taking") {
      try {
        if (this.#running.size >= this.threads.concurrency) await Promise.race(this.#running);
        else if (!connection.isReady) await sleep(RETRY_MS);
        else await this.#takeJob();
      } catch (error) {
        this.#reportOutage(error);
        await sleep(RETRY_MS);
      }
    }
  }

  async #takeJob(): Promise<void> {
    const { connection, queue } = this;
    // A worker of Tracewell 0.1 blocks the check for half its lease, even after it has gone.
    if ((await connection.probe()) > STALLED_CHECK_MS) {
      await connection.ask(connection.client.del(connection.key("stalled-check")));
    }
    this.#outages.clear();
    if (this.#state !== "taking") return;
    const token = crypto.randomUUID();
    const job: TrialJob | undefined = await queue.getNextJob(token);
    if (!job) return;
    const stopRenewing = this.#renewLease(job, token);
    const work = this.#process(job, token).finally(() => {
      stopRenewing();
      this.#running.delete(work);
    });
    this.#running.add(work);
  }

  #renewLease(job: TrialJob, token: string): () => void {
    const { leaseMs } = this.settings;
    const timer = setInterval(() => {
      if (this.connection.isReady) job.extendLock(token, leaseMs).catch((error) => this.#reportOutage(error));
    }, leaseMs / 3);
    timer.unref();
    return () => clearInterval(timer);
  }

  async #process(job: TrialJob, token: string): Promise<void> {
    const handBack = (): Promise<unknown> => job.moveToWait(token);
    if (this.#state !== "taking") return void (await this.#settle(job, handBack));
    if (job.deferredFailure) {
      return void (await this.#settle(job, () => job.moveToFailed(new Error(job.deferredFailure), token, false)));
    }
    let trial: Trial;
    try {
      trial = await this.#run(job.data);
    } catch (cause) {
      if (this.#isClosed()) return;
      const message = `This worker cannot run trials, so it hands trial ${job.data.id} back and stops.`;
      this.#fail(new BackendError(`${message} ${messageOf(cause)}`, { cause }));
      return void (await this.#settle(job, handBack));
    }
    if (!(await this.#settle(job, () => job.moveToCompleted(trial, token, false)))) return;
    try {
      this.settings.onTrial?.(trial);
    } catch (error) {
      this.#report(error as Error);
    }
  }

  /** A failing objective gives a failed trial, so this rejects only for a fault of the worker's own. */
  async #run(data: JobData): Promise<Trial> {
    if (data.version === JOB_VERSION) return this.threads.run(data);
    throw new FormatError(
      `The job has version ${data.version} but the worker takes ${JOB_VERSION}. Upgrade Tracewell.`,
    );
  }

  #isClosed(): boolean {
    return this.#state === "closed";
  }

  /** Sends the outcome of `job`, again and again through an outage, and says whether it arrived. */
  async #settle(job: TrialJob, send: () => Promise<unknown>): Promise<boolean> {
    while (!this.#isClosed()) {
      try {
        // The client holds a request through a lost connection, and sends it on the next.
        await send();
        return true;
      } catch (error) {
        if (isLostJob(error)) {
          const reason = "its lease ran out, or Redis lost the job";
          this.#report(new BackendError(`Trial ${job.data.id} is no longer this worker's: ${reason}.`));
          break;
        }
        this.#reportOutage(error);
        await sleep(RETRY_MS);
      }
    }
    return false;
  }

  #reportOutage(error: unknown): void {
    if (isInterruption(error)) return;
    const explained = error instanceof BackendError ? error : this.connection.explain(error);
    const kind = explained instanceof Refusal ? "refused" : "unreachable";
    if (this.#isClosed() || this.#outages.has(kind)) return;
    this.#outages.add(kind);
    this.#report(explained);
  }

  #report(error: Error): void {
    try {
      this.settings.onError(error);
    } catch (thrown) {
      // No caller is there to catch it, so it comes out of `stopped`.
      this.#fault ??= thrown as Error;
      this.stop();
    }
  }

  #fail(fault: Error): void {
    if (this.#fault) return;
    this.#fault = fault;
    this.stop();
    this.#report(fault);
  }

  /** Waits for the trials under way, for as long as Redis could take their results. */
  async #drain(): Promise<void> {
    while (this.#running.size) {
      await this.connection.probe();
      await Promise.race([Promise.all(this.#running), sleep(RETRY_MS)]);
    }
  }

  async #shutDown(taking: Promise<void>): Promise<Error | undefined> {
    const { connection, queue } = this;
    try {
      await this.#drain();
      await queue.close(true);
      // A job that was on its way here is handed back.
      if (connection.isReady) await connection.ask(taking);
      await this.#drain();
    } catch (error) {
      this.#reportOutage(error);
    }
    this.#state = "closed";
    await queue.close(true);
    connection.client.disconnect();
    await this.threads.close();
    return this.#fault;
  }
}

/** Starts taking trials from Redis, and resolves once it is connected. It goes on until `close()` or a fault of its own. */
export async function startWorker(options: SearchWorkerOptions): Promise<SearchWorker> {
  checkSurplus("startWorker", arguments, 1);
  const objectiveRule = is.rule("the path of a module", (value) => typeof value === "string" || isUrl(value));
  const settings = checkOptions("startWorker", options, {
    ...addressRules,
    objective: objectiveRule,
    concurrency: countBetween(1, LIMITS.threads),
    lease: is.between(0.1, 86_400),
    onTrial: is.function,
    onError: is.function,
  });
  const { objective, concurrency = 1, lease = 15, onTrial } = settings;
  const { onError = (error: Error): void => warn("search", error.message) } = settings;
  const address = toAddress("startWorker", settings);
  checkValue("startWorker", "objective", objective, objectiveRule);

  const { Worker } = await load("bullmq", "A search over Redis");
  // On this thread a long synchronous trial would stop the lease from being renewed, and be run a second time.
  const threads = await openThreads(objective, concurrency);
  const connection = await Connection.open(address).catch(async (error: unknown) => {
    await threads.close();
    throw error;
  });
  const leaseMs = Math.round(lease * 1000);
  const queue = new Worker<JobData, Trial>(address.queue, null, {
    connection: connection.client,
    lockDuration: leaseMs,
    stalledInterval: STALLED_CHECK_MS,
    maxStalledCount: MOST_STALLS,
  });
  const consumer = new TrialConsumer(connection, queue, threads, { leaseMs, onTrial, onError });
  return {
    stopped: consumer.stopped,
    async close(...given: unknown[]) {
      // As the listener of a signal, it is called with the signal's name.
      if (!String(given[0]).startsWith("SIG")) checkSurplus("SearchWorker.close", given, 0);
      consumer.stop();
      await consumer.stopped;
    },
  };
}
