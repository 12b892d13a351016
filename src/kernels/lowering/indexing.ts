// Lowers the primitives whose positions are operands.
import type { CoreParams, ScatterParams } from "../../trace/ops.js";
import { sumsInFloat64 } from "../../trace/primitives/indexing.js";
import { axisOrder, indexShape } from "../../trace/primitives/places.js";
import { neutral } from "../../trace/primitives/reductions.js";
import { sizeOf, type Shape } from "../../trace/shape.js";
import { combine, indexOf, type Expression, type Index, type Load } from "../loops/expression.js";
import { windowed } from "./arrays.js";
import type { Builder, Rule } from "./builder.js";
import { aliasOf } from "./donation.js";
import { mapped, transposed, viewOf, type Stored, type Value, type View } from "./value.js";

/** The indices of the point at the leading `coordinates`, one for each indexed axis. */
export function pointAt(indices: readonly Value[], coordinates: readonly Index[]): Expression[] {
  return indices.map((index) => index.at(coordinates.slice(0, index.shape.length)));
}

/** Whether a point lies within axes of these `lengths`. */
export function isInside({ factory }: Builder, point: readonly Expression[], lengths: readonly number[]): Expression {
  const int = (value: number): Expression => factory.constant(value, "int32");
  return point
    .flatMap((index, axis) => [factory.apply("le", int(0), index), factory.apply("lt", index, int(lengths[axis]))])
    .reduce((all, test) => factory.apply("and", all, test), factory.constant(1, "bool"));
}

/** Emits the nest that applies `updates` to `array`, in order, and returns it. Nothing may have read it by this name. */
function update(
  builder: Builder,
  array: Stored,
  updates: Value,
  indices: readonly Value[],
  params: ScatterParams,
): Stored {
  const { factory } = builder;
  const [before, after] = [aliasOf(builder, array), array].map((x) =>
    transposed(factory, windowed(builder, x, params), axisOrder(params)),
  );
  const combiner = params.mode === "set" ? undefined : params.mode;
  const rank = indexShape(indices).length;
  const store = (at: Index[]): [Expression, Expression] => {
    const point = pointAt(indices, at);
    const inside = isInside(builder, point, after.shape);
    const own = new Set(at.flatMap(({ terms }) => terms.map(([counter]) => counter)));
    // A dropped update goes to the first place, and leaves it as it is.
    const coordinates = point.map((index): Index => {
      const safe = factory.apply("select", inside, index, builder.constant(0, "int32"));
      // Different iterations may meet at `i + j`. As an indirect index, it keeps them in order.
      const mayRepeat = safe.counters.filter((counter) => own.has(counter)).length > 1;
      return mayRepeat ? { offset: 0, terms: [[safe, 1]] } : indexOf(safe);
    });
    const place = [...coordinates, ...at.slice(rank)];
    // Adding -0 changes no number, whereas adding 0 changes -0.
    const idle = combiner
      ? builder.constant(combiner === "add" ? -0 : neutral(combiner), array.dtype)
      : before.at(place);
    return [after.at(place), factory.apply("select", inside, updates.at(at), idle)];
  };
  if (sizeOf(after.shape)) builder.nest(array.depth, updates.shape, store, combiner);
  return array;
}

/** The view that `at` reads from memory, if each coordinate moves its address by a fixed stride, as in sliding windows. */
function asView({ factory }: Builder, x: Stored, shape: Shape, at: Value["at"]): View | undefined {
  const counters = shape.map((extent, axis) => factory.counter(`view${axis}`, extent));
  const load = at(counters.map(indexOf)) as Load;
  const terms = new Map(load.index.terms);
  const strides = counters.map((counter) => terms.get(counter) ?? 0);
  const start = combine(
    load.index,
    counters.map(indexOf),
    strides.map((stride) => -stride),
  );
  const isAffine = start.terms.every(([term]) => x.view.start.terms.some(([outer]) => outer === term));
  return isAffine ? { buffer: x.view.buffer, start, strides } : undefined;
}

export const indexingRules = {
  gather({ builder, operands: [operand, ...indices], types: [{ shape, dtype }], depth }) {
    const [{ factory }, x, rank] = [builder, builder.cheap(operand), indexShape(indices).length];
    const clamped = (index: Expression, axis: number): Index => {
      const below = factory.apply("min", index, builder.constant(x.shape[axis] - 1, "int32"));
      return indexOf(factory.apply("max", below, builder.constant(0, "int32")));
    };
    const at: Value["at"] = (coordinates) =>
      x.at([...pointAt(indices, coordinates).map(clamped), ...coordinates.slice(rank)]);
    const isPositional = x.view && indices.every(({ positional }) => positional !== undefined);
    const view = isPositional && asView(builder, x as Stored, shape, at);
    if (view) return viewOf(factory, shape, view, depth);
    return { shape, dtype, depth, cost: Math.max(...indices.map(({ cost }) => cost)) + 1, at };
  },

  scatter({ builder, operands, donated, depth, destination }, params) {
    const [x, updates, ...indices] = operands;
    if (!sumsInFloat64(operands, params)) {
      const array = donated.includes(0) ? aliasOf(builder, x as Stored) : builder.write(destination(), x);
      return update(builder, array, updates, indices, params);
    }
    const converted = (value: Value, dtype: Value["dtype"]): Value =>
      mapped({ shape: value.shape, dtype }, [value], depth, (element) => builder.factory.convert(element, dtype));
    const wide = converted(x, "float64");
    const sums = builder.write(builder.allocate(wide, depth), wide);
    return converted(update(builder, sums, converted(updates, "float64"), indices, params), "float32");
  },
} satisfies { [Name in keyof CoreParams]?: Rule<CoreParams[Name]> };
