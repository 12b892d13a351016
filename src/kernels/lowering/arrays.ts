// Lowers the primitives that move and index elements.
import type { CoreParams, Window } from "../../trace/ops.js";
import { indexOf, type Index } from "../loops/expression.js";
import type { Builder, Rule } from "./builder.js";
import { mapped, remapped, reshaped, transposed, uniformOf, type Stored, type Value } from "./value.js";

function windowed<Kind extends Value>({ factory }: Builder, x: Kind, { starts, sizes, steps }: Window): Kind {
  return remapped(
    factory,
    x,
    sizes,
    starts.map((start, axis) => ({ axis, start, step: steps[axis] })),
  ) as Kind;
}

function zeroed(builder: Builder, target: Stored): Stored {
  return builder.write(target, uniformOf(target.shape, builder.constant(0, target.dtype), 0));
}

/** The coordinates in an array of `length` rows that an index and the coordinates after its own name. */
export function indexed(builder: Builder, indices: Value, length: number, coordinates: readonly Index[]): Index[] {
  const { factory } = builder;
  const rank = indices.shape.length;
  const index = factory.apply("min", indices.at(coordinates.slice(0, rank)), builder.constant(length - 1, "int32"));
  return [indexOf(factory.apply("max", index, builder.constant(0, "int32"))), ...coordinates.slice(rank)];
}

export const arrayRules = {
  convert: ({ builder, operands, types: [type], depth }) =>
    mapped(type, operands, depth, (x) => builder.factory.convert(x, type.dtype)),

  iota({ builder: { factory }, types: [{ shape, dtype }] }): Value {
    return {
      shape,
      dtype,
      depth: 0,
      cost: 0,
      positional: 0,
      at: ([i]) => factory.valueOf(i),
      flat: (i) => factory.valueOf(i),
    };
  },

  broadcast: ({ builder, operands: [x] }, { shape, axes }) =>
    remapped(
      builder.factory,
      builder.cheap(x),
      shape,
      axes.map((axis) => ({ axis })),
    ),

  reshape: ({ builder, operands: [x] }, { shape }) =>
    reshaped(builder.factory, x, shape) ?? reshaped(builder.factory, builder.dense(x), shape)!,

  transpose: ({ builder, operands: [x] }, { axes }) => transposed(builder.factory, x, axes),

  slice: ({ builder, operands: [x] }, window) => windowed(builder, x, window),

  embed({ builder, operands: [x], destination }, window) {
    const result = zeroed(builder, destination());
    builder.write(windowed(builder, result, window), x);
    return result;
  },

  concatenate({ builder, operands, destination }, { axis }) {
    const result = destination();
    let start = 0;
    for (const x of operands) {
      const starts = x.shape.map((_, i) => (i === axis ? start : 0));
      builder.write(windowed(builder, result, { starts, sizes: x.shape, steps: starts.map(() => 1) }), x);
      start += x.shape[axis];
    }
    return result;
  },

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
