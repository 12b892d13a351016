// An array during lowering is a rule for its elements. Composing such rules is what fuses operations.
import { isFloat } from "../../trace/dtype.js";
import { range, sizeOf, stridesOf, type ArrayType, type Shape } from "../../trace/shape.js";
import { combine, fixedIndex, indexKey } from "../loops/expression.js";
import type { ExpressionFactory, Buffer, Expression, Index } from "../loops/expression.js";

/** Elements in memory: the one at some coordinates lies at `start + Σ strides · coordinates`. */
export interface View {
  readonly buffer: Buffer;
  readonly start: Index;
  readonly strides: readonly number[];
}

export interface Value extends ArrayType {
  /** The outermost block in which it is known: 0 is the prelude, 1 the main block, and each loop adds one. */
  readonly depth: number;
  /** The operations that each element still takes. */
  readonly cost: number;
  at(coordinates: readonly Index[]): Expression;
  /** The element at a row-major position, if that takes no division. One loop then covers all the axes. */
  readonly flat?: (position: Index) => Expression;
  readonly view?: View;
  /** The one element, if all are the same. */
  readonly uniform?: Expression;
  /** For integers that follow from the coordinates alone, the length of that computation. */
  readonly positional?: number;
}

export type Stored = Value & { readonly view: View };

/** So much arithmetic on coordinates counts as free. It is never stored, so indices stay open to simplification. */
const FREE_STEPS = 12;

export const ORIGIN = fixedIndex(0);

/** The one stride that steps through the given axes in row-major order, if there is such. */
export function mergedStride(
  { shape, view }: Stored,
  axes: readonly number[] = range(shape.length),
): number | undefined {
  const long = axes.filter((axis) => shape[axis] !== 1);
  const nested = long.slice(1).every((axis, i) => view.strides[long[i]] === view.strides[axis] * shape[axis]);
  if (nested) return long.length ? view.strides[long[long.length - 1]] : 1;
  return undefined;
}

export function viewOf(factory: ExpressionFactory, shape: Shape, view: View, depth: number): Stored {
  const { buffer, start, strides } = view;
  const at: Value["at"] = (coordinates) => factory.load(buffer, combine(start, coordinates, strides));
  const value = { shape, dtype: buffer.dtype, depth, cost: 0, at, view };
  const stride = mergedStride(value);
  return stride === undefined
    ? value
    : { ...value, flat: (position) => factory.load(buffer, combine(start, [position], [stride])) };
}

export function uniformOf(shape: Shape, uniform: Expression, depth: number): Value {
  return { shape, dtype: uniform.dtype, depth, cost: 0, at: () => uniform, flat: () => uniform, uniform };
}

/** Asking twice for one element must not walk its operands twice, or shared operands take exponential time. */
function remembering(rule: Value["at"]): Value["at"] {
  const answers = new Map<string, Expression>();
  return (coordinates) => {
    const key = coordinates.map(indexKey).join();
    if (!answers.has(key)) answers.set(key, rule(coordinates));
    return answers.get(key)!;
  };
}

/** `f` of the matching elements of arrays of one shape, and of scalars. */
export function mapped(
  type: ArrayType,
  operands: readonly Value[],
  depth: number,
  f: (...elements: Expression[]) => Expression,
): Value {
  if (operands.every(({ uniform }) => uniform?.kind === "constant"))
    return uniformOf(type.shape, f(...operands.map((x) => x.uniform!)), depth);
  const at = remembering((coordinates) => f(...operands.map((x) => x.at(x.shape.length ? coordinates : []))));
  const flat = remembering(([position]) => f(...operands.map((x) => (x.shape.length ? x.flat!(position) : x.at([])))));
  const steps = 1 + Math.max(...operands.map((x) => x.positional ?? (x.uniform ? 0 : Infinity)));
  const positional = !isFloat(type.dtype) && steps <= FREE_STEPS ? steps : undefined;
  return {
    shape: type.shape,
    dtype: type.dtype,
    depth,
    positional,
    cost: positional ? 0 : 1 + Math.max(...operands.map(({ cost }) => cost)),
    at,
    flat: operands.every((x) => x.flat ?? !x.shape.length) ? (position) => flat([position]) : undefined,
  };
}

/** Where one axis of an operand is read: at `start + step · (the result's coordinate on axis)`. */
export interface Source {
  readonly axis: number;
  readonly start?: number;
  readonly step?: number;
}

/** The elements of `x` at other coordinates, as in a broadcast, a transpose or a slice. Nothing is moved. */
export function remapped(factory: ExpressionFactory, x: Value, shape: Shape, sources: readonly Source[]): Value {
  if (x.uniform) return uniformOf(shape, x.uniform, x.depth);
  const locate = (coordinates: readonly Index[]): Index[] =>
    sources.map(({ axis, start = 0, step = 1 }) => combine(fixedIndex(start), [coordinates[axis] ?? ORIGIN], [step]));
  if (!x.view) return { ...x, shape, flat: undefined, at: (coordinates) => x.at(locate(coordinates)) };
  const { buffer, start, strides } = x.view;
  const strideOn = (axis: number): number =>
    sources.reduce((sum, source, i) => sum + (source.axis === axis ? (source.step ?? 1) * strides[i] : 0), 0);
  return viewOf(
    factory,
    shape,
    { buffer, start: combine(start, locate([]), strides), strides: range(shape.length).map(strideOn) },
    x.depth,
  );
}

export function transposed<Kind extends Value>(factory: ExpressionFactory, x: Kind, axes: readonly number[]): Kind {
  if (axes.every((axis, i) => axis === i)) return x;
  return remapped(
    factory,
    x,
    axes.map((axis) => x.shape[axis]),
    axes.map((_, axis) => ({ axis: axes.indexOf(axis) })),
  ) as Kind;
}

/** `x` in another shape, if its elements can be found without moving them. */
export function reshaped(factory: ExpressionFactory, x: Value, shape: Shape): Value | undefined {
  if (x.uniform) return uniformOf(shape, x.uniform, x.depth);
  const { flat, view } = x;
  if (view && flat) {
    const stride = mergedStride({ ...x, view })!;
    return viewOf(factory, shape, { ...view, strides: stridesOf(shape).map((unit) => unit * stride) }, x.depth);
  }
  if (flat) return { ...x, shape, at: (coordinates) => flat(combine(ORIGIN, coordinates, stridesOf(shape))) };
  const [from, to] = [x.shape, shape].map((extents) => range(extents.length).filter((axis) => extents[axis] !== 1));
  if (from.length !== to.length || from.some((axis, i) => x.shape[axis] !== shape[to[i]]) || !sizeOf(shape))
    return undefined;
  return remapped(
    factory,
    x,
    shape,
    x.shape.map((_, axis) => ({ axis: to[from.indexOf(axis)] ?? -1 })),
  );
}
