// A connection to Redis whose requests cannot hang, and whose errors say what is wrong.
import type { Redis } from "ioredis";
import { BackendError } from "../../../trace/errors.js";
import { load } from "../load.js";
import { messageOf } from "../trial.js";
import type { Address } from "./address.js";

/** An error reply from Redis, as opposed to a failure to reach it. */
export class Refusal extends BackendError {}

const CLUSTER = "It runs in cluster mode, which a search cannot use. Give the address of a server without it.";
const CREDENTIALS = "Check the user and password in the url, as in redis://user:password@host:6379.";
/** What to do about a refusal, by the first word of the reply. */
const REMEDIES: Readonly<Record<string, string>> = {
  READONLY: "It is a read-only replica. Give the address of the primary.",
  OOM: "Its memory is full. Free some, or raise its maxmemory.",
  NOAUTH: CREDENTIALS,
  WRONGPASS: CREDENTIALS,
  NOPERM: "Let this user run scripts, and read and write the keys bull:*.",
  MISCONF: "It cannot save to its disk. See its log.",
  CROSSSLOT: CLUSTER,
  CLUSTERDOWN: CLUSTER,
  MOVED: CLUSTER,
};

/** A script that tests a multi-key write like BullMQ's, and returns the time to live of the stalled-check key. */
const PROBE = `redis.call("SET", KEYS[1], "", "PX", 1) return redis.call("PTTL", KEYS[2])`;

const isReply = (error: unknown): boolean => (error as Error | undefined)?.name === "ReplyError";

export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * `work`, or an error after `seconds`. It counts timer ticks instead of reading a clock: while the caller's own code
 * keeps this thread busy no answer can be read, and that time must not count against Redis.
 */
async function withTimeout<Result>(seconds: number, work: Promise<Result>): Promise<Result> {
  let ticks = Math.max(20, Math.ceil(seconds * 10));
  let timer: ReturnType<typeof setInterval> | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setInterval(() => --ticks || reject(new Error(`no answer in ${seconds} s`)), (seconds * 1000) / ticks);
  });
  return Promise.race([work, late]).finally(() => clearInterval(timer));
}

export class Connection {
  /** Why the latest attempt to connect failed, until one succeeds. */
  #connectError: unknown;

  private constructor(
    readonly client: Redis,
    readonly address: Address,
  ) {
    client.on("error", (error) => (this.#connectError = error));
    client.on("ready", () => (this.#connectError = undefined));
  }

  /** Resolves once the server has shown that it can hold a queue. From then on the client reconnects by itself. */
  static async open(address: Address): Promise<Connection> {
    // Early releases of ioredis 5 have only the default export.
    const Client = (await load("ioredis", "A search over Redis")).default as unknown as typeof Redis;
    const client = new Client(address.url, {
      ...address.client,
      maxRetriesPerRequest: null,
      retryStrategy: () => 500,
      // After a failover, the same name leads to the new primary.
      reconnectOnError: ({ message }) => message.includes("READONLY"),
      disconnectTimeout: 100,
    });
    const connection = new Connection(client, address);
    try {
      await connection.ask(new Promise((resolve, reject) => client.once("ready", resolve).once("error", reject)));
      await connection.probe();
      return connection;
    } catch (error) {
      client.disconnect();
      throw error;
    }
  }

  get isReady(): boolean {
    return this.client.status === "ready";
  }

  /** The full name of one of the queue's keys. */
  key(name: string): string {
    return `bull:${this.address.queue}:${name}`;
  }

  /** The answer to `request`, or a `BackendError` within the timeout. */
  ask<Result>(request: Promise<Result>): Promise<Result> {
    return withTimeout(this.address.timeout, request).catch((error: unknown) => Promise.reject(this.explain(error)));
  }

  /**
   * Rejects if the server would refuse the queue's work. Otherwise gives the milliseconds until the next check for
   * stalled jobs may run, which are negative if no worker has made one lately.
   */
  async probe(): Promise<number> {
    return Number(await this.ask(this.client.eval(PROBE, 2, this.key("probe"), this.key("stalled-check"))));
  }

  /**
   * Translates a client error into a `BackendError`. The original is not attached as the cause, because it holds the
   * failed command, which may include the password.
   */
  explain(error: unknown): BackendError {
    const { host } = this.address;
    const reply = [error, this.#connectError].find(isReply);
    if (reply) {
      const text = messageOf(reply).replace(/(,? with args beginning| script: \w+, on ).*/s, "");
      const remedy = text.includes("cluster mode") ? CLUSTER : REMEDIES[text.split(" ").find(hasRemedy) ?? ""];
      return new Refusal(`Redis at ${host} refuses the request (${text.replace(/\.$/, "")}). ${remedy ?? ""}`.trim());
    }
    const { code } = (this.#connectError ?? error ?? {}) as NodeJS.ErrnoException;
    const remedy = /CERT|SIGNATURE/.test(String(code))
      ? "Its certificate is not trusted for this name. NODE_EXTRA_CA_CERTS can name an authority of your own."
      : "Check the address, and that it is running.";
    return new BackendError(`Cannot reach Redis at ${host} (${code ?? messageOf(error)}). ${remedy}`);
  }
}

function hasRemedy(word: string): boolean {
  return Object.hasOwn(REMEDIES, word);
}
