import { is, type Rule } from "../trace/options.js";

/** Larger counts are taken for typing errors: they would exhaust the memory or never finish. */
export const LIMITS = {
  layers: 10_000,
  folds: 10_000,
  epochs: 2 ** 24,
  units: 2 ** 24,
  delay: 2 ** 24,
  keptSteps: 1e8,
  reducedSteps: 1e10,
};

/** A whole number from `least` to `most`. */
export const countUpTo = (most: number, least = 1): Rule =>
  is.rule(
    `${is.count(least).expected}, up to ${String(most).replace(/\B(?=(\d{3})+$)/g, ",")},`,
    (value) => is.count(least).accepts(value) && (value as number) <= most,
  );
