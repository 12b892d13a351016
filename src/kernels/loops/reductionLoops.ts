// Schedules the loops of reductions. These passes change the order of the additions, which the IR leaves open.
import { castNumber } from "../../trace/dtype.js";
import { neutral } from "../../trace/primitives/reductions.js";
import { sizeOf, stridesOf } from "../../trace/shape.js";
import { CACHE_LINE } from "./cost.js";
import { bytesOf, combine, fixedIndex, indexOf, strideAlong, subexpressions } from "./expression.js";
import type { Counter, Expression, ExpressionFactory, Load, Reduce } from "./expression.js";
import { reductionsOf, type Nest } from "./program.js";
import { mapStores, rewriter, shifted, substituting, tiled } from "./rewrite.js";

/** So many float32 terms are added in float32. The sums of longer runs are added in float64, to bound the error. */
export const LONG_SUM = 1024;
/** A sum down the columns takes so many rows at a time: few enough streams for the prefetcher to follow. */
const ROW_BLOCK = 8;

/** The counters of directly nested reductions, outermost first, and the term inside them all. */
function chainOf({ combiner, counter, operands: [body] }: Reduce): [Counter[], Expression] {
  if (body.kind !== "reduce" || body.combiner !== combiner) return [[counter], body];
  const [inner, term] = chainOf(body);
  return [[counter, ...inner], term];
}

function loadsIn(roots: readonly Expression[]): Load[] {
  return [...subexpressions(roots)].filter((part) => part.kind === "load");
}

/** How many bytes apart the accesses of consecutive iterations lie, in all. Loops with less go further inside. */
export function distanceAlong(loads: readonly Load[], counter: Counter): number {
  return loads.reduce(
    (sum, load) => sum + Math.abs(strideAlong(load, counter) ?? load.buffer.size) * bytesOf(load.dtype),
    0,
  );
}

function rewriteReductions(factory: ExpressionFactory, nest: Nest, f: (reduce: Reduce) => Expression): Nest {
  if (!reductionsOf(nest).length) return nest;
  return {
    ...nest,
    stores: mapStores(
      nest.stores,
      rewriter(factory, (part) => (part.kind === "reduce" ? f(part) : undefined)),
    ),
  };
}

/** Orders the loops of each reduction over several axes by their strides. A very short one never goes innermost. */
export function orderReductions(factory: ExpressionFactory, nest: Nest): Nest {
  return rewriteReductions(factory, nest, (reduce) => {
    const [counters, term] = chainOf(reduce);
    if (counters.length === 1) return reduce;
    const loads = loadsIn([term]);
    const rank = (counter: Counter): number =>
      counter.extent < 4 ? Number.MAX_SAFE_INTEGER : distanceAlong(loads, counter);
    const ordered = counters.toSorted((a, b) => rank(b) - rank(a));
    return ordered.reduceRight((body, counter) => factory.reduce(reduce.combiner, counter, body), term);
  });
}

function isLongSum(reduce: Reduce): boolean {
  const count = sizeOf(chainOf(reduce)[0].map(({ extent }) => extent));
  return reduce.combiner === "add" && reduce.dtype === "float32" && count > LONG_SUM;
}

/** A reduction in blocks of `size` terms: the counter of the whole blocks, the result of one, and that of the rest. */
function inBlocks(factory: ExpressionFactory, reduce: Reduce, size: number): [Counter, Expression, Expression?] {
  const { combiner, counter, operands } = reduce;
  const blocks = factory.counter(`${counter.name}b`, Math.floor(counter.extent / size));
  const [inner, rest] = [size, counter.extent % size].map((extent) => factory.counter(counter.name, extent));
  const over = (own: Counter, value: ReturnType<typeof tiled>): Expression =>
    factory.reduce(combiner, own, substituting(factory, [[counter, value]])(operands[0]));
  return [
    blocks,
    over(inner, tiled(blocks, inner)),
    rest.extent ? over(rest, shifted(rest, blocks.extent * size)) : undefined,
  ];
}

/** Makes each long float32 sum a float64 sum of short float32 sums, which is accurate and still fills whole vectors. */
export function widenLongSums(factory: ExpressionFactory, nest: Nest): Nest {
  const wide = (sum: Expression): Expression => {
    if (sum.kind !== "reduce" || !isLongSum(sum)) return factory.convert(sum, "float64");
    if (chainOf(sum)[0].length > 1) return factory.reduce("add", sum.counter, wide(sum.operands[0]));
    const [blocks, block, rest] = inBlocks(factory, sum, LONG_SUM);
    const whole = factory.reduce("add", blocks, wide(block));
    return rest ? factory.apply("add", whole, wide(rest)) : whole;
  };
  return rewriteReductions(factory, nest, (sum) => (isLongSum(sum) ? factory.convert(wide(sum), "float32") : sum));
}

/** Whether a reduction walks down long columns of a matrix whose rows the nest's innermost loop runs along. */
function walksDownColumns(nest: Nest, { counter, operands, counters }: Reduce): boolean {
  const along = nest.counters.at(-1)!;
  const isColumn = (load: Load): boolean =>
    strideAlong(load, along) === 1 && Math.abs(strideAlong(load, counter) ?? 0) * bytesOf(load.dtype) >= 2 * CACHE_LINE;
  const large = counter.extent >= 2 * ROW_BLOCK && counter.extent * along.extent >= 1 << 13;
  return large && nest.counters.every((own) => counters.includes(own)) && loadsIn(operands).some(isColumn);
}

/**
 * Loop interchange for sums down columns. `y[j] = f(Σᵢ x[i, j])` reads a new cache line for every term, so it becomes
 * `total[j] += Σ x[i, j]` over a few rows at a time, and then `y[j] = f(total[j])`.
 */
export function accumulateByRows(factory: ExpressionFactory, nest: Nest): Nest[] {
  const { counters, vectorized } = nest;
  const reductions = counters.length ? reductionsOf(nest) : [];
  if (
    !reductions.length ||
    !reductions.every((reduce) => reduce.counter === reductions[0].counter && walksDownColumns(nest, reduce))
  )
    return [nest];
  const extents = counters.map(({ extent }) => extent);
  const position = combine(fixedIndex(0), counters.map(indexOf), stridesOf(extents));
  const totals = reductions.map((reduce) =>
    factory.load(factory.buffer(isLongSum(reduce) ? "float64" : reduce.dtype, sizeOf(extents)), position),
  );
  const parts = reductions.map((reduce) => inBlocks(factory, reduce, ROW_BLOCK));
  const fill = (loops: readonly Counter[], valueOf: (i: number) => Expression, combines: boolean): Nest => ({
    kind: "nest",
    counters: loops,
    vectorized,
    stores: totals.map((target, i) => ({
      target,
      value: factory.convert(valueOf(i), target.dtype),
      combiner: combines ? reductions[i].combiner : undefined,
    })),
  });
  const identity = ({ combiner, dtype }: Reduce): Expression =>
    factory.constant(castNumber(neutral(combiner), dtype), dtype);
  return [
    fill(counters, (i) => parts[i][2] ?? identity(reductions[i]), false),
    fill(counters.toSpliced(-1, 0, parts[0][0]), (i) => parts[i][1], true),
    rewriteReductions(factory, nest, (reduce) => factory.convert(totals[reductions.indexOf(reduce)], reduce.dtype)),
  ];
}
