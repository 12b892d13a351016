// Passes that save trips to memory: merging nests, updating carries in place, and dropping stores that nobody loads.
import { indexKey, subexpressions, type Buffer, type Load } from "./expression.js";
import {
  accessesOf,
  lengthOf,
  rootsOf,
  statementsOf,
  type Block,
  type LoopProgram,
  type Nest,
  type Statement,
} from "./program.js";

/** How far back a nest looks for another to join, and how many stores and how much code one may gather. */
const REACH = 16;
const MOST_STORES = 24;
const LONGEST = 500;

function overlap(some: readonly Load[], others: readonly Load[]): Load[] {
  return some.filter((load) => others.some(({ buffer }) => storageOf(buffer) === storageOf(load.buffer)));
}

function independent(first: Statement, second: Statement): boolean {
  const [a, b] = [accessesOf(first), accessesOf(second)];
  return !overlap(b.reads, a.writes).length && !overlap(b.writes, [...a.reads, ...a.writes]).length;
}

/** A reduction is vectorized in its own way, and an addition to memory is not done when its value is known. */
function isPlain(nest: Nest): boolean {
  if (nest.stores.some(({ adds }) => adds)) return false;
  return !nest.counters.length || ![...subexpressions(rootsOf(nest))].some(({ kind }) => kind === "reduce");
}

/** Whether each iteration of `second` needs only the same iteration of `first`. */
function joins(first: Nest, second: Nest): boolean {
  const [a, b] = [accessesOf(first), accessesOf(second)];
  return (
    first.counters.length === second.counters.length &&
    first.counters.every((counter, i) => counter === second.counters[i]) &&
    first.stores.length < MOST_STORES &&
    overlap(b.reads, a.writes).every((load) => a.writes.includes(load)) &&
    !overlap(b.writes, first.counters.length ? [...a.reads, ...a.writes] : a.reads).length &&
    lengthOf(first) < LONGEST &&
    isPlain(first) &&
    isPlain(second)
  );
}

/** Joins each nest to an earlier one over the same counters, where nothing between them stands in the way. */
export function mergeNests(block: Block): Block {
  const merged: Block = [];
  const absorb = (nest: Nest): boolean => {
    for (let i = merged.length - 1; i >= Math.max(0, merged.length - REACH); i--) {
      const earlier = merged[i];
      if (earlier.kind === "nest" && joins(earlier, nest)) {
        merged[i] = { ...earlier, stores: [...earlier.stores, ...nest.stores] };
        return true;
      }
      if (!independent(earlier, nest)) break;
    }
    return false;
  };
  for (const statement of block) if (statement.kind !== "nest" || !absorb(statement)) merged.push(statement);
  return merged;
}

/** Whether `block` is done with each element of `old` by the time that it writes the same element of `next`. */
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

export function storageOf(buffer: Buffer): Buffer {
  return buffer.replaces ?? buffer;
}

/** Marks the stores whose values are used within their own nest only. */
export function markTransients({ prelude, main }: LoopProgram): void {
  const top = [...prelude, ...main];
  const loaded = new Set(
    top.flatMap((statement) => accessesOf(statement).reads.map(({ buffer }) => storageOf(buffer))),
  );
  for (const statement of statementsOf(top)) {
    for (const store of statement.kind === "nest" ? statement.stores : []) {
      const storage = storageOf(store.target.buffer);
      store.transient = !storage.external && !loaded.has(storage);
    }
  }
}
