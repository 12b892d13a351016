// Drafts: the files that are written first and then renamed. A killed process leaves its draft behind, so a draft's name
// says who writes it, and a later save removes those whose writer has gone. The Python package uses the same names.
import { createHash, randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { attempt } from "../trace/attempt.js";

/** The writer's host, process id and start time, and a random part. */
const NAME = /^\.tracewell-([0-9a-f]{12})-([1-9]\d{0,9})-(\d+)-[0-9a-f]{16}\.tmp$/;
/** A writer on another host cannot be asked. It is taken for dead when its draft has not changed for so long. */
const DAY = 86_400_000;
/** A folder is searched once in as many saves as it has thousands of files, so that many saves take linear time. */
const FILES_PER_SAVE = 1000;
const savesUntilSearch = new Map<string, number>();

/** Equal for processes that see each other's ids. Containers on one machine may share a host name, but not those. */
function host(): string {
  const boot = attempt(() => fs.readFileSync("/proc/sys/kernel/random/boot_id", "utf8"));
  const namespace = attempt(() => fs.readlinkSync("/proc/self/ns/pid"));
  return createHash("sha256").update([hostname(), boot, namespace].join("\n")).digest("hex").slice(0, 12);
}

/** What Linux knows of a process. The start time tells it from a later one with the same id. */
function statusOf(pid: number): { zombie: boolean; start: string } | undefined {
  const fields = attempt(() => fs.readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1)!.split(" "));
  return fields && { zombie: fields[0] === "Z", start: fields[19] };
}

function hasEnded(pid: number, start: string): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ESRCH") return true;
  }
  const status = statusOf(pid);
  return status !== undefined && (status.zombie || (start !== "0" && status.start !== start));
}

/** The path for a new draft of this process in `folder`. */
export function newDraft(folder: string): string {
  const writer = `${host()}-${process.pid}-${statusOf(process.pid)?.start ?? 0}`;
  return join(folder, `.tracewell-${writer}-${randomBytes(8).toString("hex")}.tmp`);
}

/** Removes the drafts in `folder` that nobody will finish. It is only tidying, so it never fails. */
export function removeAbandonedDrafts(folder: string): void {
  const wait = savesUntilSearch.get(folder);
  if (wait) return void savesUntilSearch.set(folder, wait - 1);
  const names = attempt(() => fs.readdirSync(folder)) ?? [];
  if (names.length >= FILES_PER_SAVE) savesUntilSearch.set(folder, Math.floor(names.length / FILES_PER_SAVE));
  for (const name of names) {
    const [, writerHost, pid, start] = NAME.exec(name) ?? [];
    if (!writerHost) continue;
    attempt(() => {
      const status = fs.lstatSync(join(folder, name));
      const abandoned = writerHost === host() ? hasEnded(Number(pid), start) : Date.now() - status.mtimeMs > DAY;
      if (abandoned && status.isFile()) fs.unlinkSync(join(folder, name));
    });
  }
}
