import { countUpTo } from "../driver/limits.js";
import type { NDArray } from "../trace/array.js";
import { allocate } from "../trace/dtype.js";
import { checkValue, is } from "../trace/options.js";
import { checkSurplus, warnOfNoEffect } from "../trace/warnings.js";
import { isState, readOptions, type Numbers } from "./generate.js";
import { integrate } from "./integrate.js";

/** What every flow takes beside its own parameters. */
export interface FlowOptions {
  /** The first row. */
  x0?: Numbers;
  /** The time between rows. It does not affect accuracy: the solver takes steps of its own. */
  h?: number;
}

const { number } = is;
const flowRules = { x0: isState(3), h: is.positive };

/**
 * The Lorenz system, `[steps, 3]`: `x' = σ(y - x)`, `y' = x(ρ - z) - y`, `z' = xy - βz`.
 * Defaults: `rho` 28, `sigma` 10, `beta` 8/3, `x0` [1, 1, 1], `h` 0.03.
 */
export function lorenz(
  steps: number,
  options?: FlowOptions & { rho?: number; sigma?: number; beta?: number },
): NDArray {
  checkSurplus("lorenz", arguments, 2);
  const given = readOptions("lorenz", options, { ...flowRules, rho: number, sigma: number, beta: number });
  const { rho = 28, sigma = 10, beta = 8 / 3, x0 = [1, 1, 1], h = 0.03 } = given;
  return integrate("lorenz", steps, { x0, h }, ({ 0: x, 1: y, 2: z }, rate) => {
    rate[0] = sigma * (y - x);
    rate[1] = x * (rho - z) - y;
    rate[2] = x * y - beta * z;
  });
}

/**
 * The Rössler system, `[steps, 3]`: `x' = -y - z`, `y' = x + ay`, `z' = b + z(x - c)`.
 * Defaults: `a` 0.2, `b` 0.2, `c` 5.7, `x0` [-0.1, 0, 0.02], `h` 0.1.
 */
export function rossler(steps: number, options?: FlowOptions & { a?: number; b?: number; c?: number }): NDArray {
  checkSurplus("rossler", arguments, 2);
  const given = readOptions("rossler", options, { ...flowRules, a: number, b: number, c: number });
  const { a = 0.2, b = 0.2, c = 5.7, x0 = [-0.1, 0, 0.02], h = 0.1 } = given;
  return integrate("rossler", steps, { x0, h }, ({ 0: x, 1: y, 2: z }, rate) => {
    rate[0] = -y - z;
    rate[1] = x + a * y;
    rate[2] = b + z * (x - c);
  });
}

/**
 * Chen's attractor, `[steps, 3]`: `x' = a(y - x)`, `y' = (c - a)x - xz + cy`, `z' = xy - bz`.
 * Defaults: `a` 40, `b` 3, `c` 28, `x0` [-0.1, 0.5, -0.6], `h` 0.01.
 */
export function multiscroll(steps: number, options?: FlowOptions & { a?: number; b?: number; c?: number }): NDArray {
  checkSurplus("multiscroll", arguments, 2);
  const given = readOptions("multiscroll", options, { ...flowRules, a: number, b: number, c: number });
  const { a = 40, b = 3, c = 28, x0 = [-0.1, 0.5, -0.6], h = 0.01 } = given;
  return integrate("multiscroll", steps, { x0, h }, ({ 0: x, 1: y, 2: z }, rate) => {
    rate[0] = a * (y - x);
    rate[1] = (c - a) * x - x * z + c * y;
    rate[2] = x * y - b * z;
  });
}

/**
 * The double-scroll circuit, `[steps, 3]`: `V₁' = V₁/r₁ - g`, `V₂' = g - I`, `I' = V₂ - r₄I`, where
 * `g = ΔV/r₂ + ir·sinh(βΔV)` and `ΔV = V₁ - V₂`. Defaults: `r1` 1.2, `r2` 3.44, `r4` 0.193, `ir` 4.5e-5, `beta` 11.6,
 * `x0` [0.37926545, 0.058339, -0.08167691], `h` 0.25.
 */
