// Samplers are stateless: a proposal depends only on the plan, the trial's number and the trials so far. A search
// therefore makes the same proposals when it resumes from its log.
import { Generator, scramble } from "../../trace/generator.js";
import { gridOf, valueAt, type Dimensions, type Params } from "./space.js";
import { proposeByTpe } from "./tpe.js";
import type { Trial } from "./trial.js";

/** The settings that determine which trials a search runs. */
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

export interface Sampler {
  /** How many trials it can propose: the size of a grid, and otherwise infinity. */
  readonly size: number;
  propose(id: number, finished: readonly Trial[], running: Iterable<Params>): Params;
}

/** Trial `id` is the grid's point of that number; the first name varies fastest. */
function gridSampler({ space, gridPoints = 2 }: Plan): Sampler {
  const axes = Object.entries(space).map(([name, dimension]) => ({ name, values: gridOf(dimension, gridPoints) }));
  return {
    size: axes.reduce((size, { values }) => size * values.length, 1),
    propose(id) {
      const entries = axes.map(({ name, values }) => {
        const value = values[id % values.length];
        id = Math.floor(id / values.length);
        return [name, value];
      });
      return Object.fromEntries(entries);
    },
  };
}

export function samplerOf(plan: Plan): Sampler {
  if (plan.sampler === "grid") return gridSampler(plan);
  const firstSeed = new Generator(plan.seed).integer(2 ** 52);
  return {
    size: Infinity,
    propose(id, finished, running) {
      const random = new Generator(firstSeed + scramble(id));
      if (plan.sampler === "tpe" && finished.length >= STARTUP_TRIALS)
        return proposeByTpe(plan.space, finished, [...running], random);
      return Object.fromEntries(
        Object.entries(plan.space).map(([name, dimension]) => [name, valueAt(dimension, random.uniform())]),
      );
    },
  };
}
