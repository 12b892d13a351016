// Decides which loops run on several threads, and turns large nests into such loops.
import type { Target } from "../lowering/target.js";
import { scheduledWork, workOf } from "./cost.js";
import { indexOf, type ExpressionFactory } from "./expression.js";
import { isIndependentAlong, statementsOf, type Block, type Loop, type Nest } from "./program.js";
import { reindex, remainder, tiled } from "./rewrite.js";

/** A loop with less work takes about as long as waking another thread. */
export const MIN_PARALLEL_WORK = 3e5;
/** The work in each part of a large nest, and the fewest parts, which keep the threads evenly loaded. */
const PART_WORK = 2e5;
const MIN_PARTS = 8;
/** A part of a vectorized loop is a multiple of this, so that it holds whole vectors and whole cache lines. */
const ALIGNMENT = 16;
/** A routine with this much work divides it among the threads itself, and more evenly than a short loop of calls. */
const LARGE_ROUTINE = 2e7;

/** A size near `wanted` for the parts of `extent`: a multiple of `unit`, and a divisor if there is one nearby. */
export function partSize(extent: number, wanted: number, unit: number): number {
  const near = Math.max(1, Math.floor(wanted / unit));
  for (let distance = 0; distance <= Math.min(near / 2, 64); distance++) {
    for (const size of [(near - distance) * unit, (near + distance) * unit]) {
      const count = extent / size;
      // A few parts load two threads evenly only if their number is even.
      if (Number.isInteger(count) && (count % 2 === 0 || count > 8)) return size;
    }
  }
  // What is left over runs on one thread, so the parts are as large as an even number of them can be.
  return Math.max(1, Math.floor(extent / (2 * Math.ceil(extent / wanted / 2)) / unit)) * unit;
}

/**
 * Strip-mines the outermost loop of a large nest. That pays on one thread too: an engine replaces a function's first,
 * slow code only between calls, and a loop's body is a function.
 */
function inParts(factory: ExpressionFactory, nest: Nest, work: number, depth: number, threads: boolean): Block {
  const [outer] = nest.counters;
  const unit = nest.vectorized && nest.counters.length === 1 ? ALIGNMENT : 1;
  const size = partSize(outer.extent, outer.extent / Math.max(MIN_PARTS, work / PART_WORK), unit);
  if (2 * size > outer.extent) return [nest];
  const counter = factory.counter(`p${depth}`, Math.floor(outer.extent / size));
  const inner = factory.counter(outer.name, size);
  const part =
    size === 1 && nest.counters.length + Number(!nest.vectorized) > 1
      ? reindex(factory, nest, outer, indexOf(counter), [])
      : reindex(factory, nest, outer, tiled(counter, inner), [inner]);
  const parallel = threads && isIndependentAlong(nest, outer);
  const loop: Loop = { kind: "loop", counter, reverse: false, counted: false, parallel, blocks: [[part]] };
  return [loop, ...remainder(factory, nest, outer, counter.extent * size)];
}

function isWorthThreads(loop: Loop, target: Target): boolean {
  const inside = statementsOf(loop.blocks[0]);
  const dividesItself = inside.some((statement) => statement.kind === "routine" && statement.work >= LARGE_ROUTINE);
  return (
    loop.counter.extent > 1 &&
    !(dividesItself && loop.counter.extent < 2 * MIN_PARTS) &&
    inside.every((statement) => target.runsOnWorkers?.(statement)) &&
    workOf([loop], target.vectorBytes) >= MIN_PARALLEL_WORK
  );
}

/** Leaves `parallel` set on the outermost loops that are worth threads, and on no other. */
export function parallelize(factory: ExpressionFactory, top: Block, target: Target): Block {
  const visit = (block: Block, depth: number, threads: boolean): Block =>
    block.flatMap((statement) => {
      if (statement.kind === "nest" && statement.counters.length && target.capabilities.threads) {
        const work = scheduledWork(statement, target.vectorBytes);
        const large = work >= (threads ? MIN_PARALLEL_WORK : MIN_PARTS * PART_WORK);
        return large ? inParts(factory, statement, work, depth, threads) : statement;
      }
      if (!("blocks" in statement)) return statement;
      const parallel = statement.kind === "loop" && statement.parallel && threads && isWorthThreads(statement, target);
      const blocks = statement.blocks.map((inner) => visit(inner, depth + 1, threads && !parallel));
      return { ...statement, blocks, ...(statement.kind === "loop" && { parallel }) } as typeof statement;
    });
  return visit(top, 0, target.capabilities.threads);
}
