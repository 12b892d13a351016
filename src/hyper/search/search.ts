import { OptionError } from "../../trace/errors.js";
import { Generator } from "../../trace/generator.js";
import { checkOptions, checkValue, is, type Rules } from "../../trace/options.js";
import { isUrl } from "../../trace/realm.js";
import { checkSurplus, warn } from "../../trace/warnings.js";
import { inProcess, type Executor } from "./executor.js";
import { countBetween, formatCount, LIMITS } from "./limits.js";
import { openLog, type Log } from "./log.js";
import { samplerOf, type Plan, type Sampler } from "./samplers.js";
import { toDimensions, type Params, type ParamsOf, type Space } from "./space.js";
import { ranked, summarize, type Objective, type SearchResult, type Trial } from "./trial.js";

export interface SearchProgress<P = Params> {
  /** The trial that has just finished. It is already in the log. */
  readonly trial: Trial<P>;
  /** Undefined while every trial has failed. */
  readonly best: SearchResult<P>["best"] | undefined;
  /** Trials finished, with those from the log. */
  readonly done: number;
  readonly total: number;
}

export interface SearchOptions<P = Params> {
  /** Default `"tpe"`. */
  sampler?: "tpe" | "random" | "grid";
  /** How many trials in all, with those already in the log. At most 1,000,000. Default 50, or the whole grid. */
  trials?: number;
  /** How many values the grid takes from each range. At most 1,000,000. Default 5. */
  gridPoints?: number;
  /** Seeds the sampler, and makes `seeds`. Default 0. */
  seed?: number;
  /** How many seeds each trial is averaged over (at most 100,000), or a list of them. All trials get the same ones. Default 1. */
  seeds?: number | readonly number[];
  /** A JSON Lines file that gets each finished trial. If it exists, the search resumes from it. One search at a time; Node only. */
  log?: string | URL;
  /** Where trials run: `inProcess()` (the default), `threads()` or `redis({ url })`. */
  executor?: Executor;
  onProgress?: (progress: SearchProgress<P>) => void;
  /** Ends the search, which then rejects with the signal's reason. Finished trials stay in the log. */
  signal?: AbortSignal;
}

const isPath = is.rule("a path", (value) => (typeof value === "string" && value !== "") || isUrl(value));
const rules: Rules<SearchOptions> = {
  sampler: is.oneOf("tpe", "random", "grid"),
  trials: is.count(1),
  gridPoints: countBetween(2, LIMITS.gridPoints),
  seed: is.integer,
  seeds: is.either(
    countBetween(1, LIMITS.seeds),
    is.rule("a list of whole numbers", (value) => is.listOf(is.integer).accepts(value) && (value as []).length > 0),
  ),
  log: isPath,
  executor: is.rule("inProcess(), threads() or redis({ url })", (value) =>
    is.function.accepts((value as Executor | null)?.open),
  ),
  onProgress: is.function,
  signal: is.rule("an AbortSignal", (value) => value instanceof AbortSignal),
};

function toPlan(space: Space, { sampler = "tpe", seed = 0, seeds = 1, gridPoints }: SearchOptions): Plan {
  if (gridPoints && sampler !== "grid") throw new OptionError(`search: gridPoints needs sampler: "grid".`);
  const random = new Generator(seed);
  return {
    space: toDimensions(space),
    sampler,
    seed,
    seeds: typeof seeds === "number" ? Array.from({ length: seeds }, () => random.integer(2 ** 31)) : [...seeds],
    gridPoints: sampler === "grid" ? (gridPoints ?? 5) : undefined,
  };
}

function trialCount({ sampler }: Plan, { size }: Sampler, { trials, signal }: SearchOptions): number {
  const count = Math.min(size, trials ?? (sampler === "grid" ? Infinity : 50));
  if (count <= LIMITS.trials) return count;
  const [asked, most] = [count, LIMITS.trials].map(formatCount);
  const message =
    count === trials
      ? `search: trials must be at most ${most} but is ${asked}.`
      : `search: the grid has ${asked} points, and a search holds at most ${most} trials. Lower gridPoints, or sample.`;
  // With a signal, a huge count is a way to say "until I stop it".
  if (!signal) throw new OptionError(message);
  warn("argument", `${message} It runs until its signal ends it.`);
  return count;
}

/**
 * Yields trials in the order in which they finish. Unlike `Promise.race` in a loop, it subscribes to each promise once.
 */
class CompletionQueue {
  readonly #settled: Promise<Trial>[] = [];
  #wake = (): void => {};

  watch(outcome: Promise<Trial>): void {
    const arrive = (): void => {
      this.#settled.push(outcome);
      this.#wake();
    };
    outcome.then(arrive, arrive);
  }

  async next(): Promise<Trial> {
    if (!this.#settled.length) await new Promise<void>((resolve) => (this.#wake = resolve));
    return this.#settled.shift()!;
  }
}

async function runSearch(
  objective: Objective | string | URL,
  { plan, sampler, count, log }: { plan: Plan; sampler: Sampler; count: number; log: Log },
  { executor = inProcess(), onProgress, signal }: SearchOptions,
): Promise<SearchResult> {
  const finished = [...log.trials];
  const logged = new Set(finished.map(({ id }) => id));
  const total = count + finished.filter(({ id }) => id >= count).length;
  if (finished.length === total) return summarize(plan.space, finished);

  const session = await executor.open(objective, log.id);
  const running = new Map<number, Params>();
  const completions = new CompletionQueue();
  const abort = (): void => completions.watch(Promise.reject(signal?.reason));
  signal?.addEventListener("abort", abort);
  try {
    let best = ranked(finished).at(0);
    for (let id = 0; finished.length < total;) {
      signal?.throwIfAborted();
      for (; id < count && running.size < session.concurrency; id++) {
        if (logged.has(id)) continue;
        const params = sampler.propose(id, finished, running.values());
        running.set(id, params);
        completions.watch(session.run({ id, params, seeds: plan.seeds }));
      }
      const trial = await completions.next();
      log.append(trial);
      running.delete(trial.id);
      finished.push(trial);
      best = ranked(best ? [best, trial] : [trial]).at(0);
      onProgress?.({ trial, best, done: finished.length, total });
    }
  } finally {
    signal?.removeEventListener("abort", abort);
    await session.close();
  }
  return summarize(plan.space, finished);
}

/**
 * Looks for the parameters in `space` that minimize `objective`: a function, or the path or URL of a module whose
 * default export is one. A trial that throws or gives no finite loss is recorded, and the search goes on; it rejects
 * only if all of them do.
 */
export async function search<const S extends Space>(
  objective: Objective<ParamsOf<S>> | string | URL,
  space: S,
  options?: SearchOptions<ParamsOf<S>>,
): Promise<SearchResult<ParamsOf<S>>> {
  checkSurplus("search", arguments, 3);
  checkValue("search", "the objective", objective, is.either(is.function, isPath));
  // The samplers hold to the space's types, but work on any space alike.
  const settings = checkOptions("search", options as SearchOptions | undefined, rules);
  const plan = toPlan(space, settings);
  const sampler = samplerOf(plan);
  const count = trialCount(plan, sampler, settings);
  settings.signal?.throwIfAborted();
  const log = await openLog(settings.log, plan, settings.signal);
  try {
    const result = await runSearch(objective as Objective | string | URL, { plan, sampler, count, log }, settings);
    return result as SearchResult<ParamsOf<S>>;
  } finally {
    await log.close();
  }
}
