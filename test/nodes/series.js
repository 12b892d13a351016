import { Generator } from "../../src/trace/generator.js";

/** `[steps, features]` uniform in ±1, the same for the same seed. */
export function noise(steps, features = 1, seed = 1) {
  const stream = new Generator(seed);
  return Array.from({ length: steps }, () => Array.from({ length: features }, () => 2 * stream.uniform() - 1));
}

/** A target that needs one step of memory. */
export const echo = (x) => x.map((row, t) => [row[0] + 0.5 * (x[t - 1]?.[0] ?? 0)]);

export const wave = (steps, start = 0) => Array.from({ length: steps }, (_, t) => [Math.sin((start + t) / 4)]);

/** The derivative of a function of one number, by central differences. */
export const slope = (f, at, h = 1e-6) => (f(at + h) - f(at - h)) / (2 * h);
