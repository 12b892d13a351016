// Trials as BullMQ jobs. A job holds a trial's parameters and seeds; each worker brings its own copy of the objective.
import type { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { BackendError, FormatError, OptionError, StateError } from "../../trace/errors.js";
import { checkOptions, checkValue, is, type Rules } from "../../trace/options.js";
import type { Executor, ExecutorSession } from "./executor.js";
import { load } from "./load.js";
import { openThreads } from "./threads.js";
import { messageOf, type Job, type Trial } from "./trial.js";

interface Address {
  /** `redis://host:port` or `rediss://…`, with any user, password and database number. There is no default. */
  url: string;
  /** Workers take every job of their queue, so give each objective its own. Default `"tracewell"`. */
  queue?: string;
  /** Seconds to wait for Redis to answer. Default 5. */
  timeout?: number;
}

export interface RedisOptions extends Address {
  /** How many trials are queued or running at once. Keep it at or above the number of workers. Default 8. */
  concurrency?: number;
}

export interface SearchWorkerOptions extends Address {
  /** The module whose default export is the objective. */
  objective: string | URL;
  /** How many trials this worker runs at once, each on its own thread. Default 1. */
  concurrency?: number;
  /** Seconds of silence after which this worker counts as dead, and its trials go to others. Default 15. */
  lease?: number;
  onTrial?: (trial: Trial) => void;
  /** Hears of trouble that the worker outlasts, such as a lost connection. Default: `console.error`. */
  onError?: (error: Error) => void;
}

export interface SearchWorker {
  /** Finishes the trials under way, takes no more, and disconnects. */
  close(): Promise<void>;
}

type JobData = Job & { version: number };

const JOB_VERSION = 1;
const DEFAULTS = { queue: "tracewell", timeout: 5 };
/** How many workers a trial may outlive before it is taken to be what kills them. */
const MOST_STALLS = 3;
/** Results wait a week for a search that was killed. */
const KEEP = { age: 7 * 24 * 3600 };
const PATIENCE_MS = 10_000;

const rules: Rules<RedisOptions> = {
  url: is.anything,
  queue: is.rule(
    "a name of letters, digits, dots, hyphens and underscores",
    (name) => is.string.accepts(name) && /^[\w.-]+$/.test(name as string),
  ),
  timeout: is.positive,
  concurrency: is.count(1),
};

/** The host and port of `url`. Messages show nothing else of it, because it may hold a password. */
function hostOf(owner: string, url: unknown): string {
  const parsed = typeof url === "string" && URL.canParse(url) ? new URL(url) : undefined;
  if (parsed?.hostname && /^rediss?:$/.test(parsed.protocol)) return parsed.host;
  throw new OptionError(`${owner}: url must be the address of your Redis server, as in "redis://host:6379".`);
}

function unreachable(host: string, cause: unknown): BackendError {
  const reason = (cause as { code?: string } | undefined)?.code ?? messageOf(cause);
  return new BackendError(`Cannot reach Redis at ${host} (${reason}). Check the address, and that it is running.`, {
    cause,
  });
}

/** `work`, or an error after `seconds`: the client would wait for Redis for ever. */
async function within<Result>(seconds: number, work: Promise<Result>): Promise<Result> {
  let timer;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`no answer in ${seconds} s`)), seconds * 1000);
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer!));
}

/** A client that has answered once. From then on it reconnects by itself. */
async function connect(url: string, host: string, timeout: number): Promise<Redis> {
  const { Redis } = await load("ioredis", "A search over Redis");
  const client = new Redis(url, { maxRetriesPerRequest: null, retryStrategy: () => 500, disconnectTimeout: 100 });
  try {
    await within(timeout, new Promise((resolve, reject) => client.once("ready", resolve).on("error", reject)));
    return client;
  } catch (cause) {
    client.disconnect();
    throw unreachable(host, cause);
  }
}

class RedisSession implements ExecutorSession {
  readonly #jobs = new Set<string>();
  #closed = false;
  #lastCensus = Date.now();

  constructor(
    private readonly client: Redis,
    private readonly queue: Queue<JobData, Trial>,
    private readonly searchId: string,
    private readonly ask: <Result>(request: Promise<Result>) => Promise<Result>,
    readonly concurrency: number,
  ) {}