export function doublescroll(
  steps: number,
  options?: FlowOptions & { r1?: number; r2?: number; r4?: number; ir?: number; beta?: number },
): NDArray {
  checkSurplus("doublescroll", arguments, 2);
  const rules = { ...flowRules, r1: is.positive, r2: is.positive, r4: number, ir: number, beta: number };
  const given = readOptions("doublescroll", options, rules);
  const { r1 = 1.2, r2 = 3.44, r4 = 0.193, ir = 4.5e-5, beta = 11.6 } = given;
  const { x0 = [0.37926545, 0.058339, -0.08167691], h = 0.25 } = given;
  return integrate("doublescroll", steps, { x0, h }, ({ 0: v1, 1: v2, 2: current }, rate) => {
    const g = (v1 - v2) / r2 + ir * Math.sinh(beta * (v1 - v2));
    rate[0] = v1 / r1 - g;
    rate[1] = g - current;
    rate[2] = v2 - r4 * current;
  });
}

/**
 * The Rabinovich-Fabrikant system, `[steps, 3]`: `x' = y(z - 1 + x²) + γx`, `y' = x(3z + 1 - x²) + γy`,
 * `z' = -2z(α + xy)`. Defaults: `alpha` 1.1, `gamma` 0.89, `x0` [-1, 0, 0.5], `h` 0.05.
 * With these the orbit leaves the attractor after some 1,200 rows; with `gamma` 0.87 it stays.
 */
export function rabinovichFabrikant(
  steps: number,
  options?: FlowOptions & { alpha?: number; gamma?: number },
): NDArray {
  checkSurplus("rabinovichFabrikant", arguments, 2);
  const given = readOptions("rabinovichFabrikant", options, { ...flowRules, alpha: number, gamma: number });
  const { alpha = 1.1, gamma = 0.89, x0 = [-1, 0, 0.5], h = 0.05 } = given;
  const wayOut = "Many of its orbits escape. For a long chaotic series, use alpha 1.1 and gamma 0.87.";
  return integrate("rabinovichFabrikant", steps, { x0, h, wayOut }, ({ 0: x, 1: y, 2: z }, rate) => {
    rate[0] = y * (z - 1 + x * x) + gamma * x;
    rate[1] = x * (3 * z + 1 - x * x) + gamma * y;
    rate[2] = -2 * z * (alpha + x * y);
  });
}

/**
 * Lorenz's 1996 model on a circle of `N` sites, `[steps - warmup, N]`: `xᵢ' = (xᵢ₊₁ - xᵢ₋₂)xᵢ₋₁ - xᵢ + F`.
 * Defaults: `N` 36, `F` 8, `h` 0.01, `warmup` 0, and for `x0`, `F` everywhere plus `dF` (0.01) at the first site.
 */
export function lorenz96(
  steps: number,
  options?: FlowOptions & { N?: number; F?: number; dF?: number; warmup?: number },
): NDArray {
  checkSurplus("lorenz96", arguments, 2);
  const rules = { ...flowRules, x0: is.anything, N: countUpTo(1e6, 4), F: number, dF: number, warmup: is.count(0) };
  const given = readOptions("lorenz96", options, rules);
  const { N = 36, F = 8, dF = 0.01, h = 0.01, warmup } = given;
  if (given.x0 && "dF" in given) warnOfNoEffect("lorenz96", "dF", "with x0");
  const x0 = given.x0 ?? Array.from(allocate("float64", N, "lorenz96: a state"), (_, i) => (i ? F : F + dF));
  checkValue("lorenz96", "x0", x0, isState(N));
  return integrate("lorenz96", steps, { x0, h, warmup }, (x, rate) => {
    for (let i = 0; i < N; i++) rate[i] = (x[(i + 1) % N] - x[(i + N - 2) % N]) * x[(i + N - 1) % N] - x[i] + F;
  });
}
