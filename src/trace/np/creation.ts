import { Literal, NDArray, wrap, type ArrayLike, type ClonedArray } from "../array.js";
import {
  allocate,
  castNumber,
  dtypes,
  isFloat,
  ownDtype,
  promoteTypes,
  type DType,
  type TypedArray,
} from "../dtype.js";
import { DTypeError, ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { checkOptions, checkValue, describe, is } from "../options.js";
import { checkShape, formatShape, sameShape, sizeOf, type Shape } from "../shape.js";
import { bind } from "../trace.js";
import { checkSurplus } from "../warnings.js";
import { isMapped } from "./iteration.js";
import { fitsInt32, warnOfOverflow } from "../primitives/overflow.js";
import { checkInt32 } from "./overflow.js";

export interface DTypeOptions {
  /** Default `"float64"`, or that of the array given. */
  dtype?: DType;
}

export interface LikeOptions extends DTypeOptions {
  /** Default: that of the array given. */
  shape?: Shape | number;
}

export interface LinspaceOptions extends DTypeOptions {
  /** Whether `stop` is the last value, and not one step beyond it. Default `true`. */
  endpoint?: boolean;
}

export interface EyeOptions extends DTypeOptions {
  /** The diagonal of the ones: above the main one if it is above 0. Default 0. */
  k?: number;
}

export const isDType = is.oneOf(...dtypes);

function dtypeOption(owner: string, options: DTypeOptions | undefined, fallback: DType = "float64"): DType {
  return checkOptions(owner, options, { dtype: isDType }).dtype ?? fallback;
}

function isList(value: unknown): value is readonly unknown[] {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

function isClone(value: unknown): value is ClonedArray {
  if (typeof value !== "object" || value === null || isList(value) || value instanceof NDArray) return false;
  const { shape, dtype, values } = value as Partial<ClonedArray>;
  return Array.isArray(shape) && isDType.accepts(dtype) && (typeof values === "number" || isList(values));
}

/** `castNumber`, with a warning if that changes more than the fraction of an int32. */
function checkedCast(owner: string, value: number, dtype: DType): number {
  if (dtype === "int32" && !fitsInt32(value)) warnOfOverflow(owner, value);
  return castNumber(value, dtype);
}

function converted(owner: string, x: NDArray, dtype = x.dtype): NDArray {
  if (dtype === "int32" && isFloat(x.dtype)) checkInt32(owner, x);
  return ops.convert(x, dtype);
}

/** The shape of nested lists, judged by the first element at each depth, and their first leaf. */
function inferShape(values: unknown): [number[], unknown] {
  const shape: number[] = [];
  for (; isList(values) && shape.length <= 64; values = values[0]) shape.push(values.length);
  return [values instanceof NDArray ? [...shape, ...values.shape] : shape, values];
}

function holdsArrays(values: unknown): boolean {
  return Array.isArray(values) ? values.some(holdsArrays) : values instanceof NDArray || isClone(values);
}

function readNested(owner: string, values: unknown, shape: Shape, dtype: DType): TypedArray {
  const data = allocate(dtype, sizeOf(shape), owner);
  const path: number[] = [];
  let next = 0;
  const refuse = (found: unknown, axis: number): never => {
    const place = axis ? `at [${path.slice(0, axis).join("][")}]` : "as its argument";
    if (axis === shape.length && !isList(found)) {
      throw new DTypeError(`${owner} takes numbers, lists of them or arrays, but found ${describe(found)} ${place}.`);
    }
    const expected = axis < shape.length ? `a list of ${shape[axis]}` : "a number";
    throw new ShapeError(
      `${owner} takes rows of equal length: expected ${expected} ${place}, like the first, but found ${describe(found)}.`,
    );
  };
  const visit = (item: unknown, axis: number): void => {
    if (axis === shape.length) {
      if (typeof item !== "number" && typeof item !== "boolean") refuse(item, axis);
      data[next++] = checkedCast(owner, Number(item), dtype);
    } else if (isList(item) && item.length === shape[axis]) {
      for (let i = 0; i < item.length; i++) visit(item[(path[axis] = i)], axis + 1);
    } else refuse(item, axis);
  };
  visit(values, 0);
  return data;
}

/** Any operand as an array, converted to `dtype` if one is given. */
export function asArray(owner: string, values: ArrayLike, dtype?: DType): NDArray {
  if (values instanceof NDArray) return converted(owner, values, dtype);
  if (isClone(values)) {
    const flat = asArray(owner, values.values, values.dtype);
    return converted(owner, ops.reshape(flat, resolveShape(owner, flat, values.shape)), dtype);
  }
  const [shape, first] = inferShape(values);
  if (shape.length <= 64 && holdsArrays(values)) {
    const rows = (values as readonly ArrayLike[]).map((row) => asArray(owner, row, dtype));
    const odd = rows.find((row) => !sameShape(row.shape, rows[0].shape));
    if (odd)
      throw new ShapeError(
        `${owner} takes rows of one shape but got ${formatShape(rows[0].shape)} and ${formatShape(odd.shape)}.`,
      );
    const typed = rows
      .filter((_, i) => typeof (values as readonly unknown[])[i] !== "number")
      .map((row) => row.dtype)
      .reduce(promoteTypes);
    const common = isFloat(typed) ? typed : rows.map((row) => row.dtype).reduce(promoteTypes);
    return ops.concatenate(
      rows.map((row) => ops.reshape(ops.convert(row, common), [1, ...row.shape])),
      0,
    );
  }
  const own = ArrayBuffer.isView(values) && ownDtype(values);
  if (own) {
    const data = allocate(own, shape[0], owner);
    data.set(values);
    return converted(owner, wrap(data, shape), dtype);
  }
  return wrap(
    readNested(
      owner,
      values,
      shape,
      dtype ?? (typeof first === "boolean" && onlyBooleans(values) ? "bool" : "float64"),
    ),
    shape,
  );
}

function onlyBooleans(values: unknown): boolean {
  return Array.isArray(values) ? values.every(onlyBooleans) : typeof values === "boolean";
}

/** `x` with a strong type: unlike a weakly typed JavaScript number, it does not adopt the dtype of other operands. */
export function stronglyTyped(x: NDArray): NDArray {
  return x.weak ? bind(ops.core.convert, [x], { dtype: x.dtype })[0] : x;
}

/** `shape` with its one `-1` worked out, checked to hold the elements of `x`. */
export function resolveShape(owner: string, x: NDArray, shape: Shape | number): Shape {
  const given = [shape].flat();
  const free = given.indexOf(-1);
  const known = checkShape(owner, free < 0 ? shape : given.with(free, 1));
  const resolved = free < 0 ? known : known.with(free, Math.floor(x.size / sizeOf(known)));
  if (sizeOf(resolved) === x.size) return resolved;
  throw new ShapeError(
    `${owner} cannot arrange the ${x.size} elements of shape ${formatShape(x.shape)} as ${formatShape(given)}.`,
  );
}

/**
 * An array from a number, nested lists, a typed array (copied), other arrays or their structured clones.
 * It is float64 unless the values have a dtype of their own or `dtype` is given. `shape` arranges the values.
 */
export function array(values: ArrayLike, options?: DTypeOptions & { shape?: Shape }): NDArray {
  if (isMapped("np.array", arguments)) return array(values);
  checkSurplus("np.array", arguments, 2);
  const { dtype, shape } = checkOptions("np.array", options, { dtype: isDType, shape: is.anything });
  const result = stronglyTyped(asArray("np.array", values, dtype));
  return shape || shape === 0 ? ops.reshape(result, resolveShape("np.array", result, shape)) : result;
}

function filled(owner: string, shape: Shape | number, value: number | boolean | NDArray, dtype: DType): NDArray {
  const extents = checkShape(owner, shape);
  const scalar = asArray(owner, value, dtype);
  if (scalar.ndim)
    throw new ShapeError(`${owner} fills with a scalar but got ${describe(scalar)}. Use np.broadcastTo.`);
  return ops.broadcast(
    value instanceof NDArray || !extents.length ? scalar : new Literal(scalar.item(), dtype),
    extents,
  );
}

/** An array of `shape` that holds `value` everywhere. */
export function full(shape: Shape | number, value: number | boolean | NDArray, options?: DTypeOptions): NDArray {
  checkSurplus("np.full", arguments, 3);
  const own = value instanceof NDArray ? value.dtype : typeof value === "boolean" ? "bool" : "float64";
  return filled("np.full", shape, value, dtypeOption("np.full", options, own));
}

export function zeros(shape: Shape | number, options?: DTypeOptions): NDArray {
  if (isMapped("np.zeros", arguments)) return zeros(shape);
  checkSurplus("np.zeros", arguments, 2);
  return filled("np.zeros", shape, 0, dtypeOption("np.zeros", options));
}

export function ones(shape: Shape | number, options?: DTypeOptions): NDArray {
  if (isMapped("np.ones", arguments)) return ones(shape);
  checkSurplus("np.ones", arguments, 2);
  return filled("np.ones", shape, 1, dtypeOption("np.ones", options));
}

function filledLike(owner: string, x: ArrayLike, value: number | boolean | NDArray, options?: LikeOptions): NDArray {
  const like = asArray(owner, x);
  const { shape = like.shape, dtype = like.dtype } = checkOptions(owner, options, {
    dtype: isDType,
    shape: is.anything,
  });
  return filled(owner, shape, value, dtype);
}

/** An array of the shape and dtype of `x` that holds `value` everywhere. */
export function fullLike(x: ArrayLike, value: number | boolean | NDArray, options?: LikeOptions): NDArray {
  checkSurplus("np.fullLike", arguments, 3);
  return filledLike("np.fullLike", x, value, options);
}

export function zerosLike(x: ArrayLike, options?: LikeOptions): NDArray {
  if (isMapped("np.zerosLike", arguments)) return zerosLike(x);
  checkSurplus("np.zerosLike", arguments, 2);
  return filledLike("np.zerosLike", x, 0, options);
}

export function onesLike(x: ArrayLike, options?: LikeOptions): NDArray {
  if (isMapped("np.onesLike", arguments)) return onesLike(x);
  checkSurplus("np.onesLike", arguments, 2);
  return filledLike("np.onesLike", x, 1, options);
}

function tabulate(owner: string, shape: Shape, dtype: DType, valueAt: (i: number) => number): NDArray {
  const data = allocate(dtype, sizeOf(shape), owner);
  for (let i = 0; i < data.length; i++) data[i] = checkedCast(owner, valueAt(i), dtype);
  return wrap(data, shape);
}

/** From `start` (default 0) up to, but without, `stop`, `step` (default 1) apart. It is float64 unless `dtype` is given. */
export function arange(stop: number, options?: DTypeOptions): NDArray;
export function arange(start: number, stop: number, options?: DTypeOptions): NDArray;
export function arange(start: number, stop: number, step: number, options?: DTypeOptions): NDArray;
export function arange(...args: (number | DTypeOptions | undefined)[]): NDArray {
  if (isMapped("np.arange", args)) return arange(args[0] as number);
  const options = typeof args.at(-1) === "number" ? undefined : (args.pop() as DTypeOptions);
  checkSurplus("np.arange", args, 3);
  const [start, stop, step = 1] = (args.length === 1 ? [0, ...args] : args) as number[];
  checkValue("np.arange", "start, stop and step", [start, stop, step], is.listOf(is.number));
  checkValue("np.arange", "step", step, is.rule("other than 0", Boolean));
  return tabulate(
    "np.arange",
    [Math.max(0, Math.ceil((stop - start) / step))],
    dtypeOption("np.arange", options),
    (i) => start + i * step,
  );
}

/** `length` evenly spaced values from `start` to `stop`. As int32 they are rounded down. */
export function linspace(start: number, stop: number, length = 50, options?: LinspaceOptions): NDArray {
  checkSurplus("np.linspace", arguments, 4);
  checkValue("np.linspace", "start and stop", [start, stop], is.listOf(is.number));
  const { dtype = "float64", endpoint = true } = checkOptions("np.linspace", options, {
    dtype: isDType,
    endpoint: is.boolean,
  });
  const intervals = Math.max(1, endpoint ? length - 1 : length);
  const step = (stop - start) / intervals;
  const rounded = dtype === "int32" ? Math.floor : Number;
  return tabulate("np.linspace", checkShape("np.linspace", length), dtype, (i) =>
    rounded(i === intervals ? stop : start + i * step),
  );
}

/** The identity matrix, of `rows` by `columns` (default `rows`). */
export function eye(rows: number, options?: EyeOptions): NDArray;
export function eye(rows: number, columns: number | undefined, options?: EyeOptions): NDArray;
export function eye(rows: number, second?: number | EyeOptions, third?: EyeOptions): NDArray {
  if (isMapped("np.eye", arguments)) return eye(rows);
  const square = second !== undefined && typeof second !== "number";
  checkSurplus("np.eye", arguments, square ? 2 : 3);
  const [columns, options] = square ? [rows, second] : [second ?? rows, third];
  const { dtype = "float64", k = 0 } = checkOptions("np.eye", options, { dtype: isDType, k: is.integer });
  return tabulate(
    "np.eye",
    checkShape("np.eye", [rows, columns]),
    dtype,
    (i) => +(Math.floor(i / columns) + k === i % columns),
  );
}
