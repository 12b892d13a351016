// One trial: what is asked, how it is run, and what is kept of it.
import { DTypeError, NumericalError } from "../../trace/errors.js";
import { describe } from "../../trace/options.js";
import type { Dimensions, Params } from "./space.js";

/** A number, or an array of one element. */
type Scalar = number | { item(): number | boolean };

/** A loss to minimize, alone or with other numbers worth recording. */
export type Score = Scalar | { readonly loss: Scalar; readonly [metric: string]: Scalar };

/** What a search minimizes. It is called once for each seed of each trial. */
export type Objective<P = Params> = (params: P, context: { seed: number; trial: number }) => Score | Promise<Score>;

/** A trial to run: data only. */
export interface Job {
  readonly id: number;
  readonly params: Params;
  readonly seeds: readonly number[];
}

/** A finished trial, as results and logs hold it. */
export interface Trial<P = Params> {
  /** Counts from 0, in the order the trials were proposed. */
  readonly id: number;
  readonly params: P;
  /** The mean of `losses`, or `null` if the trial failed. */
  readonly loss: number | null;
  /** One loss a seed, up to the first failure. */
  readonly losses: readonly number[];
  /** The mean of each other finite number that the objective returned for every seed. */
  readonly metrics: Readonly<Record<string, number>>;
  /** Why the trial failed. */
  readonly error?: string;
  readonly seconds: number;
}

export interface SearchResult<P = Params> {
  /** The trial of least loss; of equals, the earliest. */
  readonly best: Trial<P> & { readonly loss: number };
  /** Every trial, failed ones too, by `id`. */
  readonly trials: readonly Trial<P>[];
  /** The space by name, with each fixed value as a choice of one. */
  readonly space: Dimensions;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message || error.name : typeof error === "string" ? error : describe(error);
}

/**
 * A score as named numbers, which can cross to another thread. It refers to nothing outside itself, because its
 * source is also part of the threads' script.
 */
export function toNumbers(score: unknown): Record<string, unknown> {
  const named: object = typeof score === "object" && score !== null && "loss" in score ? score : { loss: score };
  return Object.fromEntries(
    Object.entries(named)
      .map(([name, value]) => [name, typeof value?.item === "function" ? value.item() : value])
      .filter(([name, value]) => name === "loss" || typeof value === "number"),
  );
}

const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value / values.length, 0);

/** Runs `job`. Whatever goes wrong in `objective` makes a failed trial, never an exception. */
export async function runTrial(objective: Objective, { id, params, seeds }: Job): Promise<Trial> {
  const start = performance.now();
  const scores: Record<string, number>[] = [];
  const finish = (outcome: Pick<Trial, "loss" | "metrics" | "error">): Trial => {
    const seconds = Math.round(performance.now() - start) / 1000;
    return { id, params, losses: scores.map(({ loss }) => loss), ...outcome, seconds };
  };
  try {
    for (const seed of seeds) {
      const score = toNumbers(await objective({ ...params }, { seed, trial: id }));
      if (typeof score.loss !== "number") {
        throw new DTypeError(`The objective must return a number or { loss } but returned ${describe(score.loss)}.`);
      }
      if (!Number.isFinite(score.loss)) throw new NumericalError(`The loss is ${score.loss} with seed ${seed}.`);
      scores.push(score as Record<string, number>);
    }
  } catch (error) {
    return finish({ loss: null, metrics: {}, error: messageOf(error) });
  }
  const names = Object.keys(scores[0]).filter((name) => scores.every((score) => Number.isFinite(score[name])));
  const { loss, ...metrics } = Object.fromEntries(
    names.map((name) => [name, mean(scores.map((score) => score[name]))]),
  );
  return finish({ loss, metrics });
}

/** The trials that have a loss, best first. */
export function ranked(trials: readonly Trial[]): SearchResult["best"][] {
  const scored = trials.filter((trial): trial is SearchResult["best"] => trial.loss !== null);
  return scored.sort((a, b) => a.loss - b.loss || a.id - b.id);
}

export function summarize(space: Dimensions, finished: readonly Trial[]): SearchResult {
  const trials = finished.toSorted((a, b) => a.id - b.id);
  const best = ranked(trials).at(0);
  if (best) return { best, trials, space };
  const reason = trials.length ? ` The first failed with: ${trials[0].error}` : "";
  throw new NumericalError(`None of the search's ${trials.length} trials gave a loss.${reason}`);
}
