// Lowers factorizations and triangular solves. Small members of a batch are interleaved, a tile at a time, so that
// vectors run across them. Large ones go one by one to the blocked routines.
import type { CoreParams } from "../../trace/ops.js";
import { sizeOf } from "../../trace/shape.js";
import { fixedIndex, type Expression } from "../loops/expression.js";
import type { Builder, LoweringContext, Rule } from "./builder.js";
import { allocateBatch, asBatch, callRoutine, forEachTile, inShape, interleavedMembers } from "./calls.js";
import { isInterleaved, tileOf, type Tile } from "./calls.js";
import type { Stored, Value } from "./value.js";

/** Up to so many multiply-adds, the unblocked routine is the faster for a matrix alone, and quicker to generate. */
const UNBLOCKED_WORK = 1000;
/** Up to so many rows and columns, it is the faster for a batch that fills its vectors. */
const INTERLEAVED_SIZE = 48;

/** The symmetric matrices whose lower triangles are those of `x`, or with `above`, those that have that value there. */
export function fromLower({ factory }: Builder, x: Stored, above?: Expression): Value {
  const at: Value["at"] = ([i, j, ...rest]) =>
    factory.apply(
      "select",
      factory.apply("le", factory.valueOf(j), factory.valueOf(i)),
      x.at([i, j, ...rest]),
      above ?? x.at([j, i, ...rest]),
    );
  return { shape: x.shape, dtype: x.dtype, depth: x.depth, cost: 2, at };
}

/**
 * Lowers an operation that overwrites a copy of each member of `x[n, width, count]`, with `work` multiply-adds.
 * `update` gets the copy of one tile and whether to use a batched routine, and returns the tile's result.
 */
function updateMembers(
  { builder, types: [type], depth }: LoweringContext,
  x: Value,
  work: number,
  update: (copy: Stored, batched: boolean, tile: Tile) => Value,
): Value {
  const [n, width, count] = x.shape;
  const batched = work <= UNBLOCKED_WORK || (count >= 4 && Math.max(n, width) <= INTERLEAVED_SIZE);
  const size = batched ? interleavedMembers(n * width) : 1;
  const resultOf = (tile: Tile): Value =>
    update(
      builder.write(builder.allocate({ ...x, shape: [n, width, tile.size] }, tile.depth), tileOf(builder, x, tile)),
      batched,
      tile,
    );
  if (count <= size) return inShape(builder, resultOf({ start: fixedIndex(0), size: count, depth }), type.shape);
  const result = allocateBatch(builder, x, depth, batched && isInterleaved(builder, x));
  forEachTile(builder, depth, count, size, (tile) => builder.write(tileOf(builder, result, tile), resultOf(tile)));
  return inShape(builder, result, type.shape);
}

const cholesky: Rule<CoreParams["cholesky"]> = (context) => {
  const { builder, operands } = context;
  const { factory } = builder;
  const [n] = operands[0].shape;
  const work = n ** 3 / 6;
  return updateMembers(context, asBatch(builder, operands[0], 2), work, (factor, batched, { size, depth }) => {
    const a = { updates: builder.start(factor) };
    if (batched) callRoutine(context, depth, "batchedCholesky", size * work, [size, n, a]);
    else callRoutine(context, depth, "cholesky", work, [n, a]);
    const lower = fromLower(builder, factor, builder.constant(0, factor.dtype));
    // A failure leaves NaN in the last element, and must give NaN everywhere.
    const at: Value["at"] = (coordinates) => {
      const last = factor.at([fixedIndex(n - 1), fixedIndex(n - 1), coordinates[2]]);
      return factory.apply("select", factory.apply("eq", last, last), lower.at(coordinates), last);
    };
    return { ...lower, at };
  });
};

const solveLower: Rule<CoreParams["solveLower"]> = (context, params) => {
  const { builder, operands } = context;
  const [l, b] = operands.map((x) => asBatch(builder, x, 2));
  const [[n, width], transposed] = [b.shape, Number(params.transposed)];
  const work = (n * n * width) / 2;
  return updateMembers(context, b, work, (solution, batched, tile) => {
    // The copy of a whole factor can be shared between solves, and leave a loop.
    const factor = builder.dense(
      tile.size === sizeOf(operands[0].shape.slice(2)) ? operands[0] : tileOf(builder, l, tile),
    );
    const args = [{ reads: builder.start(factor) }, { updates: builder.start(solution) }];
    if (batched)
      callRoutine(context, tile.depth, "batchedSolveLower", tile.size * work, [
        tile.size,
        n,
        width,
        transposed,
        ...args,
      ]);
    else callRoutine(context, tile.depth, "solveLower", work, [n, width, ...args, transposed]);
    return solution;
  });
};

const lu: Rule<CoreParams["lu"]> = (context) => {
  const { builder, operands } = context;
  const [n] = operands[0].shape;
  const work = n ** 3 / 3;
  return updateMembers(context, asBatch(builder, operands[0], 2), work, (factors, batched, { size, depth }) => {
    const a = { updates: builder.start(factors) };
    if (batched) callRoutine(context, depth, "batchedLu", size * work, [size, n, a]);
    else callRoutine(context, depth, "lu", work, [n, a]);
    return factors;
  });
};

export const factorizationRules = { cholesky, solveLower, lu };
