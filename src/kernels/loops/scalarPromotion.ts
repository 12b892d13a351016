// Scalar promotion: which elements a loop can keep in registers, instead of storing and loading them at every step.
import { storageOf, type Buffer, type Load } from "./expression.js";
import { accessesOf, type Block } from "./program.js";

/** More would not fit in a processor's registers. */
const MAX_PROMOTED = 10;

/** Text that is equal for two accesses with constant indices if they name one element. */
export function elementKey({ buffer, index }: Load): string {
  return `${storageOf(buffer).id}+${index.offset}`;
}

/** The elements that `body` writes, of those buffers which it accesses only in nests and at constant indices. */
export function promotableIn(body: Block): Load[] {
  const excluded = new Set<Buffer>();
  const written = new Map<string, Load>();
  for (const statement of body) {
    const { reads, writes } = accessesOf(statement);
    for (const { buffer, index } of [...reads, ...writes])
      if (statement.kind !== "nest" || index.terms.length) excluded.add(storageOf(buffer));
    if (statement.kind !== "nest") continue;
    for (const { target, transient } of statement.stores) {
      if (statement.counters.length) excluded.add(storageOf(target.buffer));
      else if (!transient) written.set(elementKey(target), target);
    }
  }
  return [...written.values()].filter(({ buffer }) => !excluded.has(storageOf(buffer))).slice(0, MAX_PROMOTED);
}
