// The signs that minimal reservoirs give to weights of one size (Rodan and Tiňo, 2011).
import { OptionError } from "../trace/errors.js";
import type { Generator } from "../trace/generator.js";
import { is } from "../trace/options.js";

/**
 * Signs for a run of weights: "random"; "pi", negative where the next decimal of π is below 5; or a list of 1 and -1,
 * which repeats.
 */
export type Signs = "random" | "pi" | readonly number[];

export const signsRule = is.rule(
  '"random", "pi" or a list of 1 and -1',
  (value) =>
    value === "random" ||
    value === "pi" ||
    (Array.isArray(value) && value.length > 0 && is.listOf(is.oneOf(1, -1)).accepts(value)),
);

/** The time to compute decimals grows with the square of their number. */
const MAX_DECIMALS = 100_000;

/** The first `count` decimals of π, by Machin's formula in fixed point. */
function decimalsOfPi(count: number): string {
  // Twenty more digits absorb the truncation of each term.
  const one = 10n ** BigInt(count + 20);
  const arccot = (x: bigint): bigint => {
    let total = 0n;
    for (let power = one / x, k = 1n; power !== 0n; power /= -x * x, k += 2n) total += power / k;
    return total;
  };
  return String(16n * arccot(5n) - 4n * arccot(239n)).slice(1, count + 1);
}

/** Multiplies `values` by their signs, in place. */
export function applySigns(owner: string, values: Float64Array, signs: Signs | undefined, generator: Generator): void {
  if (signs === undefined) return;
  if (signs === "pi" && values.length > MAX_DECIMALS) {
    throw new OptionError(
      `${owner}: signs "pi" serves up to ${MAX_DECIMALS} weights, not ${values.length}. Use "random".`,
    );
  }
  const decimals = signs === "pi" ? decimalsOfPi(values.length) : "";
  for (let k = 0; k < values.length; k++) {
    if (signs === "pi") values[k] *= decimals[k] < "5" ? -1 : 1;
    else if (signs === "random") values[k] *= generator.uniform() < 0.5 ? -1 : 1;
    else values[k] *= signs[k % signs.length];
  }
}
