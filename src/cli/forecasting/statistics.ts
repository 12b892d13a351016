/** Values at equal steps. NaN is a missing value. */
export interface Series {
  readonly values: Float64Array;
  /** The first value's step on the calendar, which fixes the phase of seasons and the height of a trend. */
  readonly first: number;
}

export const isKnown = (value: number): boolean => !Number.isNaN(value);

/** What was known before step `end`. Everything that learns is given this, and so cannot look ahead. */
export function before({ values, first }: Series, end: number): Series {
  return { values: values.subarray(0, end), first };
}

/** The whole numbers from `start` up to, but not including, `end`. */
export function range(start: number, end: number): number[] {
  return Array.from({ length: Math.max(0, end - start) }, (_, i) => start + i);
}

/** The steps from `start` on that have a value. */
export function knownSteps(values: Float64Array, start = 0): number[] {
  return range(start, values.length).filter((t) => isKnown(values[t]));
}

/** At most `count` of `items`, with the first and the last. They are unevenly spaced, so as to keep no season's beat. */
export function thin<Item>(items: readonly Item[], count: number): readonly Item[] {
  if (items.length <= count) return items;
  const jitter = (i: number): number => (i < count - 1 ? (i * Math.SQRT2) % 1 : 0);
  return range(0, count).map((i) => items[Math.floor(((i + jitter(i)) * (items.length - 1)) / (count - 1))]);
}

export function mean(values: Float64Array | readonly number[]): number {
  let sum = 0;
  for (const value of values) sum += value;
  return sum / values.length;
}

export function rootMeanSquare(values: Float64Array | readonly number[]): number {
  let [largest, sum] = [0, 0];
  for (const value of values) largest = Math.max(largest, Math.abs(value));
  if (largest === 0) return 0;
  for (const value of values) sum += (value / largest) ** 2;
  return largest * Math.sqrt(sum / values.length);
}

export function median(values: readonly number[]): number {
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

/** The least-squares line through the known values, against their index. It is level unless `sloped`. */
export function fitLine(values: Float64Array, sloped: boolean): { height: number; slope: number } {
  const steps = knownSteps(values);
  const [middle, average] = [mean(steps), mean(steps.map((t) => values[t]))];
  const spread = mean(steps.map((t) => (t - middle) ** 2));
  const slope = sloped && spread ? mean(steps.map((t) => (t - middle) * (values[t] - average))) / spread : 0;
  return { height: average - slope * middle, slope };
}

/** Each missing value replaced by the last known one, or by zero before the first. */
export function carryForward(values: Float64Array): Float64Array {
  let last = 0;
  return values.map((value) => (isKnown(value) ? (last = value) : last));
}
