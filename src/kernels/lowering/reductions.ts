// Lowers sums, maxima, minima and the contractions that no routine takes. Every target brings them to one form, a
// reduction of trailing axes, and differs only in the loops that it makes of that.
import { MAX_ELEMENTS } from "../../trace/dtype.js";
import type { Contraction, CoreParams, ReductionName } from "../../trace/ops.js";
import { combiners, extentsOf, keptAxes, neutral, type Combiner } from "../../trace/primitives/reductions.js";
import { range, sizeOf, type Shape } from "../../trace/shape.js";
import { fixedIndex, type Expression, type Index } from "../loops/expression.js";
import { normalized, piecesOf } from "./pieces.js";
import type { Builder, Rule, LoweringContext } from "./builder.js";
import { footprintOf, offsetBy, memoized, reshaped, transposed, uniformOf, type Value } from "./value.js";

/** Combines the trailing axes of `terms`, which are not empty, into the one result of `context`. */
export type ReduceTrailing = (context: LoweringContext, combiner: Combiner, terms: Value) => Value;

/** Up to so many terms are written out, and fuse with what uses them. */
export const UNROLLED = 4;

/** The reduction written out, as an elementwise value. */
function unrolled({ factory }: Builder, combiner: Combiner, terms: Value, shape: Shape): Value {
  const extents = terms.shape.slice(shape.length);
  const places = piecesOf(
    extents,
    extents.map((extent) => range(extent - 1, 1)),
  ).map(({ starts }) => starts.map(fixedIndex));
  const at: Value["at"] = (outer) =>
    places.map((inner) => terms.at([...outer, ...inner])).reduce((all, next) => factory.apply(combiner, all, next));
  const cuts = terms.cuts && normalized(shape, terms.cuts);
  const flat = shape.length === 1 && !cuts ? (position: Index) => at([position]) : undefined;
  return {
    shape,
    dtype: terms.dtype,
    depth: terms.depth,
    // Each term is a copy of the whole expression, so a reduction of reductions grows exponentially until it is stored.
    cost: places.length * (1 + terms.cost),
    cuts,
    footprint: terms.footprint,
    at: memoized(at),
    flat,
  };
}

/** One thread reduces each element of the result, with a loop for each trailing axis. */
export const reduceInLoops: ReduceTrailing = (
  { builder, types: [{ shape, dtype }], depth, destination },
  combiner,
  terms,
) => {
  const extents = terms.shape.slice(shape.length);
  if (sizeOf(extents) <= UNROLLED) return unrolled(builder, combiner, { ...terms, depth }, shape);
  const at: Value["at"] = (outer) =>
    piecesOf(extents, terms.cuts?.slice(shape.length))
      .map((piece) =>
        builder.reduce(combiner, piece.shape, (inner) => terms.at([...outer, ...offsetBy(inner, piece.starts)])),
      )
      .reduce((all, next) => builder.factory.apply(combiner, all, next));
  const cuts = terms.cuts && normalized(shape, terms.cuts);
  return builder.write(destination(), { shape, dtype, depth, cost: sizeOf(extents), cuts, at });
};

export function reductionRules(reduce: ReduceTrailing): { [Name in ReductionName]: Rule<CoreParams[Name]> } {
  const rule =
    (name: ReductionName): Rule<CoreParams[ReductionName]> =>
    (context, { axes }) => {
      const { builder, operands, types, depth } = context;
      const [[x], [{ shape, dtype }], combiner] = [operands, types, combiners[name]];
      const count = sizeOf(axes.map((axis) => x.shape[axis]));
      if (!count) return uniformOf(shape, builder.constant(neutral(combiner), dtype), depth);
      const ordered = transposed(builder.factory, x, [...keptAxes(x.shape, axes), ...axes]);
      // One loop is faster than several, but its counter is an int32.
      const merged = count <= MAX_ELEMENTS ? reshaped(builder.factory, ordered, [...shape, count]) : undefined;
      return reduce(context, combiner, merged ?? ordered);
    };
  return { reduceSum: rule("reduceSum"), reduceMax: rule("reduceMax"), reduceMin: rule("reduceMin") };
}

/** The products that a contraction sums, with the axes of its result first and the summed ones after them. */
export function termsOf({ builder, operands, types: [{ dtype }], depth }: LoweringContext, params: Contraction): Value {
  const letters = [...params.out, ...[...params.left].filter((letter) => !params.out.includes(letter))];
  const extents = extentsOf(operands, params);
  const shape = letters.map((letter) => extents.get(letter)!);
  const [a, b] = operands.map((x) => (sizeOf(x.shape) < sizeOf(shape) ? builder.cheap(x) : x));
  const at: Value["at"] = (coordinates) => {
    const element = (x: Value, own: string): Expression =>
      x.at([...own].map((letter) => coordinates[letters.indexOf(letter)]));
    return builder.factory.apply("mul", element(a, params.left), element(b, params.right));
  };
  return { shape, dtype, depth, cost: 1 + Math.max(a.cost, b.cost), at, footprint: footprintOf([a, b]) };
}
