// A sampler keeps no state: a proposal follows from the plan, the trial's number and the trials so far. That is what
// lets a search resume, or run on many workers, and still propose the same.
import { Generator, scramble } from "../../trace/generator.js";
import { gridOf, valueAt, type Dimensions, type Params } from "./space.js";
import { proposeByTpe } from "./tpe.js";
import type { Trial } from "./trial.js";

/** All that decides which trials a search runs. */
export interface Plan {
  readonly space: Dimensions;
  readonly sampler: "random" | "grid" | "tpe";
  readonly seed: number;
  /** What the objective is called with, in every trial. */
  readonly seeds: readonly number[];
  /** For the grid sampler only. */
  readonly gridPoints?: number;
}

/** TPE samples at random until this many trials have finished. */
const STARTUP_TRIALS = 10;

function axesOf({ space, gridPoints = 2 }: Plan): [string, readonly Params[string][]][] {
  return Object.entries(space).map(([name, dimension]) => [name, gridOf(dimension, gridPoints)]);
}

export function gridSize(plan: Plan): number {
  return axesOf(plan).reduce((size, [, values]) => size * values.length, 1);
}

/** The grid's point number `id`; the first name varies fastest. */
function gridPoint(plan: Plan, id: number): Params {
  const entries = axesOf(plan).map(([name, values]) => {
    const value = values[id % values.length];
    id = Math.floor(id / values.length);
    return [name, value];
  });
  return Object.fromEntries(entries);
}

export function propose(plan: Plan, id: number, finished: readonly Trial[], running: readonly Params[]): Params {
  if (plan.sampler === "grid") return gridPoint(plan, id);
  const random = new Generator(new Generator(plan.seed).integer(2 ** 52) + scramble(id));
  if (plan.sampler === "tpe" && finished.length >= STARTUP_TRIALS)
    return proposeByTpe(plan.space, finished, running, random);
  return Object.fromEntries(
    Object.entries(plan.space).map(([name, dimension]) => [name, valueAt(dimension, random.uniform())]),
  );
}
