// Files that the command writes: checked before the work, and written whole or not at all.
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { OptionError } from "../index.js";
import { saveFiles } from "../node.js";
import { reason } from "./words.js";

/** The file that `path` stands for, with links followed. */
function resolve(path: string): string {
  return fs.existsSync(path) ? fs.realpathSync(path) : join(fs.realpathSync(dirname(path)), basename(path));
}

/** Equal for any two names of one file, be they links or other spellings. */
function identity(path: string): string {
  const status =
    path === "-" ? fs.fstatSync(0, { bigint: true }) : fs.statSync(path, { bigint: true, throwIfNoEntry: false });
  return status ? `${status.dev}:${status.ino}` : resolve(path);
}

/** Throws unless each of `outputs`, by its flag's name, can be written and is neither an input nor another output. */
export function checkOutputs(outputs: Readonly<Record<string, string | undefined>>, inputs: readonly string[]): void {
  const present = inputs.filter((path) => path === "-" || fs.existsSync(path));
  const taken = new Map(present.map((path) => [identity(path), "it is read by this command"]));
  for (const [flag, path] of Object.entries(outputs)) {
    if (path === undefined) continue;
    try {
      if (/^-?$|[/\\]$/.test(path)) throw new Error("it needs the name of a file");
      const status = fs.statSync(path, { throwIfNoEntry: false });
      if (status && !status.isFile())
        throw new Error(status.isDirectory() ? "it is a folder" : "it is not a regular file");
      const clash = taken.get(identity(path));
      if (clash) throw new Error(clash);
      if (status && !(status.mode & 0o222)) throw new Error("it is read-only");
      if (status) fs.accessSync(path, fs.constants.W_OK);
      fs.accessSync(dirname(resolve(path)), fs.constants.W_OK);
      taken.set(identity(path), `--${flag} writes it too`);
    } catch (cause) {
      throw new OptionError(`Cannot write --${flag} ${path}: ${reason(cause)}.`, { cause });
    }
  }
}

/** Writes all the files, or none of them. */
export function writeOutputs(contents: ReadonlyMap<string, string | Uint8Array>): void {
  // With a listener, Ctrl-C cannot end the process between a draft and its renaming, which would leave the draft.
  const ignore = (): void => {};
  process.on("SIGINT", ignore);
  try {
    saveFiles(contents);
  } catch (cause) {
    const { path } = cause as NodeJS.ErrnoException;
    const why = reason(cause).replace(`Cannot save ${path}: `, "").replace(/\.$/, "");
    throw new OptionError(`Cannot write ${path}: ${why}.`, { cause });
  } finally {
    process.off("SIGINT", ignore);
  }
}
