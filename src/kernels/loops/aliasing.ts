// Decides when a loop can update a carry in place.
import { indexKey, type Buffer, type Load } from "./expression.js";
import { accessesOf, type Block } from "./program.js";

/** Whether `next` can share the storage of `old`: `block` never reads an element of `old` after writing that of `next`. */
export function canReplace(block: Block, old: Buffer, next: Buffer): boolean {
  const of = (loads: readonly Load[], wanted: Buffer): Load[] => loads.filter(({ buffer }) => buffer === wanted);
  const first = block.findIndex((statement) => of(accessesOf(statement).writes, next).length);
  return block.slice(Math.max(0, first)).every((statement, i) => {
    const { reads, writes } = accessesOf(statement);
    const [stale, targets] = [of(reads, old), of(writes, next)];
    if (!stale.length) return true;
    if (i > 0 || statement.kind !== "nest") return false;
    const places = new Set([...stale, ...targets].map(({ index }) => indexKey(index)));
    return !statement.counters.length || places.size === 1;
  });
}
