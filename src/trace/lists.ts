/** A mask with one boolean for each item of a list, saying for instance which operands are batched. */
export type Flags = readonly boolean[];

/** The items whose flag is `wanted`. */
export function pick<T>(items: readonly T[], flags: Flags, wanted = true): T[] {
  return items.filter((_, i) => flags[i] === wanted);
}

/** Undoes `pick`: puts `items` where the flags are set, and `null` elsewhere. */
export function spread<T>(items: readonly T[], flags: Flags): (T | null)[] {
  let next = 0;
  return flags.map((flag) => (flag ? items[next++] : null));
}

/** Merges two lists by a mask: each item comes from `set` where the flag is true, and from `clear` otherwise. */
export function mergeLists<T>(flags: Flags, set: readonly T[], clear: readonly T[]): T[] {
  let [i, j] = [0, 0];
  return flags.map((flag) => (flag ? set[i++] : clear[j++]));
}

/** Splits a list into consecutive pieces of the given lengths. A final piece holds the remaining items. */
export function splitList<T>(items: readonly T[], ...lengths: number[]): T[][] {
  let start = 0;
  return [...lengths.map((length) => items.slice(start, (start += length))), items.slice(start)];
}

export function nonNull<T>(items: readonly (T | null)[]): T[] {
  return items.filter((item) => item !== null);
}

export function nonNullFlags(items: readonly unknown[]): boolean[] {
  return items.map((item) => item !== null);
}

export function repeat<T>(item: T, length: number): T[] {
  return new Array<T>(length).fill(item);
}

export function count(flags: Flags): number {
  return flags.filter(Boolean).length;
}

/** The flags that are set in any of several lists. */
export function union(lists: readonly Flags[]): Flags {
  return lists[0].map((_, i) => lists.some((flags) => flags[i]));
}

/** The least fixpoint of `step` above `start`: flags are added until `step` sets no new one. */
export function fixpoint(start: Flags, step: (flags: Flags) => Flags): Flags {
  const reached = step(start);
  const next = start.map((flag, i) => flag || reached[i]);
  return count(next) === count(start) ? start : fixpoint(next, step);
}
