// Lowers the primitives that move elements.
import type { CoreParams, Window } from "../../trace/ops.js";
import { sizeOf } from "../../trace/shape.js";
import { rangeOf } from "../loops/expression.js";
import type { Builder, Rule } from "./builder.js";
import { fitsInPieces, normalized, unionOf } from "./pieces.js";
import { mapped, offsetBy, remapped, reshaped, transposed, uniformOf, type Stored, type Value } from "./value.js";

export function windowed<Kind extends Value>({ factory }: Builder, x: Kind, { starts, sizes, steps }: Window): Kind {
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

  reshape({ builder, operands: [x], destination }, { shape }) {
    const lazy = reshaped(builder.factory, x, shape);
    if (lazy) return lazy;
    const result = destination();
    builder.write(reshaped(builder.factory, result, x.shape) as Stored, x);
    return result;
  },

  transpose: ({ builder, operands: [x] }, { axes }) => transposed(builder.factory, x, axes),

  slice: ({ builder, operands: [x] }, window) => windowed(builder, x, window),

  embed({ builder, operands: [x], depth, destination }, window) {
    const { shape, starts, sizes, steps } = window;
    if (steps.some((step, axis) => step !== 1 && sizes[axis] > 1) || !sizeOf(sizes)) {
      const result = zeroed(builder, destination());
      builder.write(windowed(builder, result, window), x);
      return result;
    }
    const cuts = starts.map((start, axis) => [0, ...(x.cuts?.[axis] ?? []), sizes[axis]].map((at) => start + at));
    const at: Value["at"] = (coordinates) => {
      const within = offsetBy(
        coordinates,
        starts.map((start) => -start),
      );
      const inside = within.every((index, axis) => rangeOf(index)[0] >= 0 && rangeOf(index)[0] < sizes[axis]);
      return inside ? x.at(within) : builder.constant(0, x.dtype);
    };
    return { shape, dtype: x.dtype, depth, cost: x.cost + Number(Boolean(x.cuts)), cuts: normalized(shape, cuts), at };
  },

  concatenate({ builder, operands, types: [{ shape, dtype }], depth, destination }, { axis }) {
    let end = 0;
    const parts = operands.map((x) => ({
      x,
      starts: shape.map((_, i) => (i === axis ? (end += x.shape[i]) - x.shape[i] : 0)),
    }));
    const cuts = unionOf(
      shape,
      parts.map(({ x, starts }) => starts.map((start, i) => [0, ...(x.cuts?.[i] ?? [])].map((at) => start + at))),
    );
    if (!fitsInPieces(shape, cuts)) {
      const result = destination();
      for (const { x, starts } of parts)
        builder.write(windowed(builder, result, { starts, sizes: x.shape, steps: starts.map(() => 1) }), x);
      return result;
    }
    const at: Value["at"] = (coordinates) => {
      const { x, starts } = parts.findLast((part) => part.starts[axis] <= rangeOf(coordinates[axis])[0])!;
      return x.at(
        offsetBy(
          coordinates,
          starts.map((start) => -start),
        ),
      );
    };
    // Counting a level of nesting as work keeps chains of concatenations from growing without bound.
    const cost = Math.max(...operands.map((x) => x.cost + Number(Boolean(x.cuts))));
    return { shape, dtype, depth, cost, cuts, at };
  },
} satisfies { [Name in keyof CoreParams]?: Rule<CoreParams[Name]> };
