// The search log: JSON Lines, a header and then one line for each finished trial.
import { FormatError } from "../../trace/errors.js";
import { checkValue, is } from "../../trace/options.js";
import { isUrl } from "../../trace/realm.js";
import { checkSurplus, warn } from "../../trace/warnings.js";
import { load } from "./load.js";
import { lockLog, type Lock } from "./lock.js";
import type { Plan } from "./samplers.js";
import { summarize, type SearchResult, type Trial } from "./trial.js";

const FORMAT = "tracewell-search";
const VERSION = 1;
/** How every header begins. */
const OPENING = `{"format":"${FORMAT}"`;

interface Header extends Plan {
  readonly format: string;
  readonly version: number;
  /** Names the search to executors that outlive a process. */
  readonly id: string;
}

/** An open search log: the trials that it already holds, and a way to append more. */
export interface Log {
  readonly id: string;
  readonly trials: readonly Trial[];
  append(trial: Trial): void;
  /** Lets another search open the file. */
  close(): Promise<void>;
}

function parseLine(line: string): unknown {
  try {
    return JSON.parse(line.trim());
  } catch {
    return undefined;
  }
}

function isTrial(value: unknown, { space }: Header): value is Trial {
  const { id, params, loss } = (value ?? {}) as Partial<Trial>;
  const hasParams = Object.keys(space).every((name) => params?.[name] !== undefined);
  return is.count(0).accepts(id) && hasParams && (loss === null || Number.isFinite(loss));
}

const outcomeOf = ({ params, loss }: Trial): string => JSON.stringify([params, loss]);

/** `torn` is whether the last line was cut short as it was written. It is not among the trials. */
function parse(text: string, name: string): { header: Header; trials: Trial[]; torn: boolean } {
  const lines = text.split("\n");
  const header = parseLine(lines[0]) as Header | null | undefined;
  if (header?.format === FORMAT && header.version > VERSION) {
    throw new FormatError(
      `${name} has version ${header.version}, and this release reads up to ${VERSION}. Upgrade Tracewell.`,
    );
  }
  if (header?.format !== FORMAT || header.version !== VERSION || !header.space) {
    throw new FormatError(`${name} does not begin with the header of a search log. Give the search a file of its own.`);
  }
  const trials = new Map<number, Trial>();
  const conflicts: number[] = [];
  let torn = false;
  for (const [i, line] of lines.entries()) {
    if (i === 0 || !line.trim()) continue;
    const trial = parseLine(line);
    if (isTrial(trial, header)) {
      const first = trials.get(trial.id);
      if (!first) trials.set(trial.id, trial);
      else if (outcomeOf(first) !== outcomeOf(trial)) conflicts.push(i + 1);
    } else if (trial === undefined && i === lines.length - 1) torn = true;
    else throw new FormatError(`${name} is damaged on line ${i + 1}. Remove that line, and its trial will run again.`);
  }
  if (conflicts.length) {
    warn(
      "search",
      `${name} was written by two searches at once. ${conflicts.length} of its lines, from line ${conflicts[0]} on, ` +
        `give another result for a trial that it already has. They stay in the file, but are left out of the result.`,
    );
  }
  return { header, trials: [...trials.values()], torn };
}

/** The result so far of the search whose log has this text, finished or not. */
export function parseSearchLog(text: string): SearchResult {
  checkSurplus("parseSearchLog", arguments, 1);
  checkValue("parseSearchLog", "the log's text", text, is.string);
  const { header, trials } = parse(text, "The log");
  return summarize(header.space, trials);
}

function checkSamePlan(header: Header, plan: Plan, name: string): void {
  const compare = (what: string, logged: unknown, wanted: unknown): void => {
    const [before, now] = [logged, wanted].map((value) => JSON.stringify(value) ?? "absent");
    if (before === now) return;
    throw new FormatError(
      `${name} is from another search: ${what} was ${before} and is now ${now}. Restore it, or use a new log file.`,
    );
  };
  for (const key of Object.keys({ ...header.space, ...plan.space })) {
    compare(`the space's "${key}"`, header.space[key], plan.space[key]);
  }
  for (const key of ["sampler", "seed", "seeds", "gridPoints"] as const) compare(key, header[key], plan[key]);
}

function newId(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(2)), (word) => word.toString(16).padStart(8, "0")).join("");
}

/** Starts the log at `path`, or reads it and mends its end. A file that is refused is not changed. */
async function prepare(path: string, name: string, plan: Plan, lock: Lock): Promise<Log> {
  const fs = await load("node:fs", "A search log");
  const append = (record: Header | Trial): void => {
    lock.verify();
    fs.appendFileSync(path, `${JSON.stringify(record)}\n`);
  };
  lock.verify();
  const bytes = fs.existsSync(path) ? fs.readFileSync(path) : Buffer.alloc(0);
  const text = bytes.toString();

  const isTornHeader = !text.includes("\n") && OPENING.startsWith(text.slice(0, OPENING.length)) && !parseLine(text);
  if (isTornHeader) {
    const header = { format: FORMAT, version: VERSION, id: newId(), ...plan };
    fs.writeFileSync(path, "");
    append(header);
    return { id: header.id, trials: [], append, close: lock.release };
  }
  const { header, trials, torn } = parse(text, name);
  checkSamePlan(header, plan, name);
  if (torn) fs.truncateSync(path, bytes.lastIndexOf("\n") + 1);
  else if (!text.endsWith("\n")) fs.appendFileSync(path, "\n");
  return { id: header.id, trials, append, close: lock.release };
}

/** Opens the log at `location` for this search alone; without one, a log that keeps nothing. */
export async function openLog(location: string | URL | undefined, plan: Plan, signal?: AbortSignal): Promise<Log> {
  if (location === undefined) return { id: newId(), trials: [], append() {}, async close() {} };
  const { fileURLToPath } = await load("node:url", "A search log");
  const { resolve } = await load("node:path", "A search log");
  // The full path stays right if the objective changes the working directory.
  const path = isUrl(location) ? fileURLToPath(location.href) : resolve(location);
  const lock = await lockLog(path, signal);
  try {
    return await prepare(path, `The log ${String(location)}`, plan, lock);
  } catch (error) {
    await lock.release();
    throw error;
  }
}
