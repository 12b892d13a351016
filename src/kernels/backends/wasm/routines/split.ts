import { BLOCK_COLUMNS } from "./product.js";

/** A product with at least this much work for each thread is cut into more tasks than there are threads. */
const TASK_WORK = 1e7;

/**
 * Cuts `length` into at most `parts` ranges of `[start, count]`. They start on multiples of 16 and none is shorter, so
 * every element goes through the same code, and is rounded in the same way, as without the cut.
 */
export function cut(length: number, parts: number): [number, number][] {
  const groups = length >> 4;
  const count = Math.max(1, Math.min(Math.ceil(parts), groups));
  const bound = (i: number): number => (i === count ? length : 16 * Math.floor((groups * i) / count));
  return Array.from({ length: count }, (_, i) => [bound(i), bound(i + 1) - bound(i)]);
}

/** Divides the result of a product, or its `lower` triangle, into tasks of `[row, column, rows, columns]`. */
export function tiles(m: number, n: number, work: number, threads: number, lower: boolean): number[][] {
  if (threads === 1) return [[0, 0, m, n]];
  // More tasks even out the threads, as a triangle always needs, but each task packs its operands again.
  const tasks = threads * Math.max(lower ? 2 : 1, Math.floor(Math.sqrt(work / threads / TASK_WORK)));
  const across = Math.max(n / BLOCK_COLUMNS, Math.round(Math.sqrt((tasks * n) / m)));
  const strips = cut(n, lower ? across : Math.min(tasks, across));
  return strips.flatMap(([column, columns]) => {
    const top = lower ? column : 0;
    const share = lower ? (2 * (m - top)) / m : 1;
    return cut(m - top, (share * tasks) / strips.length).map(([row, rows]) => [top + row, column, rows, columns]);
  });
}
