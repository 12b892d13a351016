// Producer-consumer fusion. Lowering stores a value that has several users. Once those users are one nest that loads
// each element once, as sibling reductions are, the value can be computed where it is loaded.
import { sizeOf } from "../../trace/shape.js";
import { conflicts } from "./dependence.js";
import { combine, fixedIndex, indexOf, rangeOf, storageOf, strideAlong } from "./expression.js";
import type { Buffer, Counter, ExpressionFactory, Index, Load } from "./expression.js";
import {
  accessesOf,
  elementsOf,
  reductionsOf,
  statementsOf,
  type Block,
  type Nest,
  type Statement,
} from "./program.js";
import { mapStores, rewriter, substituting } from "./rewrite.js";

/** A smaller array stays in the cache, so storing it costs less than compiling it twice. */
const MIN_ELEMENTS = 256;

/** How many statements read each buffer, and how many write it. */
export type AccessCounts = ReadonlyMap<Buffer, { reads: number; writes: number }>;

export function countAccesses(block: Block): AccessCounts {
  const counts = new Map<Buffer, { reads: number; writes: number }>();
  for (const statement of statementsOf(block)) {
    const accesses =
      "blocks" in statement
        ? { reads: "test" in statement ? [statement.test] : [], writes: [] }
        : accessesOf(statement);
    for (const role of ["reads", "writes"] as const) {
      for (const buffer of new Set(accesses[role].map((load) => storageOf(load.buffer)))) {
        if (!counts.has(buffer)) counts.set(buffer, { reads: 0, writes: 0 });
        counts.get(buffer)![role]++;
      }
    }
  }
  return counts;
}

/** The iteration of `producer` that writes the element `load`, if its counters follow without a division. */
function iterationOf({ counters, stores: [{ target }] }: Nest, load: Load): [Counter, Index][] | undefined {
  if (target.index.offset || target.index.terms.length !== counters.length) return undefined;
  let { offset, terms } = load.index;
  const iteration = counters.map((counter): [Counter, Index] => {
    const unit = strideAlong(target, counter) ?? NaN;
    const own = terms.filter(([, stride]) => stride % unit === 0);
    terms = terms.filter((term) => !own.includes(term));
    const start = Math.floor(offset / unit);
    offset -= start * unit;
    return [
      counter,
      combine(
        fixedIndex(start),
        own.map(([term]) => indexOf(term)),
        own.map(([, stride]) => stride / unit),
      ),
    ];
  });
  const inRange = ([{ extent }, index]: [Counter, Index]): boolean =>
    rangeOf(index)[0] >= 0 && rangeOf(index)[1] < extent;
  return !offset && !terms.length && iteration.every(inRange) ? iteration : undefined;
}

function inlined(factory: ExpressionFactory, producer: Nest, consumer: Nest): Nest | undefined {
  const [{ target, value }] = producer.stores;
  const [load, another] = accessesOf(consumer).reads.filter(({ buffer }) => buffer === target.buffer);
  if (!load || another || elementsOf(consumer) > sizeOf(producer.counters.map(({ extent }) => extent)))
    return undefined;
  const iteration = load.index.terms.every(([term]) => term.kind === "counter") && iterationOf(producer, load);
  if (!iteration) return undefined;
  const element = substituting(factory, iteration)(value);
  return {
    ...consumer,
    stores: mapStores(
      consumer.stores,
      rewriter(factory, (part) => (part === load ? element : undefined)),
    ),
  };
}

function isInlinable(statement: Statement, uses: AccessCounts): statement is Nest {
  if (statement.kind !== "nest" || statement.stores.length > 1) return false;
  const [{ target, combiner }] = statement.stores;
  const { buffer } = target;
  const { reads, writes } = uses.get(storageOf(buffer))!;
  const temporary = !buffer.external && !buffer.replaces && reads === 1 && writes === 1;
  return temporary && !combiner && buffer.size >= MIN_ELEMENTS && !reductionsOf(statement).length;
}

/** Moves each elementwise nest into the only nest that reads it, where that computes no element twice. */
export function inlineProducers(factory: ExpressionFactory, block: Block, uses: AccessCounts): Block {
  const result = [...block];
  for (let i = result.length - 2; i >= 0; i--) {
    const producer = result[i];
    if (!isInlinable(producer, uses)) continue;
    for (let j = i + 1; j < result.length; j++) {
      const later = result[j];
      if (conflicts(producer, "reads", later, "writes").length) break;
      if (!conflicts(producer, "writes", later, "reads").length) continue;
      const both = later.kind === "nest" && inlined(factory, producer, later);
      if (both) result.splice(i, j - i + 1, ...result.slice(i + 1, j), both);
      break;
    }
  }
  return result;
}
