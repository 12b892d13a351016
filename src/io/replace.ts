// Replacing files atomically, by renaming complete drafts. Only `tracewell/node` imports this.
import * as fs from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { FormatError } from "../trace/errors.js";
import { isError } from "../trace/realm.js";
import { newDraft, removeAbandonedDrafts } from "./drafts.js";

/** Windows refuses to rename while a virus scanner, an indexer or a reader has either file open, mostly for a moment. */
const BUSY = ["EPERM", "EACCES", "EBUSY"];
const PAUSES_MS = [10, 20, 40, 80, 160, 320, 640];

export function renameWithRetries(from: string, to: string, rename = fs.renameSync, platform = process.platform): void {
  for (const pause of platform === "win32" ? PAUSES_MS : []) {
    try {
      return rename(from, to);
    } catch (error) {
      if (!BUSY.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause);
    }
  }
  rename(from, to);
}

/** Where `path` leads, also through a link to a file that does not exist yet. */
function followLinks(path: string): string {
  const folder = fs.realpathSync.native(dirname(path));
  const file = join(folder, basename(path));
  const isLink = fs.lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink();
  return isLink ? followLinks(resolve(folder, fs.readlinkSync(file))) : file;
}

/** The permissions of the file at `path`, if there is one. A rename asks only the folder for leave, so this asks the file. */
function replaceableMode(path: string): number | undefined {
  const status = fs.statSync(path, { throwIfNoEntry: false });
  if (status ? !status.isFile() : path.endsWith("/")) throw new FormatError("it is not a regular file.");
  if (!status) return undefined;
  // The superuser passes every check of access, but a file that nobody may write was protected on purpose.
  if (!(status.mode & 0o222)) {
    throw Object.assign(new Error("it is read-only. Make it writable, or choose another name."), { code: "EACCES" });
  }
  fs.accessSync(path, fs.constants.W_OK);
  return status.mode & 0o777;
}

function writeDraft(draft: string, content: string | Uint8Array, mode: number | undefined): void {
  const descriptor = fs.openSync(draft, "wx", mode);
  try {
    if (mode !== undefined) fs.fchmodSync(descriptor, mode);
    fs.writeFileSync(descriptor, content);
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Writes a draft for each path, and puts the drafts in place when all are complete. An error has the `path` at fault. */
export function replaceFiles(contents: Iterable<readonly [string, string | Uint8Array]>): void {
  const drafts: { path: string; file: string; draft: string }[] = [];
  let current = "";
  try {
    for (const [path, content] of contents) {
      const mode = replaceableMode((current = path));
      const file = followLinks(path);
      if (drafts.some((other) => other.file === file)) throw new FormatError("another path names the same file.");
      removeAbandonedDrafts(dirname(file));
      // A rename is only atomic within one file system, so the draft lies beside its target.
      const draft = newDraft(dirname(file));
      drafts.push({ path, file, draft });
      writeDraft(draft, content, mode);
    }
    for (const { path, file, draft } of drafts) {
      current = path;
      renameWithRetries(draft, file);
    }
  } catch (error) {
    // A draft that cannot be removed is left to a later save, so that the first error is the one reported.
    for (const { draft } of drafts) {
      try {
        fs.unlinkSync(draft);
      } catch {
        continue;
      }
    }
    if (isError(error)) Object.assign(error, { message: `Cannot save ${current}: ${error.message}`, path: current });
    throw error;
  }
}
