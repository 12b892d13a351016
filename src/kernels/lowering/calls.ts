// What the rules that call routines have in common: the call itself, and loops over the members of a batch.
import type { FloatType } from "../../trace/dtype.js";
import { range, sizeOf, type ArrayType, type Shape } from "../../trace/shape.js";
import { combine, indexOf, strideAlong, subexpressions, type Index } from "../loops/expression.js";
import type { Argument } from "../loops/program.js";
import type { Routines } from "../runtime/machine.js";
import type { Builder, LoweringContext } from "./builder.js";
import { ORIGIN, reshaped, transposed, viewOf, type Stored, type Value } from "./value.js";

/** Emits a call, of about `work` multiply-adds, in the dtype of the context's result. */
export function callRoutine(
  { builder, types }: LoweringContext,
  depth: number,
  name: keyof Routines,
  work: number,
  args: Argument[],
): void {
  builder.emit(depth, { kind: "routine", name, dtype: types[0].dtype as FloatType, work, args });
}

/** `x` in another shape. It is copied only if its elements cannot be found otherwise. */
export function inShape(builder: Builder, x: Value, shape: Shape): Value {
  return reshaped(builder.factory, x, shape) ?? reshaped(builder.factory, builder.dense(x), shape)!;
}

/** A range of the members of a batch, and the block that works on them. */
export interface Tile {
  readonly start: Index;
  readonly size: number;
  readonly depth: number;
}

/** Emits a parallel loop over `count` members, `size` at a time, and then the code for those that are left. */
export function forEachTile(
  builder: Builder,
  depth: number,
  count: number,
  size: number,
  body: (tile: Tile) => void,
): void {
  if (count <= size) return body({ start: ORIGIN, size: count, depth });
  const counter = builder.factory.counter("member", Math.floor(count / size));
  const start = combine(ORIGIN, [indexOf(counter)], [size]);
  const block = builder.block(() => body({ start, size, depth: builder.depth }));
  builder.emit(depth, { kind: "loop", counter, reverse: false, counted: false, parallel: true, blocks: [block] });
  if (count % size) body({ start: { ...ORIGIN, offset: counter.extent * size }, size: count % size, depth });
}

/** The part of `x` that a tile covers along `axis`, by default the last. */
export function tileOf<Kind extends Value>(
  { factory }: Builder,
  x: Kind,
  { start, size, depth }: Tile,
  axis = x.shape.length - 1,
): Kind {
  const { view, dtype, cost } = x;
  const shape = x.shape.with(axis, size);
  if (view)
    return viewOf(
      factory,
      shape,
      { ...view, start: combine(view.start, [start], [view.strides[axis]]) },
      depth,
    ) as Kind;
  const at: Value["at"] = (coordinates) => x.at(coordinates.with(axis, combine(start, [coordinates[axis]], [1])));
  return { shape, dtype, depth, cost, at } as Value as Kind;
}

/** How many small matrices of so many `elements` to interleave: whole vectors, and few enough to stay in the cache. */
export function interleavedMembers(elements: number): number {
  return elements <= 64 ? 32 : elements <= 512 ? 16 : 8;
}

/** Whether neighbours along the last axis of `x` come from neighbouring addresses. */
export function isInterleaved({ factory }: Builder, x: Value): boolean {
  const member = factory.counter("member", x.shape.at(-1)!);
  const element = x.at(x.shape.map(() => ORIGIN).with(-1, indexOf(member)));
  return [...subexpressions([element])].some((part) => part.kind === "load" && strideAlong(part, member) === 1);
}

/** Memory for a batch whose last axis is the members: `interleaved`, or else one whole member after another. */
export function allocateBatch(
  builder: Builder,
  { shape, dtype }: ArrayType,
  depth: number,
  interleaved: boolean,
): Stored {
  if (interleaved) return builder.allocate({ shape, dtype }, depth);
  const members = builder.allocate({ shape: [shape.at(-1)!, ...shape.slice(0, -1)], dtype }, depth);
  return transposed(builder.factory, members, [...range(shape.length - 1, 1), 0]);
}

/** `x` with all axes after the first `rank` merged into one, of the members. */
export function asBatch(builder: Builder, x: Value, rank: number): Value {
  return inShape(builder, x, [...x.shape.slice(0, rank), sizeOf(x.shape.slice(rank))]);
}
