// The scheduler. It decides how each nest runs: which loops are unrolled, their order, which one is vectorized, what is
// packed or tiled for the cache, and what runs on several threads. It sees the program alone, never the number of
// threads, so results do not depend on that.
import { sizeOf, stridesOf } from "../../trace/shape.js";
import type { Target } from "../lowering/target.js";
import { CACHE_LINE, isWorthPacking, nestWork } from "./cost.js";
import { doubleBuffer } from "./doubleBuffering.js";
import { bytesOf, combine, fixedIndex, indexOf, strideAlong, subexpressions } from "./expression.js";
import type { Counter, Expression, ExpressionFactory, Load } from "./expression.js";
import { fuseNests } from "./fusion.js";
import { countAccesses, inlineProducers } from "./inline.js";
import { parallelize } from "./parallel.js";
import {
  accessesOf,
  elementsOf,
  isIndependentAlong,
  isPermutable,
  mapBlocks,
  reductionsOf,
  rootsOf,
  statementsOf,
} from "./program.js";
import type { Block, LoopProgram, Nest, Statement } from "./program.js";
import { accumulateByRows, distanceAlong, orderReductions, widenLongSums } from "./reductionLoops.js";
import { coalesce, mapStores, reindex, remainder, renamed, rewriter, tiled, unroll } from "./rewrite.js";

/** A loop of up to so many iterations is unrolled, as long as the nest stays this small. */
const MAX_UNROLLED = 4;
const MAX_UNROLLED_EXPRESSIONS = 400;
/** A nest with fewer iterations is not worth the time that unrolling, packing or tiling it takes to compile. */
const MIN_ITERATIONS = 256;
/** The width of a tile in a transposition: so many cache lines are in use at once. */
const TILE = 32;

/** Unrolls short loops, such as that over x, y and z. A long one is then innermost, and the copies share their work. */
function unrollShortLoops(factory: ExpressionFactory, given: Nest): Nest {
  if (!isPermutable(given) || elementsOf(given) < MIN_ITERATIONS) return given;
  const nest = coalesce(factory, given);
  const short = nest.counters.findLast(({ extent }) => extent <= MAX_UNROLLED);
  if (!short || (short !== nest.counters.at(-1) && !reductionsOf(nest).length)) return given;
  const fits = short.extent * subexpressions(rootsOf(nest)).size <= MAX_UNROLLED_EXPRESSIONS;
  return fits && short.extent * nest.stores.length <= 12
    ? unrollShortLoops(factory, unroll(factory, nest, short))
    : given;
}

/** Orders the loops by their strides, and vectorizes the loop, or else the reductions, that cost least that way. */
function orderLoops(factory: ExpressionFactory, given: Nest, vectorBytes: number): Nest {
  const { counters } = given;
  if (!counters.length) return given;
  const last = counters[counters.length - 1];
  if (!isPermutable(given) || (counters.length === 1 && !reductionsOf(given).length))
    return { ...given, vectorized: isIndependentAlong(given, last) };
  const { reads, writes } = accessesOf(given);
  const distance = (counter: Counter): number => distanceAlong([...reads, ...writes], counter);
  const nest = coalesce(factory, { ...given, counters: counters.toSorted((a, b) => distance(b) - distance(a)) });
  const candidates: Nest[] = nest.counters.toReversed().map((counter) => ({
    ...nest,
    counters: [...nest.counters.filter((other) => other !== counter), counter],
    vectorized: true,
  }));
  if (reductionsOf(nest).length) candidates.push({ ...nest, vectorized: false });
  if (candidates.length === 1) return candidates[0];
  const costs = candidates.map((candidate) => nestWork(candidate, vectorBytes));
  return candidates[costs.indexOf(Math.min(...costs))];
}

