// One writer for each search log. Node has no file locks that end with their process, so the lock is a file beside
// the log that names its holder, and a later search has to judge whether that holder is still alive.
import { workerLimits } from "../../kernels/runtime/threads/host.js";
import { OptionError, StateError } from "../../trace/errors.js";
import { warn } from "../../trace/warnings.js";
import { load } from "./load.js";
import { messageOf } from "./trial.js";

type FileSystem = typeof import("node:fs");

export interface Lock {
  /** Throws if another search has taken the lock over. Call it before every write. */
  verify(): void;
  release(): Promise<void>;
}

/** What a lock file holds. */
interface Holder {
  readonly host: string;
  /** The pid namespace, since containers can share a host name but have separate pids. Linux only. */
  readonly namespace?: string;
  readonly pid: number;
  /** The process's start time, which distinguishes it from a later process that reuses its pid. Linux only. */
  readonly started?: string;
  /** Tells two searches of one process apart. */
  readonly token: string;
}

const HEARTBEAT_MS = 500;
/** How long a lock must go untouched before a holder that cannot be looked up counts as dead. */
const STALE_MS = 5000;
const NO_LOCK: Lock = { verify() {}, async release() {} };

/** Touches the lock file. It has a thread of its own, because a synchronous trial holds off this thread's timers. */
const heartbeatScript = (): string => `
Promise.all([import("node:fs"), import("node:worker_threads")]).then(([fs, { workerData }]) => {
  setInterval(() => fs.utimes(workerData, new Date(), new Date(), () => {}), ${HEARTBEAT_MS});
});`;

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code;

function orUndefined<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** When process `pid` started, in clock ticks since boot. `"ended"` for a zombie, and undefined without /proc. */
function processStartTime(fs: FileSystem, pid: number): string | undefined {
  const stat = orUndefined(() => fs.readFileSync(`/proc/${pid}/stat`, "utf8"));
  const fields = stat?.slice(stat.lastIndexOf(")") + 2).split(" ");
  return fields?.[0] === "Z" ? "ended" : fields?.[19];
}

/** Whether `holder` is alive, or undefined if the system cannot tell. */
function isHolderAlive(fs: FileSystem, holder: Holder | undefined, self: Holder): boolean | undefined {
  if (holder?.host !== self.host || holder.namespace !== self.namespace || !(holder.pid > 0)) return undefined;
  try {
    process.kill(holder.pid, 0);
  } catch (error) {
    if (codeOf(error) === "ESRCH") return false;
  }
  const started = processStartTime(fs, holder.pid);
  if (!started || !holder.started) return undefined;
  if (started !== holder.started) return false;
  // In this process, the holder may be a thread that was terminated.
  return holder.pid === self.pid ? undefined : true;
}

/** Whether the file at `path` is touched within `STALE_MS`. Watching for a change needs no clocks that agree. */
async function hasHeartbeat(fs: FileSystem, path: string, signal?: AbortSignal): Promise<boolean> {
  // Opening the file makes a network file system refresh what it knows of it.
  const touched = (): number | undefined =>
    orUndefined(() => (fs.closeSync(fs.openSync(path, "r")), fs.statSync(path).mtimeMs));
  const first = touched();
  const pause = 50;
  for (let waited = 0; waited < STALE_MS; waited += pause) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    signal?.throwIfAborted();
    const latest = touched();
    if (latest === undefined) return false;
    if (latest !== first) return true;
  }
  return false;
}

/** Takes the lock of the log whose full path is `log`, which need not exist yet. Rejects with a `StateError` if a search holds it. */
export async function lockLog(log: string, signal?: AbortSignal): Promise<Lock> {
  const fs = await load("node:fs", "A search log");
  const os = await load("node:os", "A search log");
  const { Worker } = await load("node:worker_threads", "A search log");
  const stats = fs.statSync(log, { throwIfNoEntry: false });
  if (stats?.isDirectory()) throw new OptionError(`search: log must be a file, but ${log} is a folder.`);
  if (stats && !stats.isFile()) return NO_LOCK;

  const path = `${stats ? fs.realpathSync(log) : log}.lock`;
  const self: Holder = {
    host: os.hostname(),
    namespace: orUndefined(() => fs.readlinkSync("/proc/self/ns/pid")),
    pid: process.pid,
    started: processStartTime(fs, process.pid),
    token: crypto.randomUUID(),
  };
  const claim = JSON.stringify(self);
  const read = (): string | undefined => orUndefined(() => fs.readFileSync(path, "utf8"));

  for (;;) {
    try {
      fs.writeFileSync(path, claim, { flag: "wx" });
      break;
    } catch (cause) {
      if (codeOf(cause) !== "EEXIST") {
        if (!stats) throw new OptionError(`search: the log ${log} cannot be made (${messageOf(cause)}).`, { cause });
        warn("environment", `The log ${log} cannot be locked (${codeOf(cause)}). Let no other search write to it.`);
        return NO_LOCK;
      }
    }
    const found = read();
    const holder = orUndefined(() => JSON.parse(found ?? "") as Holder);
    if (isHolderAlive(fs, holder, self) ?? (await hasHeartbeat(fs, path, signal))) {
      const who = holder ? ` (process ${holder.pid} on ${holder.host})` : "";
      throw new StateError(
        `The log ${log} is in use by another search${who}. Wait for it, stop it, or give this search its own log.`,
      );
    }
    if (read() === found) fs.rmSync(path, { force: true });
  }

  // Without a heartbeat the lock can be taken over from another machine, and `verify` still keeps the log whole.
  const heartbeat = orUndefined(
    () => new Worker(heartbeatScript(), { eval: true, workerData: path, execArgv: [], resourceLimits: workerLimits() }),
  );
  heartbeat?.on("error", () => {}).unref();
  return {
    verify() {
      if (read() === claim) return;
      throw new StateError(
        `This search has lost its lock on the log ${log}: another search took it over, or ${path} was removed. ` +
          `Run it again to resume.`,
      );
    },
    async release() {
      if (read() === claim) fs.rmSync(path, { force: true });
      await heartbeat?.terminate();
    },
  };
}
