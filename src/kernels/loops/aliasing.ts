// Decides when a loop can update a carry in place.
import { mayAlias } from "./dependence.js";
import { indexKey, storageOf, type Buffer, type Load } from "./expression.js";
import { accessesOf, isPermutable, type Block, type Statement } from "./program.js";

const isIn =
  (storage: Buffer) =>
  ({ buffer }: Load): boolean =>
    storageOf(buffer) === storageOf(storage);

/** Whether `next` can share the storage of `old`: `block` never uses an element of `old` after writing that of `next`. */
export function canReplace(block: Block, old: Buffer, next: Buffer): boolean {
  const written: [Statement, Load][] = [];
  return block.every((statement) => {
    const { reads, writes } = accessesOf(statement);
    const [stale, targets] = [reads.filter(isIn(old)), writes.filter(isIn(next))];
    if ((written.length || targets.length) && writes.some(isIn(old))) return false;
    // An iteration writes after it has read, so it may replace the very element that it reads.
    const ownElement = (read: Load, target: Load): boolean =>
      statement.kind === "nest" &&
      (!statement.counters.length || (indexKey(read.index) === indexKey(target.index) && isPermutable(statement)));
    const safe = stale.every(
      (read) =>
        written.every(([writer, target]) => !mayAlias(statement, read, writer, target)) &&
        targets.every((target) => ownElement(read, target) || !mayAlias(statement, read, statement, target)),
    );
    for (const target of targets) written.push([statement, target]);
    return safe;
  });
}
