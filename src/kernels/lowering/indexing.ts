// Lowers the primitives whose positions are operands.
import type { CoreParams } from "../../trace/ops.js";
import { indexOf, type Index } from "../loops/expression.js";
import { zeroed } from "./arrays.js";
import type { Builder, Rule } from "./builder.js";
import type { Value } from "./value.js";

/** The coordinates in an array of `length` rows that an index and the coordinates after its own name. */
export function indexed(builder: Builder, indices: Value, length: number, coordinates: readonly Index[]): Index[] {
  const { factory } = builder;
  const rank = indices.shape.length;
  const index = factory.apply("min", indices.at(coordinates.slice(0, rank)), builder.constant(length - 1, "int32"));
  return [indexOf(factory.apply("max", index, builder.constant(0, "int32"))), ...coordinates.slice(rank)];
}

export const indexingRules = {
  gather({ builder, operands: [operand, indices], types: [{ shape, dtype }], depth }) {
    const x = builder.cheap(operand);
    const at: Value["at"] = (coordinates) => x.at(indexed(builder, indices, x.shape[0], coordinates));
    return { shape, dtype, depth, cost: indices.cost + 1, at };
  },

  scatterAdd({ builder, operands: [updates, indices], depth, destination }, { length }) {
    const result = zeroed(builder, destination());
    builder.nest(
      depth,
      updates.shape,
      (at) => [result.at(indexed(builder, indices, length, at)), updates.at(at)],
      "add",
    );
    return result;
  },
} satisfies { [Name in keyof CoreParams]?: Rule<CoreParams[Name]> };
