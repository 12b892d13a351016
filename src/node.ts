/** `tracewell/node`: models in files. */
import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
// The main entry, rather than its parts, so that a loaded model runs with the same kernels whatever else is imported.
import { deserialize, serialize } from "./index.js";
import type { AnyModel, AnyNode, DeserializeOptions, Model, SerializeOptions } from "./index.js";
import { MAX_ELEMENTS } from "./trace/dtype.js";
import { FormatError } from "./trace/errors.js";
import { checkValue, is } from "./trace/options.js";

/** The file that `path` stands for, links followed, and its status if it exists. */
function locate(owner: string, path: string | URL): { file: string; status?: fs.Stats } {
  const rule = is.rule(
    "a file's path or URL",
    (value) => value instanceof URL || (is.string.accepts(value) && !!value),
  );
  checkValue(owner, "path", path, rule);
  const file = path instanceof URL ? fileURLToPath(path) : path;
  const status = fs.statSync(file, { throwIfNoEntry: false });
  if (status && !status.isFile()) throw new FormatError(`Cannot ${owner} ${file}: it is not a regular file.`);
  return { file: status ? fs.realpathSync(file) : file, status };
}

/**
 * Writes `serialize(model, options)` to `path`, synchronously and atomically: whatever happens meanwhile, the path holds
 * either all of the old file or all of the new one.
 */
export function save(model: AnyNode | AnyModel, path: string | URL, options?: SerializeOptions): void {
  const bytes = serialize(model, options);
  const { file, status } = locate("save", path);
  // A rename is only atomic within one file system, so the draft lies beside its target.
  const draft = join(dirname(file), `.${randomUUID()}.tmp`);
  try {
    const descriptor = fs.openSync(draft, "wx");
    try {
      if (status) fs.fchmodSync(descriptor, status.mode & 0o777);
      fs.writeFileSync(descriptor, bytes);
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    fs.renameSync(draft, file);
  } catch (error) {
    fs.rmSync(draft, { force: true });
    if (error instanceof Error) error.message = `Cannot save ${path}: ${error.message}`;
    throw error;
  }
}

/** The node or model in the file at `path`, read synchronously. See `deserialize`. */
export function load<Saved extends AnyNode | AnyModel = Model>(
  path: string | URL,
  options?: DeserializeOptions,
): Saved {
  const { file, status } = locate("load", path);
  if (status && status.size > MAX_ELEMENTS) throw new FormatError(`Cannot load ${path}: no saved model exceeds 2 GB.`);
  try {
    return deserialize<Saved>(fs.readFileSync(file), options);
  } catch (error) {
    if (error instanceof FormatError) error.message = error.message.replace("this file", () => String(path));
    throw error;
  }
}
