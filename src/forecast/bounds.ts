// The least and the greatest value that a forecast or its interval may take.
import { OptionError } from "../trace/errors.js";
import { clamp } from "./statistics.js";

/** An infinite bound is lifted. */
export interface Bounds {
  /** No forecast or interval goes below it. `-Infinity` lifts it. Default: 0 if the series never was negative. */
  readonly min?: number;
  /** No forecast or interval goes above it. Default: none. */
  readonly max?: number;
}

export function resolveBounds(bounds: Bounds, values: Float64Array): [min: number, max: number] {
  const { max = Infinity } = bounds;
  const { min = max < 0 || values.some((value) => value < 0) ? -Infinity : 0 } = bounds;
  if (min <= max && min < Infinity && max > -Infinity) return [min, max];
  throw new OptionError(`The option min is ${min} and the option max is ${max}, which leaves no value between them.`);
}

/** `lists` within the bounds. A bound that had an effect, or that the data break, gets a note. */
export function applyBounds(lists: number[][], bounds: Bounds, values: Float64Array, notes: string[]): number[][] {
  const [min, max] = resolveBounds(bounds, values);
  const all = lists.flat();
  if (all.some((value) => value < min)) {
    notes.push(
      bounds.min === undefined
        ? "The series never was negative, so the forecast and its interval stop at 0. To lift that, use the option min."
        : `The forecast and its interval stop at the least value allowed, ${min}.`,
    );
  }
  if (all.some((value) => value > max))
    notes.push(`The forecast and its interval stop at the greatest value allowed, ${max}.`);
  if (values.some((value) => value < min || value > max)) notes.push("The series has values beyond the given bounds.");
  return lists.map((list) => list.map((value) => clamp(value, min, max)));
}
