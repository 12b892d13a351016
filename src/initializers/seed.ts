import { Generator, scramble } from "../trace/generator.js";
import { checkValue, is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";

let source: Generator | undefined;

/**
 * Makes everything that is created without a `seed` from now on reproducible: each such node or initializer takes the
 * next seed of one stream. `setSeed(null)` returns to seeds that differ from run to run.
 */
export function setSeed(seed: number | null): void {
  checkSurplus("setSeed", arguments, 1);
  checkValue("setSeed", "seed", seed, is.either(is.integer, is.oneOf(null)));
  source = seed === null ? undefined : new Generator(seed);
}

/** A seed for something that was given none. */
export function freshSeed(): number {
  return Math.floor((source?.uniform() ?? Math.random()) * 2 ** 53);
}

/** The seed of one of many independent streams under `seed`. Neighbouring seeds share none of their streams. */
export function deriveSeed(seed: number, stream: number): number {
  const low = scramble(scramble(seed) + scramble(stream + 0x9e3779b9));
  const high = scramble(scramble(low ^ Math.floor(seed / 2 ** 32)) + stream);
  return (high >>> 11) * 2 ** 32 + low;
}
