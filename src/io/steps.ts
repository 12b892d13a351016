// Lists of values at equal steps, in which NaN is a missing value.

/** Values at equal steps. NaN is a missing value. */
export interface Series {
  readonly values: Float64Array;
  /** The first value's step on the calendar, which fixes the phase of seasons and the height of a trend. */
  readonly first: number;
}

export const isKnown = (value: number): boolean => !Number.isNaN(value);

/** The whole numbers from `start` up to, but not including, `end`. */
export function range(start: number, end: number): number[] {
  return Array.from({ length: Math.max(0, end - start) }, (_, i) => start + i);
}

/** The steps from `start` on that have a value. */
export function knownSteps(values: Float64Array, start = 0): number[] {
  return range(start, values.length).filter((t) => isKnown(values[t]));
}

/** The middle value, or the lower of the two in the middle. */
export function median(values: Float64Array | readonly number[]): number {
  return Float64Array.from(values).sort()[(values.length - 1) >> 1];
}

/** The first of the `items` with the least `cost`. NaN never wins. */
export function least<Item>(items: readonly Item[], cost: (item: Item) => number): Item {
  let [best, lowest] = [items[0], Infinity];
  for (const item of items) {
    const value = cost(item);
    if (value < lowest) [best, lowest] = [item, value];
  }
  return best;
}

/** `plural(1200, "step")` is "1,200 steps". */
export function plural(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}
