// What exists only in Node, or only if the user installed it, is loaded when it is first needed.
import { BackendError, OptionError } from "../../trace/errors.js";
import { isUrl } from "../../trace/realm.js";
import { messageOf, type Objective } from "./trial.js";

interface Modules {
  "node:fs": typeof import("node:fs");
  "node:os": typeof import("node:os");
  "node:path": typeof import("node:path");
  "node:url": typeof import("node:url");
  "node:worker_threads": typeof import("node:worker_threads");
  bullmq: typeof import("bullmq");
  ioredis: typeof import("ioredis");
}

/** Bundlers follow only the imports whose names they can read. */
function importAtRunTime(name: string): Promise<unknown> {
  return import(/* @vite-ignore */ /* webpackIgnore: true */ name);
}

/** The module `name`, for the feature `purpose`. */
export async function load<Name extends keyof Modules>(name: Name, purpose: string): Promise<Modules[Name]> {
  try {
    return (await importAtRunTime(name)) as Modules[Name];
  } catch (cause) {
    const cure = name.startsWith("node:") ? "Node.js" : `the package ${name}. Run: npm install bullmq ioredis`;
    throw new BackendError(`${purpose} needs ${cure}`, { cause });
  }
}

/** The URL of an objective's module; a path counts from the working directory. */
export async function moduleUrl(module: string | URL): Promise<string> {
  if (isUrl(module) || module.startsWith("file:")) return String(module);
  return (await load("node:url", "An objective given by its path")).pathToFileURL(module).href;
}

export function unusableModule(url: string, reason: string): OptionError {
  return new OptionError(`The objective in ${url} cannot be used: ${reason}`);
}

export const NO_DEFAULT_EXPORT = "its default export must be a function (params, { seed }) => loss.";

export async function loadObjective(module: string | URL): Promise<Objective> {
  const url = await moduleUrl(module);
  const exports = await importAtRunTime(url).catch((error: unknown) => {
    throw unusableModule(url, messageOf(error));
  });
  const objective = (exports as { default?: unknown }).default;
  if (typeof objective !== "function") throw unusableModule(url, NO_DEFAULT_EXPORT);
  return objective as Objective;
}
