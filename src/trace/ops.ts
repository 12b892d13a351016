// The built-in primitives as typed functions. They neither promote nor broadcast: `np` does that on top of them.
import { Literal, type NDArray } from "./array.js";
import type { DType } from "./dtype.js";
import type { Equation, Primitive, Program, Tangent } from "./ir/program.js";
import { range, sameShape, type ArrayType, type Shape } from "./shape.js";
import { bind } from "./trace.js";

// prettier-ignore
export type ElementwiseName =
  | "neg" | "abs" | "sign" | "floor" | "ceil" | "round" | "sqrt" | "exp" | "expm1" | "log" | "log1p"
  | "sin" | "cos" | "tan" | "asin" | "acos" | "sinh" | "cosh" | "tanh" | "logistic" | "erf"
  | "add" | "sub" | "mul" | "div" | "mod" | "pow" | "atan2" | "logaddexp" | "max" | "min"
  | "eq" | "ne" | "lt" | "le" | "and" | "or" | "xor" | "shiftLeft" | "shiftRight" | "select" | "stopGradient";

export type ReductionName = "reduceSum" | "reduceMax" | "reduceMin";

/** Along each axis, `sizes` positions that begin at `starts` and lie `steps` apart. */
export interface Window {
  readonly starts: readonly number[];
  readonly sizes: Shape;
  readonly steps: readonly number[];
}

/** Places in an array: within a window, one array of indices picks along each of `axes`, and the other axes are whole. */
export interface Placement extends Window {
  readonly axes: readonly number[];
}

/** The operands are an array, the updates, and the indices. */
export interface ScatterParams extends Placement {
  /** How an update meets what is in its place. With "set", the last update of a place wins. */
  readonly mode: "set" | "add" | "max" | "min";
  /** No place is named twice. */
  readonly unique: boolean;
}

/** One letter for each axis. A letter stands in at least two of the three, and is summed over unless it is in `out`. */
export interface Contraction {
  readonly left: string;
  readonly right: string;
  readonly out: string;
}

/** The operands are constants, carries and sequences; `body` maps one slice of them to carries and outputs. */
export interface ScanParams {
  readonly constants: number;
  readonly carries: number;
  readonly length: number;
  readonly reverse: boolean;
  readonly body: Program;
}

/** The operands are constants and carries. Both programs take them all, and `body` gives the next carries. */
export interface WhileParams {
  readonly constants: number;
  /**
   * Gives a bool, or after `vmap` one for each member along the last axis of the carries. The loop then goes on while any
   * holds, and `body` leaves the carries of the other members as they are.
   */
  readonly condition: Program;
  readonly body: Program;
}

export type NoParams = Record<never, never>;

/** The parameters of each core primitive, by name. */
export interface CoreParams
  extends Record<ElementwiseName, NoParams>, Record<ReductionName, { readonly axes: readonly number[] }> {
  convert: { readonly dtype: DType };
  iota: { readonly length: number };
  /** Axis `i` of the operand becomes axis `axes[i]` of the result. */
  broadcast: { readonly shape: Shape; readonly axes: readonly number[] };
  reshape: { readonly shape: Shape };
  transpose: { readonly axes: readonly number[] };
  slice: Window;
  /** The operand in a window of an array of zeros. */
  embed: Window & { readonly shape: Shape };
  concatenate: { readonly axis: number };
  gather: NoParams;
  scatter: ScatterParams;
  cumulative: { readonly operation: "add" | "mul"; readonly reverse: boolean };
  contract: Contraction;
  sparseProduct: { readonly length: number };
  scan: ScanParams;
  /** The first operand, an int32 scalar in range, chooses the branch that takes the others. */
  cond: { readonly branches: readonly Program[] };
  while: WhileParams;
  /** These three take matrices on their first two axes. Any further axes are a batch. */
  cholesky: NoParams;
  solveLower: { readonly transposed: boolean };
  lu: NoParams;
  argsort: NoParams;
}

export type CoreName = keyof CoreParams;
export type CorePrimitives = { readonly [Name in CoreName]: Primitive<CoreParams[Name]> };

/** The core primitives by name. `primitives/index.ts` fills this in, because their rules import this file. */
export const core = {} as CorePrimitives;

