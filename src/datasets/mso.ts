import { dataOf, type NDArray, wrap } from "../trace/array.js";
import { DataError, OptionError } from "../trace/errors.js";
import { is } from "../trace/options.js";
import { checkSurplus } from "../trace/warnings.js";
import { generate, readOptions, type Numbers } from "./generate.js";

/** The options of `mso2` and `mso8`. */
export interface MsoOptions {
  /** Whether to stretch the series to run from -1 to 1. Default true. */
  normalize?: boolean;
}

function oscillators(
  owner: string,
  steps: number,
  freqs: readonly number[],
  { normalize = true }: MsoOptions,
): NDArray {
  const series = generate(owner, steps, [0], (state, t) => {
    state[0] = freqs.reduce((sum, freq) => sum + Math.sin(freq * t), 0);
  });
  if (!normalize) return series;
  const y = dataOf(series) as Float64Array;
  const low = y.reduce((a, b) => Math.min(a, b));
  const high = y.reduce((a, b) => Math.max(a, b));
  if (low === high)
    throw new DataError(`${owner}: a constant series has no range to normalize. Pass normalize: false.`);
  const stretched = y.map((value) => (2 * value - low - high) / (high - low));
  return wrap(stretched, series.shape);
}

const rules = { normalize: is.boolean };

/** Superimposed oscillators, `[steps, 1]`: the sum of `sin(f·t)` over `freqs`, for `t` = 0, 1, 2, …. */
export function mso(steps: number, options: MsoOptions & { freqs: Numbers }): NDArray {
  checkSurplus("mso", arguments, 2);
  const given = readOptions("mso", options, { ...rules, freqs: is.listOf(is.number) });
  if (!given.freqs?.length) throw new OptionError("mso needs frequencies, as in mso(1000, { freqs: [0.2, 0.311] }).");
  return oscillators("mso", steps, given.freqs, given);
}

/** `mso` with the frequencies 0.2 and 0.311. */
export function mso2(steps: number, options?: MsoOptions): NDArray {
  checkSurplus("mso2", arguments, 2);
  return oscillators("mso2", steps, [0.2, 0.311], readOptions("mso2", options, rules));
}

/** `mso` with the frequencies 0.2, 0.311, 0.42, 0.51, 0.63, 0.74, 0.85 and 0.97. */
export function mso8(steps: number, options?: MsoOptions): NDArray {
  checkSurplus("mso8", arguments, 2);
  const freqs = [0.2, 0.311, 0.42, 0.51, 0.63, 0.74, 0.85, 0.97];
  return oscillators("mso8", steps, freqs, readOptions("mso8", options, rules));
}
