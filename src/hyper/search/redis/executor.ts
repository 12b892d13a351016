// The search's side of a queue: it adds jobs and collects their results.
import type { Queue } from "bullmq";
import { StateError } from "../../../trace/errors.js";
import { checkOptions } from "../../../trace/options.js";
import { checkSurplus, warn } from "../../../trace/warnings.js";
import type { Executor, ExecutorSession } from "../executor.js";
import { countBetween, LIMITS } from "../limits.js";
import { load } from "../load.js";
import type { Job, Trial } from "../trial.js";
import { addressRules, toAddress, type AddressOptions } from "./address.js";
import { Connection, sleep } from "./connection.js";
import { JOB_VERSION, KEEP, type JobData } from "./job.js";

export interface RedisOptions extends AddressOptions {
  /** How many trials are queued or running at once, at most 10,000. Keep it at or above the number of workers. Default 8. */
  concurrency?: number;
}

/** The search warns after it has seen no worker for this long and for at least this many polls. */
const NO_WORKER_THRESHOLD = { milliseconds: 10_000, polls: 5 };
const POLL_INTERVAL_MS = 400;
const REMOVALS_AT_ONCE = 100;

class RedisSession implements ExecutorSession {
  readonly #jobs = new Set<string>();
  #closed = false;
  #lastPoll = performance.now();
  #absence: { since: number; polls: number; reported: boolean } | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly queue: Queue<JobData, Trial>,
    private readonly searchId: string,
    readonly concurrency: number,
  ) {}

  // A job's id is derived from the search and the trial, and BullMQ ignores duplicate ids, so a resumed search collects
  // the results that arrived while it was down. Jobs are polled because events can be missed.
  async run(job: Job): Promise<Trial> {
    const { connection, queue } = this;
    const jobId = `trial-${this.searchId}-${job.id}`;
    const options = { jobId, removeOnComplete: KEEP, removeOnFail: KEEP };
    const add = (): Promise<unknown> => connection.ask(queue.add("trial", { version: JOB_VERSION, ...job }, options));
    this.#jobs.add(jobId);
    await add();
    for (let pause = 5; !this.#closed; pause = Math.min(500, pause * 1.3)) {
      const state = await connection.ask(queue.getJob(jobId));
      if (this.#closed) break;
      if (state?.returnvalue) return state.returnvalue;
      if (state?.finishedOn && state.failedReason.includes("stalled more than")) {
        const error = `No worker could finish the trial: ${state.failedReason}`;
        return { id: job.id, params: state.data.params, loss: null, losses: [], metrics: {}, error, seconds: 0 };
      }
      // A worker of Tracewell 0.1 fails a job for a fault of its own, which says nothing about the trial.
      if (state?.finishedOn) {
        warn("search", `A worker could not run a trial, which is queued again: ${state.failedReason}`);
        await connection.ask(queue.remove(jobId));
      }
      // Without a state, Redis has restarted and lost its data.
      if (!state || state.finishedOn) await add();
      await this.#warnIfAlone();
      await sleep(pause);
    }
    throw new StateError("The search has ended.");
  }

  // Every live worker, idle or busy, keeps checking for stalled jobs. An active job proves nothing: its worker may be dead.
  async #warnIfAlone(): Promise<void> {
    const now = performance.now();
    if (this.#closed || now - this.#lastPoll < POLL_INTERVAL_MS) return;
    this.#lastPoll = now;
    if ((await this.connection.probe()) >= 0) {
      this.#absence = undefined;
      return;
    }
    const absence = (this.#absence ??= { since: now, polls: 0, reported: false });
    if (
      absence.reported ||
      ++absence.polls < NO_WORKER_THRESHOLD.polls ||
      now - absence.since < NO_WORKER_THRESHOLD.milliseconds
    )
      return;
    absence.reported = true;
    const message = `The search is waiting for a worker on the queue "${this.queue.name}". Start one with: tracewell worker`;
    warn("search", message, `${message} ${this.searchId} ${absence.since}`);
  }

  async close(): Promise<void> {
    const { connection, queue } = this;
    this.#closed = true;
    const jobs = [...this.#jobs];
    try {
      while (jobs.length && connection.isReady) {
        await connection.ask(Promise.all(jobs.splice(-REMOVALS_AT_ONCE).map((id) => queue.remove(id))));
      }
    } catch {
      // What cannot be removed expires once it has finished, as does a job that is running.
    }
    connection.client.disconnect();
    await queue.close();
  }
}

/**
 * Runs trials on the workers of a BullMQ queue; start those with `tracewell worker` or {@link startWorker}. They use
 * their own objective, not the one given to `search`. Needs the packages `bullmq` and `ioredis`.
 */
export function redis(options: RedisOptions): Executor {
  checkSurplus("redis", arguments, 1);
  const settings = checkOptions("redis", options, {
    ...addressRules,
    concurrency: countBetween(1, LIMITS.queuedTrials),
  });
  const address = toAddress("redis", settings);
  return {
    async open(_objective, searchId) {
      checkSurplus("Executor.open", arguments, 2);
      const { Queue } = await load("bullmq", "A search over Redis");
      const connection = await Connection.open(address);
      const queue = new Queue<JobData, Trial>(address.queue, { connection: connection.client });
      // A lasting fault shows as a request that is refused or goes unanswered.
      queue.on("error", () => {});
      return new RedisSession(connection, queue, searchId, settings.concurrency ?? 8);
    },
  };
}
