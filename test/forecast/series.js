// Made-up series for the forecaster's tests.
import { series } from "../cli/command.js";

export { chaos, series } from "../cli/command.js";

export const wave = (t, period) => Math.sin((2 * Math.PI * t) / period);
export const dayAt = (t) => new Date(Date.UTC(2020, 0, 1 + t));
export const daily = (values, from = 0) => ({ values, time: values.map((_, t) => dayAt(from + t)) });
export const monthly = (values, from = 0) => ({
  values,
  time: values.map((_, t) => new Date(Date.UTC(2000, from + t))),
});

/** A random walk down from 100 in steps of about 1, and then a last step of `jump`. */
export function walkWithJump(jump) {
  let level = 100;
  const values = series(80, (_, noise) => (level += noise - 0.4));
  return [...values, level + jump];
}

/** The largest distance of `values` from `truth(i)`. */
export const worst = (values, truth) => Math.max(...values.map((value, i) => Math.abs(value - truth(i))));