  // A job's name follows from the search and the trial, and BullMQ ignores a name that it has. So a resumed search
  // collects what was finished in its absence. Asking after each job, unlike listening for events, misses nothing.
  async run(job: Job): Promise<Trial> {
    const jobId = `trial-${this.searchId}-${job.id}`;
    const add = (): Promise<unknown> =>
      this.ask(
        this.queue.add(
          "trial",
          { version: JOB_VERSION, ...job },
          { jobId, removeOnComplete: KEEP, removeOnFail: KEEP },
        ),
      );
    this.#jobs.add(jobId);
    await add();
    for (let pause = 5; !this.#closed; pause = Math.min(500, pause * 1.3)) {
      const state = await this.ask(this.queue.getJob(jobId));
      if (this.#closed) break;
      if (state?.returnvalue) return state.returnvalue;
      if (state?.finishedOn) {
        const error = `No worker could finish the trial: ${state.failedReason}`;
        return { id: job.id, params: state.data.params, loss: null, losses: [], metrics: {}, error, seconds: 0 };
      }
      // Redis has restarted and lost its data.
      if (!state) await add();
      await this.#warnIfAlone();
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
    throw new StateError("The search has ended.");
  }

  async #warnIfAlone(): Promise<void> {
    if (Date.now() - this.#lastCensus < PATIENCE_MS) return;
    this.#lastCensus = Infinity;
    if (await this.ask(this.queue.getActiveCount())) return;
    console.warn(
      `The search is waiting for a worker on the queue "${this.queue.name}". Start one with: tracewell worker`,
    );
  }

  async close(): Promise<void> {
    this.#closed = true;
    // A job that is running cannot be removed; it expires instead.
    if (this.client.status === "ready")
      await Promise.allSettled([...this.#jobs].map((id) => this.ask(this.queue.remove(id))));
    this.client.disconnect();
    await this.queue.close();
  }
}

/**
 * Runs trials on the workers of a BullMQ queue; start those with `tracewell worker` or {@link startWorker}. They use
 * their own objective, not the one given to `search`. Needs the packages `bullmq` and `ioredis`.
 */
export function redis(options: RedisOptions): Executor {
  const { url, queue: name, timeout, concurrency = 8 } = { ...DEFAULTS, ...checkOptions("redis", options, rules) };
  const host = hostOf("redis", url);
  const ask = <Result>(request: Promise<Result>): Promise<Result> =>
    within(timeout, request).catch((cause: unknown) => Promise.reject(unreachable(host, cause)));
  return {
    async open(_objective, searchId) {
      const { Queue } = await load("bullmq", "A search over Redis");
      const client = await connect(url, host, timeout);
      const queue = new Queue<JobData, Trial>(name, { connection: client });
      // A lasting fault shows as a request that goes unanswered.
      queue.on("error", () => {});
      return new RedisSession(client, queue, searchId, ask, concurrency);
    },
  };
}

/** Starts taking trials from Redis, and resolves once it is connected. It goes on until `close()`. */
export async function startWorker(options: SearchWorkerOptions): Promise<SearchWorker> {
  const objectiveRule = is.rule("the path of a module", (value) => typeof value === "string" || value instanceof URL);
  const own = { objective: objectiveRule, lease: is.between(0.1, 86_400), onTrial: is.function, onError: is.function };
  const settings = { ...DEFAULTS, ...checkOptions("startWorker", options, { ...rules, ...own }) };
  const { url, queue, timeout, objective, concurrency = 1, lease = 15, onTrial, onError = console.error } = settings;
  const host = hostOf("startWorker", url);
  checkValue("startWorker", "objective", objective, objectiveRule);

  const { Worker } = await load("bullmq", "A search over Redis");
  // On this thread a long synchronous trial would stop the lease from being renewed, and be run a second time.
  const pool = await openThreads(objective, concurrency);
  const client = await connect(url, host, timeout).catch(async (error: unknown) => {
    await pool.close();
    throw error;
  });
  const run = async ({ data }: { data: JobData }): Promise<Trial> => {
    if (data.version === JOB_VERSION) return pool.run(data);
    throw new FormatError(
      `the job has version ${data.version} but the worker takes ${JOB_VERSION}. Upgrade Tracewell.`,
    );
  };
  const lockDuration = Math.round(lease * 1000);
  const worker = new Worker<JobData, Trial>(queue, run, {
    connection: client,
    concurrency,
    lockDuration,
    stalledInterval: Math.round(lockDuration / 2),
    maxStalledCount: MOST_STALLS,
  });
  // A lost connection fails again at every attempt; once for each outage is enough.
  let reported = false;
  client.on("ready", () => (reported = false));
  worker.on("error", (error) => {
    if (client.status === "ready") return onError(error);
    if (!reported) onError(unreachable(host, error));
    reported = true;
  });
  worker.on("completed", (_job, trial) => onTrial?.(trial));
  return {
    async close() {
      // Without Redis there is nowhere to send a result, so nothing to wait for.
      await worker.close(client.status !== "ready");
      client.disconnect();
      await pool.close();
    },
  };
}
