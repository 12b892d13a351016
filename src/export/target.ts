// What lowering is told about exported code: it stands alone, so all of it must be loops.
import { inShape } from "../kernels/lowering/calls.js";
import { indexOf } from "../kernels/loops/expression.js";
import type { Rule } from "../kernels/lowering/builder.js";
import { lowerAs } from "../kernels/lowering/lower.js";
import type { Target } from "../kernels/lowering/target.js";
import { uniformOf, type Stored } from "../kernels/lowering/value.js";
import { BackendError } from "../trace/errors.js";
import { np, scan, type NDArray } from "../trace/index.js";
import { elementwise, type CoreParams } from "../trace/ops.js";
import { sizeOf } from "../trace/shape.js";

/** One pass over the entries. A `SparseMatrix` has checked its indices. */
const sparseProduct: Rule<CoreParams["sparseProduct"]> = ({ builder, operands, types: [type], depth, destination }) => {
  const { factory } = builder;
  const [values, rows, columns] = operands.slice(0, 3).map((operand) => builder.cheap(operand));
  const width = sizeOf(type.shape.slice(1));
  const x = inShape(builder, builder.dense(operands[3]), [operands[3].shape[0], width]);
  const result = builder.write(destination(), uniformOf(type.shape, builder.constant(0, type.dtype), 0));
  const y = inShape(builder, result, [type.shape[0], width]) as Stored;
  builder.nest(
    depth,
    [values.shape[0], width],
    ([entry, j]) => [
      y.at([indexOf(rows.at([entry])), j]),
      factory.apply("mul", values.at([entry]), x.at([indexOf(columns.at([entry])), j])),
    ],
    "add",
  );
  return result;
};

/**
 * Batcher's bitonic network, in the form whose comparators all point one way, so that the length need not be a power
 * of two. Each stage pairs place `i` with `i ^ mask`. Ties go by the first position, and NaN comes last.
 */
function bitonicOrder(x: NDArray): NDArray {
  const [n] = x.shape;
  const keys = (x.dtype === "bool" ? x.astype("int32") : x).reshape([n, x.size / n]);
  const masks: number[] = [];
  for (let run = 2; run < 2 * n; run *= 2) {
    masks.push(run - 1);
    for (let distance = run / 4; distance >= 1; distance /= 2) masks.push(distance);
  }
  const places = np.arange(n).astype("int32");
  const stage = ([key, from]: NDArray[], mask: NDArray): [NDArray[], null] => {
    const paired = elementwise("xor", places, mask);
    const partners = np.where(paired.less(n), paired, places);
    const [otherKey, otherFrom] = [key, from].map((array) => array.take(partners, 0));
    const [isNaN, otherIsNaN] = [key, otherKey].map((array) => array.notEqual(array));
    const isTie = np.logicalOr(key.equal(otherKey), np.logicalAnd(isNaN, otherIsNaN));
    const comesFirst = np.where(isTie, from.less(otherFrom), np.logicalOr(key.less(otherKey), otherIsNaN));
    const stays = comesFirst.equal(places.less(partners).reshape([n, 1]));
    return [[np.where(stays, key, otherKey), np.where(stays, from, otherFrom)], null];
  };
  const start = np.broadcastTo(places.reshape([n, 1]), keys.shape);
  const [[, order]] = scan(stage, [keys, start], np.array(masks, { dtype: "int32" }));
  return order.reshape(x.shape);
}

export function exportTarget(owner: string): Target {
  return {
    capabilities: { routines: false, fusedNests: true, inPlace: true, threads: false, hostCalls: false },
    vectorBytes: 0,
    rules: { sparseProduct, argsort: lowerAs(([x]) => [bitonicOrder(x)]) },
    refuse(operation) {
      throw new BackendError(
        `${owner} cannot export ${operation}, which calls back into JavaScript. Export the part without it, ` +
          `or replace it with traced operations.`,
      );
    },
  };
}
