import type { FloatType } from "../../trace/dtype.js";
import type { CoreParams } from "../../trace/ops.js";
import { sizeOf } from "../../trace/shape.js";
import { packedSparseBytes } from "../runtime/machine.js";
import type { Rule } from "./builder.js";
import { callRoutine } from "./calls.js";

/** A matrix that stays the same over many products is packed for them once, in the block where it is known. */
export const sparseProduct: Rule<CoreParams["sparseProduct"]> = (context, { length: m }) => {
  const { builder, operands, depth } = context;
  const [values, { shape, dtype }] = [operands[0], operands[3]];
  const [n, ...rest] = shape;
  const [count, width] = [values.shape[0], sizeOf(rest)];
  const [v, rows, columns, x] = operands.map((operand) => ({ reads: builder.start(builder.dense(operand)) }));
  const result = context.destination();
  const y = { writes: builder.start(result) };
  const known = Math.max(...operands.slice(0, 3).map((operand) => operand.depth));
  if (known === depth)
    callRoutine(context, depth, "sparseProduct", count * width, [m, width, count, v, rows, columns, x, y]);
  else {
    const words = Math.ceil(packedSparseBytes(m, n, width, count, dtype as FloatType) / 4);
    const packed = builder.start(builder.allocate({ shape: [words], dtype: "int32" }, known));
    callRoutine(context, known, "packSparse", count, [m, n, width, count, v, rows, columns, { writes: packed }]);
    callRoutine(context, depth, "packedProduct", count * width, [m, n, width, { reads: packed }, x, y]);
  }
  return result;
};
