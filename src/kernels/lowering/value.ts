// During lowering an array is a lazy value: a function from coordinates to the expression for that element. Operations
// compose these functions, and that is what fuses them.
import { isFloat } from "../../trace/dtype.js";
import { range, sameShape, sizeOf, stridesOf, type ArrayType, type Shape } from "../../trace/shape.js";
import { combine, fixedIndex, indexKey } from "../loops/expression.js";
import type { ExpressionFactory, Buffer, Expression, Index } from "../loops/expression.js";
import { normalized, unionOf, type Cuts } from "./pieces.js";

/** Elements in memory: the one at some coordinates lies at `start + Σ strides · coordinates`. */
export interface View {
  readonly buffer: Buffer;
  readonly start: Index;
  readonly strides: readonly number[];
}

export interface Value extends ArrayType {
  /**
   * The depth of the outermost block in which it is available: 0 is the prelude, 1 the main block, and each loop adds
   * one.
   */
  readonly depth: number;
  /** The length of the chain of operations that computes one element. It is 0 for an array in memory. */
  readonly cost: number;
  at(coordinates: readonly Index[]): Expression;
  /**
   * The element at a row-major position, if finding it takes no division. A single loop can then cover all the axes.
   */
  readonly flat?: (position: Index) => Expression;
  readonly view?: View;
  /** The one element, if all are the same. */
  readonly uniform?: Expression;
  /** For integers that are computed from the coordinates alone, such as an iota, the length of that computation. */
  readonly positional?: number;
  /** Where the pieces of a concatenation begin. The coordinates given to `at` must stay within one piece. */
  readonly cuts?: Cuts;
  /** If it is cheap arithmetic on arrays in memory, how many of their elements it reads in all. */
  readonly footprint?: number;
}

export type Stored = Value & { readonly view: View };

/**
 * Up to this many operations on coordinates count as free. They are never stored, so indices can still be simplified.
 */
const FREE_STEPS = 12;

export const ORIGIN = fixedIndex(0);

export function footprintOf(operands: readonly Value[]): number {
  return operands.reduce((sum, { footprint = Infinity }) => sum + footprint, 0);
}

export function offsetBy(coordinates: readonly Index[], starts: readonly number[]): Index[] {
  return coordinates.map((index, axis) => (starts[axis] ? { ...index, offset: index.offset + starts[axis] } : index));
}

export function isSameView(a: View, b: View): boolean {
  return a.buffer === b.buffer && indexKey(a.start) === indexKey(b.start) && sameShape(a.strides, b.strides);
}

/** The single stride with which the given axes can be walked in row-major order, if there is one. */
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
  const value = {
    shape,
    dtype: buffer.dtype,
    depth,
    cost: 0,
    at,
    view,
    footprint: sizeOf(shape.filter((_, axis) => strides[axis])),
  };
  const stride = mergedStride(value);
  return stride === undefined
    ? value
    : { ...value, flat: (position) => factory.load(buffer, combine(start, [position], [stride])) };
}

export function uniformOf(shape: Shape, uniform: Expression, depth: number): Value {
  return { shape, dtype: uniform.dtype, depth, cost: 0, at: () => uniform, flat: () => uniform, uniform, footprint: 0 };
}

/** Memoizes `rule`. Without that, values that share operands would take exponential time to lower. */
export function memoized(rule: Value["at"]): Value["at"] {
  const answers = new Map<string, Expression>();
  return (coordinates) => {
    const key = coordinates.map(indexKey).join();
    if (!answers.has(key)) answers.set(key, rule(coordinates));
    return answers.get(key)!;
  };
}

/** The elementwise application of `f` to arrays of one shape, or scalars. */
export function mapped(
  type: ArrayType,
  operands: readonly Value[],
  depth: number,
  f: (...elements: Expression[]) => Expression,
): Value {
  if (operands.every(({ uniform }) => uniform?.kind === "constant"))
    return uniformOf(type.shape, f(...operands.map((x) => x.uniform!)), depth);
  const at = memoized((coordinates) => f(...operands.map((x) => x.at(x.shape.length ? coordinates : []))));
  const flat = memoized(([position]) => f(...operands.map((x) => (x.shape.length ? x.flat!(position) : x.at([])))));
  const steps = 1 + Math.max(...operands.map((x) => x.positional ?? (x.uniform ? 0 : Infinity)));
  const positional = !isFloat(type.dtype) && steps <= FREE_STEPS ? steps : undefined;
  return {
    shape: type.shape,
    dtype: type.dtype,
    depth,
    positional,
    cuts: unionOf(
      type.shape,
      operands.map(({ cuts }) => cuts),
    ),
    cost: positional ? 0 : 1 + Math.max(...operands.map(({ cost }) => cost)),
    at,
    flat: operands.every((x) => x.flat ?? !x.shape.length) ? (position) => flat([position]) : undefined,
  };
}

