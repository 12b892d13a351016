import { readColumn, type Series } from "../driver/series.js";
import { dataOf, type NDArray, wrap } from "../trace/array.js";
import { allocate } from "../trace/dtype.js";
import { ShapeError } from "../trace/errors.js";
import { Generator } from "../trace/generator.js";
import { is } from "../trace/options.js";
import { checkSurplus, warnOfNoEffect } from "../trace/warnings.js";
import { delaySolver } from "./delayEquation.js";
import { DEFAULT_SEED, generate, readOptions, type Numbers } from "./generate.js";

/** The options of `mackeyGlass`. */
export interface MackeyGlassOptions {
  /** The delay, rounded down to whole steps unless `accurate` is set. Default 17. */
  tau?: number;
  /** Default 0.2. */
  a?: number;
  /** Default 0.1. */
  b?: number;
  /** Default 10. */
  n?: number;
  /** The first value. Default 1.2. */
  x0?: number | NDArray;
  /** The time step of the solver, and between rows. Default 1. */
  h?: number;
  /** The values before `x0`, oldest first; the last `tau / h` are used. Default: uniform within 0.1 of `x0`. */
  history?: Series;
  /** The seed of the default history. Default 5555. */
  seed?: number;
  /** Solve the equation in small steps, from a history joined by straight lines; `h` only spaces the rows. Default `false`. */
  accurate?: boolean;
}

/**
 * The Mackey-Glass equation `x' = a·x(t - τ) / (1 + x(t - τ)ⁿ) - b·x`, as `[steps, 1]`. By default the values are
 * ReservoirPy's, which are coarse: the delayed term is held over each step. Set `accurate` for the equation's solution.
 */
export function mackeyGlass(steps: number, options?: MackeyGlassOptions): NDArray {
  checkSurplus("mackeyGlass", arguments, 2);
  const { number } = is;
  const rules = {
    tau: is.nonNegative,
    a: number,
    b: number,
    n: number,
    x0: number,
    h: is.positive,
    accurate: is.boolean,
  };
  const given = readOptions("mackeyGlass", options, { ...rules, history: is.anything, seed: is.integer });
  const { tau = 17, a = 0.2, b = 0.1, n = 10, x0 = 1.2, h = 1, seed = DEFAULT_SEED } = given;
  if (given.history !== undefined && "seed" in given) warnOfNoEffect("mackeyGlass", "seed", "with a history");
  // The slack keeps a quotient such as 0.3 / 0.1 from falling a whole step short.
  const lag = Math.floor(tau / h + 1e-9);
  const history = given.history === undefined ? undefined : readColumn("mackeyGlass: history", given.history);
  if (history && history.length < lag) {
    throw new ShapeError(`mackeyGlass: history needs tau / h = ${lag} values but has ${history.length}.`);
  }
  const generator = new Generator(seed);
  const before = (t: number): number => history?.at(t) ?? x0 + 0.2 * (generator.uniform() - 0.5);
  if (given.accurate) {
    const knots = allocate("float64", lag + 1, "mackeyGlass: the history").map((_, i) =>
      i < lag ? before(i - lag) : x0,
    );
    const past = (t: number): number => {
      const position = Math.max(0, lag + t / h);
      const [left, right] = [knots[Math.floor(position)], knots[Math.ceil(position)]];
      return left + (position % 1) * (right - left);
    };
    const next = delaySolver((x, delayed) => (a * delayed) / (1 + delayed ** n) - b * x, past, tau, h);
    return generate("mackeyGlass", steps, [x0], (x) => x.fill(next()));
  }
  // ReservoirPy's step, with the delayed value held over it. Results on this benchmark depend on the exact scheme.
  const decay = -b * h;
  const gain = (6 + decay * (5 + decay * (3 + decay))) / 6;
  return generate("mackeyGlass", steps, [x0], (x, step, series) => {
    const t = step - 1 - lag;
    const delayed = t < 0 ? before(t) : series[t];
    x[0] += gain * (decay * x[0] + (h * a * delayed) / (1 + delayed ** n));
  });
}

/** The options of `narma`. */
export interface NarmaOptions {
  /** How many steps the system remembers. Default 30. */
  order?: number;
  /** Default 0.2. */
  a1?: number;
  /** Default 0.04. */
  a2?: number;
  /** Default 1.5. */
  b?: number;
  /** Default 0.001. */
  c?: number;
  /** The first values of `y`. Default [0]. */
  x0?: Numbers;
  /** The input, of `steps` values. Default: uniform from 0 to 0.5. */
  u?: Series;
  /** The seed of the default input. Default 5555. */
  seed?: number;
}

/**
 * The NARMA system `y[t+1] = a₁y[t] + a₂y[t](y[t] + … + y[t-order+1]) + b·u[t-order+1]·u[t] + c`, where all is 0 before
 * `t` = 0. Both `u` and `y` are `[steps, 1]`, and row `t` of each belongs to time `t`.
 */
export function narma(steps: number, options?: NarmaOptions): [u: NDArray, y: NDArray] {
  checkSurplus("narma", arguments, 2);
  const { number } = is;
  const rules = { order: is.count(), a1: number, a2: number, b: number, c: number, x0: is.listOf(number) };
  const given = readOptions("narma", options, { ...rules, u: is.anything, seed: is.integer });
  const { order = 30, a1 = 0.2, a2 = 0.04, b = 1.5, c = 0.001, x0 = [], seed = DEFAULT_SEED } = given;
  if (given.u !== undefined && "seed" in given) warnOfNoEffect("narma", "seed", "with an input u");
  const generator = new Generator(seed);
  const draw = (): number => generator.uniform() / 2;
  const u =
    given.u === undefined
      ? dataOf(generate("narma", steps, [draw()], (state) => state.fill(draw())))
      : readColumn("narma: u", given.u);
  if (u.length !== steps)
    throw new ShapeError(`narma: u must have one value for each of ${steps} steps but has ${u.length}.`);
  const y = generate("narma", steps, [x0[0] ?? 0], (state, step, past) => {
    const [t, oldest] = [step - 1, step - order];
    let sum = 0;
    for (let i = Math.max(0, oldest); i <= t; i++) sum += past[i];
    state[0] = x0[step] ?? a1 * past[t] + a2 * past[t] * sum + (oldest < 0 ? 0 : b * u[oldest] * u[t]) + c;
  });
  return [wrap(u, [steps, 1]), y];
}
