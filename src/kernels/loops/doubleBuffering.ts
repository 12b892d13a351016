// A step that cannot update its carry in place, as a stencil cannot, ends by copying the new value over the old one.
// This pass drops that copy for large carries: the two take turns in the halves of one buffer.
import { fixedIndex, indexKey, indexOf, combine, storageOf } from "./expression.js";
import type { Buffer, Expression, ExpressionFactory, Index, Load } from "./expression.js";
import { countAccesses, type AccessCounts } from "./inline.js";
import { accessesOf, type Block, type Loop, type Nest, type Statement, type Store } from "./program.js";
import { mapExpressions, rewriter } from "./rewrite.js";

/** The pass adds a copy before the loop and one after it, which a short loop or a small carry would not repay. */
const MIN_STEPS = 6;
const MIN_ELEMENTS = 1024;

/** The buffer that a store copies whole, if it does. */
function sourceOf({ counters }: Nest, { target, value, combiner }: Store): Buffer | undefined {
  if (counters.length !== 1 || combiner || value.kind !== "load") return undefined;
  const whole = ({ buffer, index }: Load): boolean =>
    buffer.size === counters[0].extent && indexKey(index) === indexKey(indexOf(counters[0]));
  return whole(target) && whole(value) ? value.buffer : undefined;
}

/** Whether the statements before the copy only read `carry`, and reach both buffers under their own names alone. */
function canAlternate(before: Block, carry: Buffer, next: Buffer): boolean {
  const accesses = before.map(accessesOf);
  const [reads, writes] = [accesses.flatMap(({ reads }) => reads), accesses.flatMap(({ writes }) => writes)];
  return (
    carry.size >= MIN_ELEMENTS &&
    !next.external &&
    ![carry, next].some((buffer) => buffer.replaces) &&
    [...reads, ...writes].every(({ buffer }) => !buffer.replaces || ![carry, next].includes(storageOf(buffer))) &&
    writes.every(({ buffer }) => buffer !== carry) &&
    writes.some(({ buffer }) => buffer === next)
  );
}

function doubleBuffered(factory: ExpressionFactory, loop: Loop, uses: AccessCounts): Block {
  const { counter, reverse, blocks } = loop;
  const [body, last] = [blocks[0].slice(0, -1), blocks[0].at(-1)];
  if (last?.kind !== "nest" || loop.counted || counter.extent < MIN_STEPS) return [loop];
  const pairs = last.stores.map((store) => ({ carry: store.target.buffer, next: sourceOf(last, store) }));
  const distinct = new Set(pairs.flatMap(({ carry, next }) => [carry, next])).size === 2 * pairs.length;
  if (!distinct || !pairs.every(({ carry, next }) => next && canAlternate(body, carry, next))) return [loop];

  // A buffer that is also written outside the loop holds values from one step to the next.
  const inside = countAccesses([loop]);
  if (
    pairs.some(
      ({ next }) =>
        inside.get(next!)!.writes !== uses.get(next!)?.writes || inside.get(next!)!.reads !== uses.get(next!)?.reads,
    )
  )
    return [loop];

  const both = pairs.map(({ carry }) => factory.buffer(carry.dtype, 2 * carry.size));
  const inHalf = (pair: number, half: Index, index: Index): Load =>
    factory.load(both[pair], combine(index, [half], [pairs[pair].carry.size]));
  const parity = (offset: number): Index =>
    indexOf(factory.apply("mod", factory.valueOf({ ...indexOf(counter), offset }), factory.constant(2, "int32")));
  const rewrite: (expression: Expression) => Expression = rewriter(factory, (part) => {
    const pair = part.kind === "load" ? pairs.findIndex(({ carry, next }) => [carry, next].includes(part.buffer)) : -1;
    if (part.kind !== "load" || pair < 0) return undefined;
    const { offset, terms } = part.index;
    const index = combine(
      fixedIndex(offset),
      terms.map(([term]) => indexOf(rewrite(term))),
      terms.map(([, stride]) => stride),
    );
    return inHalf(pair, parity(Number(part.buffer === pairs[pair].next)), index);
  });
  const [first, final] = (reverse ? [counter.extent - 1, 1] : [0, counter.extent]).map((step) => fixedIndex(step % 2));
  const enter = last.stores.map(({ target }, i) => ({ target: inHalf(i, first, target.index), value: target }));
  const leave = last.stores.map(({ target }, i) => ({ target, value: inHalf(i, final, target.index) }));
  const steps = doubleBuffered(factory, { ...loop, blocks: [mapExpressions(body, rewrite)] }, uses);
  return [{ ...last, stores: enter }, ...steps, { ...last, stores: leave }];
}

export function doubleBuffer(factory: ExpressionFactory, block: Block, uses: AccessCounts): Block {
  return block.flatMap((statement): Statement | Block =>
    statement.kind === "loop" ? doubleBuffered(factory, statement, uses) : statement,
  );
}
