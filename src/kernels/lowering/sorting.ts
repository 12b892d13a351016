import type { CoreParams } from "../../trace/ops.js";
import type { Rule } from "./builder.js";
import { asBatch, forEachTile, inShape, tileOf } from "./calls.js";
import { mapped, transposed } from "./value.js";

/** Short sequences are sorted about so many elements to a call, which stay in the first-level cache. */
const TILE_ELEMENTS = 2048;
/** The work of sorting, for each element. */
const ELEMENT_WORK = 150;

/** Each sequence is copied into a row of keys, which the routine overwrites. */
export const argsort: Rule<CoreParams["argsort"]> = ({ builder, operands: [operand], types: [{ shape }], depth }) => {
  const { factory } = builder;
  const columns = asBatch(builder, operand, 1);
  const [n, count] = columns.shape;
  const type = { shape: [count, n], dtype: operand.dtype === "bool" ? "int32" : operand.dtype } as const;
  const rows = mapped(type, [transposed(factory, columns, [1, 0])], depth, (x) => factory.convert(x, type.dtype));
  const order = builder.allocate({ ...type, dtype: "int32" }, depth);
  forEachTile(builder, depth, count, Math.ceil(TILE_ELEMENTS / n), (tile) => {
    const part = tileOf(builder, rows, tile, 0);
    const keys = builder.write(builder.allocate(part, tile.depth), part);
    const workspace = builder.allocate({ ...type, shape: [2, n] }, tile.depth);
    const [x, result, spare] = [keys, tileOf(builder, order, tile, 0), workspace].map((array) => builder.start(array));
    builder.emit(tile.depth, {
      kind: "routine",
      name: "argsort",
      dtype: type.dtype === "float64" ? "float64" : "float32",
      work: ELEMENT_WORK * tile.size * n,
      args: [tile.size, n, Number(type.dtype === "int32"), { updates: x }, { writes: result }, { writes: spare }],
    });
  });
  return inShape(builder, transposed(factory, order, [1, 0]), shape);
};
