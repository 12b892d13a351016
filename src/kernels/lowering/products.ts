// Lowers a contraction: sorts its axes into those of a batch of matrix products, and chooses between nests and routines.
import { isFloat, MAX_ELEMENTS } from "../../trace/dtype.js";
import type { Contraction } from "../../trace/ops.js";
import { extentsOf } from "../../trace/primitives/reductions.js";
import { sizeOf } from "../../trace/shape.js";
import { indexKey } from "../loops/expression.js";
import { Update } from "../runtime/machine.js";
import type { Builder, Rule, LoweringContext } from "./builder.js";
import { callRoutine, inShape, isInterleaved } from "./calls.js";
import { fromLower } from "./factorizations.js";
import { longestSum, multiply, multiplyInParts, multiplyInterleaved } from "./matmul.js";
import { reduceInLoops, termsOf, UNROLLED } from "./reductions.js";
import { mergedStride, remapped, reshaped, transposed, uniformOf, viewOf, type Stored, type Value } from "./value.js";

/** Up to so many multiply-adds, a plain nest is as fast as a routine, and saves generating one. */
const SMALL_PRODUCT = 256;
/** A member of a batch with so many multiply-adds repays a call of its own, if its elements lie together. */
export const LARGE_MEMBER = 2048;
/** Members whose operands have more elements are too large to interleave: a tile of them would leave the cache. */
const INTERLEAVED_ELEMENTS = 2 * 48 * 48;

type Roles = Record<"batch" | "rows" | "columns" | "summed", string[]>;

/** The letters of a contraction by their role: on both sides and kept, on the left only, on the right only, summed. */
function rolesOf({ left, right, out }: Contraction): Roles {
  const kept = (onLeft: boolean, onRight: boolean): string[] =>
    [...out].filter((letter) => left.includes(letter) === onLeft && right.includes(letter) === onRight);
  return {
    batch: kept(true, true),
    rows: kept(true, false),
    columns: kept(false, true),
    summed: [...left].filter((letter) => !out.includes(letter)),
  };
}

/** The contraction element by element. */
export function contractByElements(context: LoweringContext, params: Contraction): Value {
  const [{ builder, types }, terms] = [context, termsOf(context, params)];
  if (sizeOf(terms.shape)) return reduceInLoops(context, "add", terms);
  return uniformOf(types[0].shape, builder.constant(0, terms.dtype), terms.depth);
}

/** Whether one stride steps through the axes of `x` that a group of its `letters` names. */
function canMerge(x: Stored, letters: string, group: string[]): boolean {
  return (
    (mergedStride(
      x,
      group.map((letter) => letters.indexOf(letter)),
    ) ?? -1) >= 0
  );
}

/** A group of letters in the order in which they lie in memory, if only that lets them merge without a copy. */
function inMemoryOrder(x: Value, letters: string, group: string[]): string[] {
  if (!x.view || canMerge(x as Stored, letters, group)) return group;
  const strideOf = (letter: string): number => x.view!.strides[letters.indexOf(letter)];
  const sorted = group.toSorted((a, b) => strideOf(b) - strideOf(a));
  return canMerge(x as Stored, letters, sorted) ? sorted : group;
}

/** `x` with each group of letters merged into one axis; it is copied only if its strides do not allow that. */
function grouped(builder: Builder, x: Value, letters: string, groups: string[][]): Stored {
  // The members of a batch that is still to be computed are stored one after another.
  const source = sizeOf(groups[0].map((letter) => x.shape[letters.indexOf(letter)])) > 1 ? x : builder.strided(x);
  const order = groups.flat().join("");
  const ordered = builder.strided(
    transposed(
      builder.factory,
      source,
      [...order].map((letter) => letters.indexOf(letter)),
    ),
  );
  const stored = groups.every((group) => canMerge(ordered, order, group)) ? ordered : builder.dense(ordered);
  const axes = groups.map((group) => group.map((letter) => order.indexOf(letter)));
  const shape = axes.map((group) => sizeOf(group.map((axis) => stored.shape[axis])));
  const strides = axes.map((group) => mergedStride(stored, group)!);
  return viewOf(builder.factory, shape, { ...stored.view, strides }, x.depth);
}

/**
 * An axis that keeps the rows or columns of one operand from merging becomes a batch axis, along which the other
 * operand repeats. That saves a transposing copy when a batch of large matrices shares one factor.
 */
function withBatchAxis(context: LoweringContext, params: Contraction, roles: Roles, work: number): Value | undefined {
  const { builder, operands } = context;
  const sides = [
    [params.left, roles.rows, "right"],
    [params.right, roles.columns, "left"],
  ] as const;
  for (const [side, [letters, group, otherSide]] of sides.entries()) {
    const [x, other] = [operands[side] as Stored, operands[1 - side]];
    if (!x.view || group.length !== 2 || roles.batch.length || canMerge(x, letters, group)) continue;
    const [outer, inner] = group
      .map((letter) => letters.indexOf(letter))
      .sort((a, b) => x.view.strides[b] - x.view.strides[a]);
    if (x.shape[inner] < 16 || work / x.shape[outer] < LARGE_MEMBER) continue;
    const sources = other.shape.map((_, axis) => ({ axis }));
    const repeated = remapped(builder.factory, builder.strided(other), [...other.shape, x.shape[outer]], sources);
    const batched = { ...params, [otherSide]: params[otherSide] + letters[outer] };
    return contract({ ...context, operands: operands.with(1 - side, repeated) }, batched) as Value;
  }
  return undefined;
}

