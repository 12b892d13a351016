import { NDArray, wrap } from "../trace/array.js";
import { allocate, type TypedArray } from "../trace/dtype.js";
import { MemoryError, NumericalError, OptionError } from "../trace/errors.js";
import { checkOptions, checkValue, is, type Rule, type Rules } from "../trace/options.js";

/** Datasets that draw random numbers are the same on every run unless they get a seed. */
export const DEFAULT_SEED = 5555;

/** 2 GB of float64. The system would grant more, and kill the process while it is filled. */
const MAX_VALUES = 2 ** 28;

/** Numbers in a list, a typed array or a vector. */
export type Numbers = readonly number[] | TypedArray | NDArray;

type Listed<Value> = Value extends NDArray | TypedArray ? never : Value;
type WithLists<Options> = { [Key in keyof Options]: Key extends "x0" | "freqs" ? Listed<Options[Key]> : Options[Key] };

/** `checkOptions`, after an array given as `x0` or `freqs` has become a list, or a number if it is a scalar. */
export function readOptions<Options extends object>(
  owner: string,
  options: Options | undefined,
  rules: NoInfer<Rules<Options>>,
): WithLists<Options> {
  const lists = Object.entries(options ?? {}).flatMap(([name, value]: [string, unknown]) => {
    if (name !== "x0" && name !== "freqs") return [];
    if (value instanceof NDArray) return [[name, value.toArray()]];
    return ArrayBuffer.isView(value) ? [[name, Array.from(value as TypedArray)]] : [];
  });
  return checkOptions(
    owner,
    lists.length ? { ...options, ...Object.fromEntries(lists) } : options,
    rules,
  ) as WithLists<Options>;
}

/** The rule for a state of `size` variables. */
export function isState(size: number): Rule {
  const numbers = is.listOf(is.number);
  return is.rule(
    `a list of ${size} finite numbers`,
    (value) => numbers.accepts(value) && (value as number[]).length === size,
  );
}

export function diverged(
  owner: string,
  step: number,
  wayOut = "Choose other parameters or another start.",
): NumericalError {
  return new NumericalError(`${owner} diverged at step ${step}. ${wayOut}`);
}

/**
 * The series `[steps - warmup, start.length]` that begins with `start`, less its first `warmup` rows.
 * `advance` turns the row before `step` into that of `step`, in place; `series` holds the rows kept so far.
 */
export function generate(
  owner: string,
  steps: number,
  start: ArrayLike<number>,
  advance: (state: Float64Array, step: number, series: Float64Array) => void,
  warmup = 0,
): NDArray {
  checkValue(owner, "steps", steps, is.count());
  if (warmup >= steps) throw new OptionError(`${owner}: warmup must be below the ${steps} steps but is ${warmup}.`);
  if (steps * start.length > MAX_VALUES) {
    throw new MemoryError(
      `${owner}: a series of ${steps} steps, ${steps * start.length} values in all, does not fit in memory; the limit ` +
        `is ${MAX_VALUES} values, the warmup included. Ask for fewer steps.`,
    );
  }
  const state = Float64Array.from(start);
  const series = allocate("float64", (steps - warmup) * state.length, `${owner}: a series`) as Float64Array;
  for (let step = 0; step < steps; step++) {
    if (step) advance(state, step, series);
    if (!state.every(Number.isFinite)) throw diverged(owner, step);
    if (step >= warmup) series.set(state, (step - warmup) * state.length);
  }
  return wrap(series, [steps - warmup, state.length]);
}
