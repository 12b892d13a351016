// Counts above these limits are almost surely mistakes. They would exhaust the heap or never finish, so they are
// refused.
import { is, type Rule } from "../../trace/options.js";

export const LIMITS = {
  trials: 1_000_000,
  gridPoints: 1_000_000,
  seeds: 100_000,
  folds: 1_000_000,
  threads: 1024,
  queuedTrials: 10_000,
};

export function formatCount(count: number): string {
  return count.toLocaleString("en-US");
}

export function countBetween(least: number, most: number): Rule {
  return is.rule(
    `a whole number from ${least} to ${formatCount(most)}`,
    (value) => is.count(least).accepts(value) && (value as number) <= most,
  );
}