/** How a view finds its coordinate on one axis of its operand: `start + step · (its own coordinate on axis)`. */
export interface Source {
  readonly axis: number;
  readonly start?: number;
  readonly step?: number;
}

function remappedCuts(cuts: Cuts, shape: Shape, sources: readonly Source[]): Cuts | undefined {
  const moved = shape.map((): number[] => []);
  sources.forEach(({ axis, start = 0, step = 1 }, i) => {
    for (const at of cuts[i])
      moved[axis]?.push(step > 0 ? Math.ceil((at - start) / step) : Math.floor((at - start) / step) + 1);
  });
  return normalized(shape, moved);
}

/** The elements of `x` at other coordinates, as in a broadcast, a transpose or a slice. Nothing is moved. */
export function remapped(factory: ExpressionFactory, x: Value, shape: Shape, sources: readonly Source[]): Value {
  if (x.uniform) return uniformOf(shape, x.uniform, x.depth);
  const locate = (coordinates: readonly Index[]): Index[] =>
    sources.map(({ axis, start = 0, step = 1 }) => combine(fixedIndex(start), [coordinates[axis] ?? ORIGIN], [step]));
  if (!x.view) {
    const cuts = x.cuts && remappedCuts(x.cuts, shape, sources);
    const at: Value["at"] = (coordinates) => x.at(locate(coordinates));
    return { ...x, shape, cuts, at, flat: shape.length === 1 && !cuts ? (position) => at([position]) : undefined };
  }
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
  if (sameShape(x.shape, shape)) return x;
  if (x.uniform) return uniformOf(shape, x.uniform, x.depth);
  const { flat, view } = x;
  if (view && flat) {
    const stride = mergedStride({ ...x, view })!;
    return viewOf(factory, shape, { ...view, strides: stridesOf(shape).map((unit) => unit * stride) }, x.depth);
  }
  if (flat) return { ...x, shape, at: (coordinates) => flat(combine(ORIGIN, coordinates, stridesOf(shape))) };
  const groups = sizeOf(shape) ? splitAxes(x.shape, shape) : undefined;
  if (!groups) return undefined;
  if (groups.every(({ length }) => length < 2))
    return remapped(
      factory,
      x,
      shape,
      groups.map(([axis = -1]) => ({ axis })),
    );
  if (x.cuts) return undefined;
  const stridesIn = (group: number[]): readonly number[] => stridesOf(group.map((axis) => shape[axis]));
  if (!view) {
    const locate = (at: readonly Index[]): Index[] =>
      groups.map((group) =>
        combine(
          ORIGIN,
          group.map((axis) => at[axis]),
          stridesIn(group),
        ),
      );
    return { ...x, shape, at: (coordinates) => x.at(locate(coordinates)) };
  }
  const strides = shape.map(() => 0);
  groups.forEach((group, i) => stridesIn(group).forEach((unit, j) => (strides[group[j]] = unit * view.strides[i])));
  return viewOf(factory, shape, { ...view, strides }, x.depth);
}

/** For each axis of `from`, the axes of `to` that it is split into; or nothing, if the reshape also merges axes. */
function splitAxes(from: Shape, to: Shape): number[][] | undefined {
  const left = range(to.length).filter((axis) => to[axis] !== 1);
  const groups: number[][] = [];
  for (const extent of from) {
    const group: number[] = [];
    while (sizeOf(group.map((axis) => to[axis])) < extent) group.push(left.shift()!);
    if (sizeOf(group.map((axis) => to[axis])) !== extent) return undefined;
    groups.push(group);
  }
  return groups;
}

/** The row of `x` at `index` on its first axis, as seen from the block at `depth`. */
export function rowOf<Kind extends Value>(factory: ExpressionFactory, x: Kind, index: Index, depth: number): Kind {
  const shape = x.shape.slice(1);
  if (x.uniform) return uniformOf(shape, x.uniform, x.depth) as Kind;
  if (!x.view) return { ...x, shape, depth, flat: undefined, at: (coordinates) => x.at([index, ...coordinates]) };
  const [stride, ...strides] = x.view.strides;
  // A broadcast has the same row at every step, so work on it can leave the loop.
  const view = { ...x.view, start: combine(x.view.start, [index], [stride]), strides };
  return viewOf(factory, shape, view, stride ? depth : x.depth) as Kind;
}
