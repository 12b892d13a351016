/** `tracewell/node`: models in files. */
import * as fs from "node:fs";
import { fileURLToPath } from "node:url";
// The main entry, rather than its parts, so that a loaded model runs with the same kernels whatever else is imported.
import { deserialize, serialize } from "./index.js";
import type { AnyModel, AnyNode, DeserializeOptions, Model, SerializeOptions } from "./index.js";
import { replaceFiles } from "./io/replace.js";
import { MAX_ELEMENTS } from "./trace/dtype.js";
import { FormatError } from "./trace/errors.js";
import { checkValue, is } from "./trace/options.js";
import { asBytes, isMap, isUrl } from "./trace/realm.js";
import { checkSurplus } from "./trace/warnings.js";

function toPath(owner: string, path: string | URL): string {
  const rule = is.rule("a file's path or URL", (value) => isUrl(value) || (is.string.accepts(value) && !!value));
  checkValue(owner, "path", path, rule);
  return isUrl(path) ? fileURLToPath(path.href) : path;
}

/**
 * Writes `serialize(model, options)` to `path`, synchronously and atomically: whatever happens meanwhile, the path holds
 * either all of the old file or all of the new one. A read-only file is refused.
 */
export function save(model: AnyNode | AnyModel, path: string | URL, options?: SerializeOptions): void {
  checkSurplus("save", arguments, 3);
  const bytes = serialize(model, options);
  replaceFiles([[toPath("save", path), bytes]]);
}

/**
 * Writes text or bytes to each path, as `save` writes a model. No file is replaced until all the new ones are complete,
 * so a full disk or a read-only file leaves all the old ones.
 */
export function saveFiles(files: ReadonlyMap<string | URL, string | Uint8Array | ArrayBuffer>): void {
  checkSurplus("saveFiles", arguments, 1);
  checkValue("saveFiles", "files", files, is.rule("a Map from paths to text or bytes", isMap));
  const contents = [...files].map(([path, given]) => {
    const content = typeof given === "string" ? given : asBytes(given);
    const rule = is.rule("text or bytes", () => content !== undefined);
    checkValue("saveFiles", `the content of ${path}`, given, rule);
    return [toPath("saveFiles", path), content!] as const;
  });
  replaceFiles(contents);
}

/** The node or model in the file at `path`, read synchronously. See `deserialize`. */
export function load<Saved extends AnyNode | AnyModel = Model>(
  path: string | URL,
  options?: DeserializeOptions,
): Saved {
  checkSurplus("load", arguments, 2);
  const file = toPath("load", path);
  const status = fs.statSync(file, { throwIfNoEntry: false });
  if (status && !status.isFile()) throw new FormatError(`Cannot load ${file}: it is not a regular file.`);
  if (status && status.size > MAX_ELEMENTS) throw new FormatError(`Cannot load ${path}: no saved model exceeds 2 GB.`);
  try {
    return deserialize<Saved>(fs.readFileSync(file), options);
  } catch (error) {
    if (error instanceof FormatError) error.message = error.message.replace("this file", () => String(path));
    throw error;
  }
}
