// Compiled libraries on disk. An entry is one file, `KEY.DIGEST.so`: the key stands for what it was made from, and the
// digest for its bytes. It is built under another name and then renamed, so processes need no locks: whoever sees an
// entry sees all of it, and two that build the same one do no harm.
import { createHash, randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { homedir, tmpdir } from "node:os";
import { isAbsolute, join } from "node:path";
import { attempt } from "../../../../trace/attempt.js";
import { BackendError } from "../../../../trace/errors.js";
import { warn } from "../../../../trace/warnings.js";

export interface CacheLimits {
  readonly bytes: number;
  readonly entries: number;
}

const LIMITS: CacheLimits = { bytes: 128 << 20, entries: 1024 };
const ENTRY = /^[\da-f]{32}\.[\da-f]{32}\.so$/;
const UNFINISHED = /^[\da-f]{32}\.tmp$/;
/** An unfinished file of this age was left by a process that died. */
const ABANDONED_MS = 3_600_000;

const digestOf = (data: string | Uint8Array): string => createHash("sha256").update(data).digest("hex").slice(0, 32);
const reasonOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

function defaultFolder(): string {
  const { XDG_CACHE_HOME: given } = process.env;
  const usual = process.platform === "darwin" ? "Library/Caches" : ".cache";
  return join(given && isAbsolute(given) ? given : join(homedir(), usual), "tracewell", "native");
}

/** Makes `folder`, and throws unless only this user can have written to it: what it holds will be run. */
function claim(folder: string): string {
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const real = fs.realpathSync(folder);
  const { uid, mode } = fs.statSync(real);
  if (uid !== process.geteuid!()) throw new Error(`${folder} belongs to another user`);
  if (mode & 0o022) throw new Error(`other users can write to ${folder}`);
  fs.accessSync(real, fs.constants.W_OK);
  if (mode & 0o077) fs.chmodSync(real, 0o700);
  return real;
}

/** A folder that lasts as long as the process, for want of the usual one. */
function temporaryFolder(reason: string): string {
  const remedy = "Set XDG_CACHE_HOME to a folder of your own.";
  warn(
    "environment",
    `Native code is compiled again in each process, because its cache is unusable: ${reason}. ${remedy}`,
  );
  try {
    const folder = fs.mkdtempSync(join(tmpdir(), "tracewell-"));
    process.once("exit", () => fs.rmSync(folder, { recursive: true, force: true }));
    return folder;
  } catch (cause) {
    throw new BackendError(`The native backend has nowhere to put compiled code: ${reason}. ${remedy}`, { cause });
  }
}

export class LibraryCache {
  #folder: string;

  constructor(
    folder?: string,
    private readonly limits = LIMITS,
  ) {
    this.#folder = "";
    this.#open(() => folder ?? defaultFolder());
  }

  get folder(): string {
    return this.#folder;
  }

  #open(wanted: () => string): void {
    try {
      this.#folder = claim(wanted());
    } catch (error) {
      this.#folder = temporaryFolder(reasonOf(error));
    }
  }

  /**
   * Calls `open` with the path of the library for `recipe`, a text that holds everything it depends on. If there is
   * none that is intact, `build` must first write it to the path that it is given.
   */
  use<Library>(recipe: string, build: (path: string) => void, open: (path: string) => Library): Library {
    // The user may have emptied the cache since the last call.
    this.#open(() => this.#folder);
    const key = digestOf(recipe);
    for (const name of fs.readdirSync(this.#folder).filter((each) => each.startsWith(key) && ENTRY.test(each))) {
      const path = join(this.#folder, name);
      // A damaged library could crash the loader, so it is checked first.
      const intact = attempt(() => digestOf(fs.readFileSync(path))) === name.split(".")[1];
      const library = intact ? attempt(() => open(path)) : undefined;
      if (library) {
        attempt(() => fs.utimesSync(path, new Date(), new Date()));
        return library;
      }
      attempt(() => fs.rmSync(path, { recursive: true }));
    }
    return this.#add(key, build, open);
  }

  #add<Library>(key: string, build: (path: string) => void, open: (path: string) => Library): Library {
    const unfinished = join(this.#folder, `${randomBytes(16).toString("hex")}.tmp`);
    try {
      build(unfinished);
      fs.chmodSync(unfinished, 0o700);
      // It is opened under its own name, which no other process will evict.
      const library = open(unfinished);
      fs.renameSync(unfinished, join(this.#folder, `${key}.${digestOf(fs.readFileSync(unfinished))}.so`));
      this.#evict();
      return library;
    } catch (cause) {
      attempt(() => fs.rmSync(unfinished));
      if (cause instanceof BackendError) throw cause;
      throw new BackendError(
        `Compiled code could not be stored in ${this.#folder} and loaded from there: ${reasonOf(cause)}. ` +
          "Set XDG_CACHE_HOME to a folder that has room and allows programs to run.",
        { cause },
      );
    }
  }

  /** Removes the least recently used entries that exceed the limits. A process that has one loaded keeps it. */
  #evict(): void {
    const files = fs.readdirSync(this.#folder).flatMap((name) => {
      const stats = attempt(() => fs.statSync(join(this.#folder, name)));
      return stats ? [{ name, size: stats.size, used: stats.mtimeMs }] : [];
    });
    let [bytes, entries] = [0, 0];
    for (const { name, size, used } of files.sort((a, b) => b.used - a.used)) {
      if (ENTRY.test(name)) [bytes, entries] = [bytes + size, entries + 1];
      const surplus = ENTRY.test(name) && (bytes > this.limits.bytes || entries > this.limits.entries);
      if (surplus || (UNFINISHED.test(name) && Date.now() - used > ABANDONED_MS))
        attempt(() => fs.rmSync(join(this.#folder, name)));
    }
  }
}