export function isCore<Name extends CoreName>(equation: Equation, name: Name): equation is Equation<CoreParams[Name]> {
  return equation.primitive === core[name];
}

function apply<Name extends CoreName>(name: Name, operands: readonly NDArray[], params: CoreParams[Name]): NDArray {
  return bind(core[name], operands, params)[0];
}

/** Operands have one shape or are scalars. A number takes the dtype of the last array. */
export function elementwise(name: ElementwiseName, ...operands: (NDArray | number)[]): NDArray {
  const { dtype } = operands.findLast((operand) => typeof operand !== "number")!;
  return apply(
    name,
    operands.map((x) => (typeof x === "number" ? new Literal(x, dtype) : x)),
    {},
  );
}

type Binary = (a: NDArray | number, b: NDArray | number) => NDArray;

export const add: Binary = (a, b) => elementwise("add", a, b);
export const sub: Binary = (a, b) => elementwise("sub", a, b);
export const mul: Binary = (a, b) => elementwise("mul", a, b);
export const div: Binary = (a, b) => elementwise("div", a, b);
export const neg = (x: NDArray): NDArray => elementwise("neg", x);

/** At least one of `a` and `b` is an array. */
export function select(condition: NDArray, a: NDArray | number, b: NDArray | number): NDArray {
  return elementwise("select", condition, a, b);
}

export function convert(x: NDArray, dtype: DType): NDArray {
  if (x.dtype === dtype) return x;
  return x instanceof Literal ? new Literal(x.value, dtype) : apply("convert", [x], { dtype });
}

/** 0, 1, … as int32. */
export function iota(length: number): NDArray {
  return apply("iota", [], { length });
}

/** By default the operand's axes become the last ones. */
export function broadcast(
  x: NDArray,
  shape: Shape,
  axes: readonly number[] = range(x.ndim, shape.length - x.ndim),
): NDArray {
  return x.ndim === shape.length ? x : apply("broadcast", [x], { shape, axes });
}

export function full({ shape, dtype }: ArrayType, value: number): NDArray {
  return broadcast(new Literal(value, dtype), shape);
}

/** `tangent`, or an array of zeros in place of a symbolic zero. */
export function instantiate(tangent: Tangent, type: ArrayType): NDArray {
  return tangent ?? full(type, 0);
}

export function addTangents(a: Tangent, b: Tangent): Tangent {
  return a && b ? add(a, b) : (a ?? b);
}

export function reshape(x: NDArray, shape: Shape): NDArray {
  return sameShape(x.shape, shape) ? x : apply("reshape", [x], { shape });
}

/** Axis `i` of the result is axis `axes[i]` of the operand. */
export function transpose(x: NDArray, axes: readonly number[]): NDArray {
  return axes.every((axis, i) => axis === i) ? x : apply("transpose", [x], { axes });
}

export function moveAxis(x: NDArray, from: number, to: number): NDArray {
  return transpose(x, range(x.ndim).toSpliced(from, 1).toSpliced(to, 0, from));
}

export function slice(x: NDArray, { starts, sizes, steps }: Window): NDArray {
  const whole = sameShape(x.shape, sizes) && steps.every((step) => step === 1);
  return whole ? x : apply("slice", [x], { starts, sizes, steps });
}

/** `size` consecutive positions along one axis. */
export function sliceAxis(x: NDArray, axis: number, start: number, size: number): NDArray {
  const starts = x.shape.map((_, i) => (i === axis ? start : 0));
  return slice(x, { starts, sizes: x.shape.with(axis, size), steps: starts.map(() => 1) });
}

export function embed(x: NDArray, shape: Shape, { starts, steps }: Omit<Window, "sizes">): NDArray {
  return apply("embed", [x], { shape, starts, sizes: x.shape, steps });
}

export function concatenate(operands: readonly NDArray[], axis: number): NDArray {
  return operands.length === 1 ? operands[0] : apply("concatenate", operands, { axis });
}

/** `x[i, j, …]` on the leading axes. The indices have one shape or are scalars, and those out of range are clamped. */
export function gather(x: NDArray, ...indices: NDArray[]): NDArray {
  return indices.length ? apply("gather", [x, ...indices], {}) : x;
}

