// Multiplies batches of matrices in memory, `c[count, m, n] = a[count, m, k] · b[count, k, n]`, by calls of routines.
import { combine, fixedIndex, indexOf, type Index } from "../loops/expression.js";
import type { Argument } from "../loops/program.js";
import { LONG_SUM } from "../loops/reductionLoops.js";
import { Update, type Routines } from "../runtime/machine.js";
import type { LoweringContext } from "./builder.js";
import { callRoutine, forEachTile, interleavedMembers, tileOf } from "./calls.js";
import { mapped, transposed, uniformOf, type Stored, type Value } from "./value.js";

/** The product of the first members, by the routine that suits their shapes and strides. */
function multiplyOne(context: LoweringContext, a: Stored, b: Stored, c: Stored, depth: number): void {
  const [[, m, k], [, , n]] = [a.shape, b.shape];
  const [[, aRow, aColumn], [, bRow, bColumn]] = [a.view.strides, b.view.strides];
  const [A, B, C] = [a, b, c].map((x) => context.builder.start(x));
  const [left, right, out] = [{ reads: A }, { reads: B }, { writes: C }];
  const call = (name: keyof Routines, ...args: Argument[]): void => callRoutine(context, depth, name, m * n * k, args);
  if (n === 1 && bRow === 1 && aColumn === 1) call("matvec", m, k, left, aRow, right, out);
  else if (n === 1 && bRow === 1 && aRow === 1) call("vecmat", k, m, right, left, aColumn, out);
  else if (m === 1 && aColumn === 1 && bColumn === 1) call("vecmat", k, n, left, right, bRow, out);
  else if (m === 1 && aColumn === 1 && bRow === 1) call("matvec", n, k, right, bColumn, left, out);
  else call("matmul", m, n, k, left, aRow, aColumn, right, bRow, bColumn, out, n, Update.set);
}

/** One call for each member. The routines take any strides, so no member is copied. */
export function multiply(context: LoweringContext, a: Stored, b: Stored, c: Stored, depth: number): void {
  const { builder } = context;
  forEachTile(builder, depth, c.shape[0], 1, (tile) => {
    const [left, right, out] = [a, b, c].map((x) => tileOf(builder, x, tile, 0));
    multiplyOne(context, left, right, out, tile.depth);
  });
}

/** For small members: a tile of them is interleaved, so that each lane of a vector multiplies one. */
export function multiplyInterleaved(context: LoweringContext, a: Value, b: Value, c: Stored): void {
  const { builder } = context;
  const [[count, m, k], [, , n]] = [a.shape, b.shape];
  const [left, right, out] = [a, b, c].map((x) => transposed(builder.factory, x, [1, 2, 0]));
  forEachTile(builder, context.depth, count, interleavedMembers(Math.max(m * k, k * n)), (tile) => {
    const factors = [left, right].map((x) => ({ reads: builder.start(builder.dense(tileOf(builder, x, tile))) }));
    const target = tileOf(builder, out as Stored, tile);
    const product = builder.allocate(target, tile.depth);
    const args = [tile.size, m, n, k, ...factors, { writes: builder.start(product) }];
    callRoutine(context, tile.depth, "batchedMatmul", tile.size * m * n * k, args);
    builder.write(target, product);
  });
}

/**
 * How many terms of a float32 sum a routine may take at once. A product with a vector adds them one after another, and
 * a matrix product in blocks, which keeps its rounding error small for longer.
 */
export function longestSum(m: number, n: number): number {
  return Math.min(m, n) === 1 ? LONG_SUM : 32 * LONG_SUM;
}

/** As `multiply`, with the sum taken `size` terms at a time and those parts added up in float64. */
export function multiplyInParts(context: LoweringContext, a: Stored, b: Stored, c: Stored, size: number): void {
  const { builder, depth } = context;
  const { factory } = builder;
  const k = a.shape[2];
  const wide = { shape: c.shape, dtype: "float64" } as const;
  const total = builder.write(builder.allocate(wide, depth), uniformOf(c.shape, builder.constant(0, "float64"), 0));
  const addPart = (start: Index, length: number, inner: number): void => {
    const terms = { start, size: length, depth: inner };
    const part = builder.allocate(c, inner);
    multiply(context, tileOf(builder, a, terms, 2), tileOf(builder, b, terms, 1), part, inner);
    builder.nest(inner, c.shape, (at) => [total.at(at), factory.convert(part.at(at), "float64")], "add");
  };
  const counter = factory.counter("part", Math.floor(k / size));
  const body = builder.block(() => addPart(combine(fixedIndex(0), [indexOf(counter)], [size]), size, builder.depth));
  builder.emit(depth, { kind: "loop", counter, reverse: false, counted: false, blocks: [body] });
  if (k % size) addPart(fixedIndex(k - (k % size)), k % size, depth);
  builder.write(
    c,
    mapped(c, [total], depth, (sum) => factory.convert(sum, c.dtype)),
  );
}