/** Copies what the vector loop would gather again and again into contiguous memory, in nests that come first. */
function pack(factory: ExpressionFactory, nest: Nest): Nest[] {
  const packings: Nest[] = [];
  const packed = new Map<Expression, Expression>();
  const search = (roots: readonly Expression[], loops: readonly Counter[], across: Counter | undefined): void => {
    for (const part of subexpressions(roots, ({ kind }) => kind !== "reduce")) {
      if (part.kind === "reduce") {
        search(
          part.operands,
          [...loops, part.counter],
          across && part.counters.includes(across) ? across : part.counter,
        );
      }
      if (part.kind !== "load" || !across || packed.has(part) || !isWorthPacking(nest, part, across, loops)) continue;
      const counters = [...loops.filter((loop) => loop !== across && part.counters.includes(loop)), across];
      const extents = counters.map(({ extent }) => extent);
      if (sizeOf(extents) > Math.max(part.buffer.size, 1 << 16) || part.operands.some(({ kind }) => kind !== "counter"))
        continue;
      const position = combine(fixedIndex(0), counters.map(indexOf), stridesOf(extents));
      const target = factory.load(factory.buffer(part.dtype, sizeOf(extents)), position);
      packings.push(renamed(factory, { kind: "nest", counters, stores: [{ target, value: part }], vectorized: true }));
      packed.set(part, target);
    }
  };
  search(rootsOf(nest), nest.counters, nest.vectorized ? nest.counters.at(-1) : undefined);
  if (!packings.length) return [nest];
  return [
    ...packings,
    {
      ...nest,
      stores: mapStores(
        nest.stores,
        rewriter(factory, (part) => packed.get(part)),
      ),
    },
  ];
}

/** Tiles a transposition, so that each cache line which the innermost loop touches is used up before it is evicted. */
function tileTransposition(factory: ExpressionFactory, nest: Nest): Nest[] {
  const inner = nest.counters.at(-1);
  if (!inner || inner.extent < 4 * TILE || !nest.vectorized || !isPermutable(nest)) return [nest];
  const { reads, writes } = accessesOf(nest);
  const isFar = (load: Load): boolean => Math.abs(strideAlong(load, inner) ?? 0) * bytesOf(load.dtype) >= CACHE_LINE;
  const far = [...reads, ...writes].filter(isFar);
  const across = nest.counters.find((counter) => far.some((load) => strideAlong(load, counter) === 1));
  if (!across) return [nest];
  const tiles = factory.counter(`${inner.name}t`, Math.floor(inner.extent / TILE));
  const within = factory.counter(inner.name, TILE);
  const ordered = { ...nest, counters: [...nest.counters.filter((c) => c !== across && c !== inner), across, inner] };
  const whole = reindex(factory, ordered, inner, tiled(tiles, within), [within]);
  return [
    { ...whole, counters: whole.counters.toSpliced(-2, 0, tiles) },
    ...remainder(factory, ordered, inner, tiles.extent * TILE),
  ];
}

function scheduleNest(factory: ExpressionFactory, given: Nest, { vectorBytes }: Target): Nest[] {
  // Without vectors the same model still finds the order that reads memory best.
  const nest = orderLoops(factory, orderReductions(factory, given), vectorBytes || 16);
  const nests =
    elementsOf(nest) < MIN_ITERATIONS
      ? [nest]
      : (vectorBytes ? pack(factory, nest) : [nest])
          .flatMap((each) => (each.vectorized ? accumulateByRows(factory, each) : each))
          .flatMap((each) => tileTransposition(factory, each));
  return nests.map((each) => widenLongSums(factory, each));
}

function mapNests(block: Block, f: (nest: Nest) => Nest | Nest[]): Block {
  return block.flatMap((statement) => (statement.kind === "nest" ? f(statement) : statement));
}

/** Schedules every nest of a program. */
export function schedule(factory: ExpressionFactory, program: LoopProgram, target: Target): LoopProgram {
  // Compiling is most of a small program's first call, and small nests gain nothing from the other passes.
  const isSmall = (statement: Statement): boolean =>
    statement.kind === "nest"
      ? elementsOf(statement) < MIN_ITERATIONS
      : !(statement.kind === "loop" && statement.parallel);
  if (statementsOf([...program.prelude, ...program.main]).every(isSmall)) {
    const ordered = (top: Block): Block =>
      mapBlocks(top, (block) => mapNests(block, (nest) => scheduleNest(factory, nest, target)));
    return { ...program, prelude: ordered(program.prelude), main: ordered(program.main) };
  }
  const unrolled = [program.prelude, program.main].map((top) =>
    mapBlocks(top, (block) => {
      const result = mapNests(block, (nest) => unrollShortLoops(factory, nest));
      return result.some((statement, i) => statement !== block[i]) ? fuseNests(factory, result) : block;
    }),
  );
  const uses = countAccesses(unrolled.flat());
  const scheduled = unrolled.map((top) =>
    mapBlocks(top, (block) =>
      mapNests(inlineProducers(factory, block, uses), (nest) => scheduleNest(factory, nest, target)),
    ),
  );
  const finalUses = countAccesses(scheduled.flat());
  const [prelude, main] = scheduled.map((top) =>
    parallelize(
      factory,
      mapBlocks(top, (block) => doubleBuffer(factory, block, finalUses)),
      target,
    ),
  );
  return { ...program, prelude, main };
}
