// Decides when a loop can update a carry in place.
import { mayAlias } from "./dependence.js";
import { indexKey, type Buffer, type Load } from "./expression.js";
import { accessesOf, isPermutable, type Block, type Statement } from "./program.js";

/** Whether `next` can share the storage of `old`: `block` never reads an element of `old` after writing that of `next`. */
export function canReplace(block: Block, old: Buffer, next: Buffer): boolean {
  const written: [Statement, Load][] = [];
  return block.every((statement) => {
    const { reads, writes } = accessesOf(statement);
    const [stale, targets] = [
      reads.filter(({ buffer }) => buffer === old),
      writes.filter(({ buffer }) => buffer === next),
    ];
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
