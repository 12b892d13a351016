// Loop fusion, and the removal of the stores that it leaves unread.
import { sizeOf, stridesOf } from "../../trace/shape.js";
import { areIndependent, conflicts } from "./dependence.js";
import { combine, fixedIndex, indexOf, storageOf, subexpressions, type ExpressionFactory } from "./expression.js";
import { accessesOf, isPermutable, reductionsOf, rootsOf, statementsOf } from "./program.js";
import type { Block, LoopProgram, Nest } from "./program.js";
import { reindex } from "./rewrite.js";

/** How many statements back a nest looks for another to fuse with. */
const LOOKBACK = 16;
/** A nest with more stores, expressions or reductions than these runs out of registers, so nothing more joins it. */
const MAX_STORES = 24;
const MAX_EXPRESSIONS = 460;
const MAX_REDUCTIONS = 6;
/** One long loop is not broken into rows shorter than this for the sake of fusion. */
const MIN_ROW = 16;

/** Whether two nests reduce over one counter and read some of the same elements, which one loop then loads once. */
function areSiblings(first: Nest, second: Nest): boolean {
  const reductions = [...reductionsOf(first), ...reductionsOf(second)];
  const [{ counter }] = reductions;
  const { reads } = accessesOf(first);
  return (
    reductionsOf(first).length > 0 &&
    reductionsOf(second).length > 0 &&
    reductions.length <= MAX_REDUCTIONS &&
    reductions.every((reduction) => reduction.counter === counter) &&
    accessesOf(second).reads.some((load) => load.counters.includes(counter) && reads.includes(load)) &&
    areIndependent(first, second)
  );
}

/** Whether a nest writes each element once, at a place that its counters give, and so has its final value in hand. */
function isPlain(nest: Nest): boolean {
  return (
    isPermutable(nest) &&
    nest.stores.every(({ combiner, target }) => !combiner && target.operands.every(({ kind }) => kind === "counter"))
  );
}

/** Whether two nests over the same counters can be one: each iteration of `second` needs only the same of `first`. */
function canFuse(first: Nest, second: Nest): boolean {
  if (first.stores.length >= MAX_STORES || ![first, second].every(isPlain)) return false;
  const loops = first.counters.length > 0;
  // A reduction is vectorized in its own way, which elementwise work around it would not share.
  const legal =
    loops && (reductionsOf(first).length || reductionsOf(second).length)
      ? areSiblings(first, second)
      : conflicts(second, "reads", first, "writes").every((load) => accessesOf(first).writes.includes(load)) &&
        !conflicts(second, "writes", first, "reads").length &&
        !(loops && conflicts(second, "writes", first, "writes").length);
  return legal && subexpressions(rootsOf(first)).size < MAX_EXPRESSIONS;
}

/** `nest` over the counters of `other`, if it has them or has one loop that can be broken into them. */
function overCountersOf(factory: ExpressionFactory, nest: Nest, { counters }: Nest): Nest | undefined {
  if (nest.counters.length === counters.length)
    return counters.every((counter, i) => counter === nest.counters[i]) ? nest : undefined;
  const extents = counters.map(({ extent }) => extent);
  if (nest.counters.length !== 1 || nest.counters[0].extent !== sizeOf(extents) || extents.at(-1)! < MIN_ROW)
    return undefined;
  const position = combine(fixedIndex(0), counters.map(indexOf), stridesOf(extents));
  return reindex(factory, nest, nest.counters[0], position, counters);
}

function fused(factory: ExpressionFactory, earlier: Nest, later: Nest): Nest | undefined {
  const deeper = later.counters.length > earlier.counters.length ? later : earlier;
  // Breaking up a loop costs a little, so it is done only where one nest reads what the other writes.
  if (later.counters.length !== earlier.counters.length && areIndependent(earlier, later)) return undefined;
  const [first, second] = [earlier, later].map((nest) => overCountersOf(factory, nest, deeper));
  return first && second && canFuse(first, second)
    ? { ...first, stores: [...first.stores, ...second.stores] }
    : undefined;
}

/** Fuses each nest with an earlier one over the same range, where no statement between them stands in the way. */
export function fuseNests(factory: ExpressionFactory, block: Block): Block {
  const result: Block = [];
  const absorb = (nest: Nest): boolean => {
    for (let i = result.length - 1; i >= Math.max(0, result.length - LOOKBACK); i--) {
      const earlier = result[i];
      const both = earlier.kind === "nest" && fused(factory, earlier, nest);
      if (both) return Boolean((result[i] = both));
      if (!areIndependent(earlier, nest)) break;
    }
    return false;
  };
  for (const statement of block) if (statement.kind !== "nest" || !absorb(statement)) result.push(statement);
  return result;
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