/** Whether the product is `xᵀ · x` for a row-major `x`. */
function isGram({ shape: [count, m], view: a }: Stored, { shape: [, , n], view: b }: Stored): boolean {
  const same = a.buffer === b.buffer && indexKey(a.start) === indexKey(b.start) && a.strides[2] === b.strides[1];
  return same && count === 1 && m === n && a.strides[1] === 1 && b.strides[2] === 1;
}

export const contract: Rule<Contraction> = (context, params) => {
  const { builder, operands, types, depth } = context;
  const [{ factory }, { dtype }, { left, right, out }] = [builder, types[0], params];
  const given = rolesOf(params);
  const lengths = extentsOf(operands, params);
  const extents = (letters: string[]): number[] => letters.map((letter) => lengths.get(letter)!);
  const [count, m, n, k] = [given.batch, given.rows, given.columns, given.summed].map((own) => sizeOf(extents(own)));
  const tiny = m * n === 1 || (m * n * k <= SMALL_PRODUCT && (Math.min(m, n) < 4 || count < 16));
  if (tiny || k <= UNROLLED || k > MAX_ELEMENTS || !isFloat(dtype)) return contractByElements(context, params);
  // A routine writes rows of the left operand by columns of the right, so the side whose letters come first goes left.
  if (given.rows.length && given.columns.length && out.indexOf(given.columns[0]) < out.indexOf(given.rows[0]))
    return contract({ ...context, operands: operands.toReversed() }, { out, left: right, right: left });

  const batch = inMemoryOrder(operands[0], left, given.batch);
  const [rows, columns] = [
    inMemoryOrder(operands[0], left, given.rows),
    inMemoryOrder(operands[1], right, given.columns),
  ];
  const { summed } = given;
  const looped = withBatchAxis(context, params, { batch, rows, columns, summed }, m * n * k);
  if (looped) return looped;

  const arranged = (c: Value, order: string[]): Value =>
    transposed(
      factory,
      inShape(builder, c, extents(order)),
      [...out].map((letter) => order.indexOf(letter)),
    );
  const allocate = (order: string[]): Stored =>
    order.join("") === out ? context.destination() : builder.allocate({ shape: extents(order), dtype }, depth);
  const reordered = (side: number, groups: string[][]): Value =>
    transposed(
      factory,
      operands[side],
      groups.flat().map((letter) => [left, right][side].indexOf(letter)),
    );
  const order = [...batch, ...rows, ...columns];

  if (count > 1) {
    const larger = m >= n ? reordered(0, [rows, summed, batch]) : reordered(1, [summed, columns, batch]);
    const interleaved = isInterleaved(builder, larger);
    const small = m * n * k < LARGE_MEMBER;
    // A product with a vector reads each element once, so no copy can repay itself.
    if (Math.min(m, n) === 1 && (interleaved || small || !larger.view)) return contractByElements(context, params);
    if (count >= 4 && (interleaved || small) && (m + n) * k <= INTERLEAVED_ELEMENTS) {
      const a = inShape(builder, reordered(0, [batch, rows, summed]), [count, m, k]);
      const b = inShape(builder, reordered(1, [batch, summed, columns]), [count, k, n]);
      const layout = interleaved ? [...rows, ...columns, ...batch] : order;
      const result = allocate(layout);
      const c = reshaped(factory, result, interleaved ? [m, n, count] : [count, m, n]) as Stored;
      multiplyInterleaved(context, a, b, interleaved ? transposed(factory, c, [2, 0, 1]) : c);
      return arranged(result, layout);
    }
  }

  const a = grouped(builder, operands[0], left, [batch, rows, summed]);
  const strided = grouped(builder, operands[1], right, [batch, summed, columns]);
  // A routine packs `b` at every call, and by whole vectors only if its rows are contiguous. So an invariant `b` is
  // transposed once, outside the loop.
  const hoists = Math.max(strided.depth, builder.floor, 1) < depth && count === 1 && Math.min(m, n) > 1;
  const b = hoists && strided.view.strides[2] !== 1 ? builder.dense(strided) : strided;
  const long = dtype === "float32" && k > 4 * longestSum(m, n);
  if (isGram(a, b) && !long) {
    const c = builder.allocate({ shape: [n, n], dtype }, depth);
    const args = [k, n, { reads: builder.start(b) }, b.view.strides[1], { writes: builder.start(c) }, Update.set];
    callRoutine(context, depth, "gram", (n * n * k) / 2, args);
    return arranged(fromLower(builder, c), order);
  }
  const result = allocate(order);
  const c = reshaped(factory, result, [count, m, n]) as Stored;
  if (long) multiplyInParts(context, a, b, c, longestSum(m, n));
  else multiply(context, a, b, c, depth);
  return arranged(result, order);
};
