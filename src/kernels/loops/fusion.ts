// Loop fusion, and the removal of stores that it leaves unread.
import { storageOf, subexpressions, type Load } from "./expression.js";
import {
  accessesOf,
  rootsOf,
  statementsOf,
  type Block,
  type LoopProgram,
  type Nest,
  type Statement,
} from "./program.js";

/** How many statements back a nest looks for another to fuse with. */
const LOOKBACK = 16;
/** A nest with more stores or expressions than these runs out of registers, so nothing more is fused into it. */
const MAX_STORES = 24;
const MAX_EXPRESSIONS = 460;

function overlap(some: readonly Load[], others: readonly Load[]): Load[] {
  return some.filter((load) => others.some(({ buffer }) => storageOf(buffer) === storageOf(load.buffer)));
}

function independent(first: Statement, second: Statement): boolean {
  const [a, b] = [accessesOf(first), accessesOf(second)];
  return !overlap(b.reads, a.writes).length && !overlap(b.writes, [...a.reads, ...a.writes]).length;
}

/** A reduction is vectorized in its own way, and an addition to memory is not done when its value is known. */
function isPlain(nest: Nest): boolean {
  if (nest.stores.some(({ combiner }) => combiner)) return false;
  return !nest.counters.length || ![...subexpressions(rootsOf(nest))].some(({ kind }) => kind === "reduce");
}

/** Whether each iteration of `second` needs only the same iteration of `first`. */
function joins(first: Nest, second: Nest): boolean {
  const [a, b] = [accessesOf(first), accessesOf(second)];
  return (
    first.counters.length === second.counters.length &&
    first.counters.every((counter, i) => counter === second.counters[i]) &&
    first.stores.length < MAX_STORES &&
    overlap(b.reads, a.writes).every((load) => a.writes.includes(load)) &&
    !overlap(b.writes, first.counters.length ? [...a.reads, ...a.writes] : a.reads).length &&
    subexpressions(rootsOf(first)).size < MAX_EXPRESSIONS &&
    isPlain(first) &&
    isPlain(second)
  );
}

/** Joins each nest to an earlier one over the same counters, where nothing between them stands in the way. */
export function fuseNests(block: Block): Block {
  const merged: Block = [];
  const absorb = (nest: Nest): boolean => {
    for (let i = merged.length - 1; i >= Math.max(0, merged.length - LOOKBACK); i--) {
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