/** `x` with `updates[...indices' shape, ...the window's other axes]` in place. An index out of range is dropped. */
export function scatter(x: NDArray, updates: NDArray, indices: readonly NDArray[], params: ScatterParams): NDArray {
  const { starts, sizes, steps, axes, mode, unique } = params;
  return apply("scatter", [x, updates, ...indices], { starts, sizes, steps, axes, mode, unique });
}

/** All of an array of `shape`, indexed on its first `count` axes. */
export function leadingAxes(shape: Shape, count: number): Placement {
  return { starts: shape.map(() => 0), sizes: shape, steps: shape.map(() => 1), axes: range(count) };
}

/** The nearest positions on an axis of `length`. */
export function clampIndex(index: NDArray, length: number): NDArray {
  return elementwise("max", 0, elementwise("min", index, length - 1));
}

/** The transpose of `gather`: sums `updates` into `length` rows of zeros. */
export function scatterAdd(updates: NDArray, indices: NDArray, length: number): NDArray {
  const zeros = full({ shape: [length, ...updates.shape.slice(indices.ndim)], dtype: updates.dtype }, 0);
  const params = { ...leadingAxes(zeros.shape, 1), mode: "add", unique: false } as const;
  return scatter(zeros, updates, [clampIndex(indices, length)], params);
}

/** `axes` are in rising order. */
export function reduce(name: ReductionName, x: NDArray, axes: readonly number[] = range(x.ndim)): NDArray {
  return axes.length ? apply(name, [x], { axes }) : x;
}

/** The running sums or products of the rows of `x`. */
export function cumulative(x: NDArray, { operation, reverse }: CoreParams["cumulative"]): NDArray {
  return apply("cumulative", [x], { operation, reverse });
}

export function contract(a: NDArray, b: NDArray, { left, right, out }: Contraction): NDArray {
  return apply("contract", [a, b], { left, right, out });
}

/** `length` rows, with `values[e] · x[columns[e]]` added to row `rows[e]`. The indices must be in range. */
export function sparseProduct(values: NDArray, rows: NDArray, columns: NDArray, x: NDArray, length: number): NDArray {
  return apply("sparseProduct", [values, rows, columns, x], { length });
}

/** The lower factor of the symmetric matrix whose lower triangle is `a`'s. All NaN unless that is positive definite. */
export function cholesky(a: NDArray): NDArray {
  return apply("cholesky", [a], {});
}

/** `l⁻¹ · b`, or `l⁻ᵀ · b`, for the lower triangle of `l[n, n]` and `b[n, width]`. */
export function solveLower(l: NDArray, b: NDArray, transposed = false): NDArray {
  return apply("solveLower", [l, b], { transposed });
}

/** The product of two matrices, of which the first may be read `transposed`. */
export function times(a: NDArray, b: NDArray, transposed = false): NDArray {
  return contract(a, b, { left: transposed ? "ji" : "ij", right: "jk", out: "ik" });
}

/** `u[i] · v[j]`, as elementwise work that fuses with its neighbours. */
export function outer(u: NDArray, v: NDArray): NDArray {
  const shape = [u.size, v.size];
  return mul(broadcast(u, shape, [0]), broadcast(v, shape));
}

/** Each element's position along one axis of `shape`, as int32. */
export function positions(shape: Shape, axis: number): NDArray {
  return broadcast(iota(shape[axis]), shape, [axis]);
}

/** Whether each element lies on or under the diagonal of the last two axes, raised by `offset`. */
export function underDiagonal(shape: Shape, offset = 0): NDArray {
  return elementwise("le", positions(shape, shape.length - 1), add(positions(shape, shape.length - 2), offset));
}

export function lowerTriangle(x: NDArray, offset = 0): NDArray {
  return select(underDiagonal(x.shape, offset), x, 0);
}

export function identity(size: number, dtype: DType, columns = size): NDArray {
  return convert(elementwise("eq", positions([size, columns], 0), positions([size, columns], 1)), dtype);
}

/** `x` itself if it is `batched`, and otherwise `x` repeated `size` times along a new last axis. */
export function withBatch(x: NDArray, batched: boolean, size: number): NDArray {
  return batched ? x : broadcast(x, [...x.shape, size], range(x.ndim));
}
