import { Literal, NDArray, wrap, type ArrayLike } from "../array.js";
import {
  allocate,
  castNumber,
  dtypeOfData,
  dtypes,
  isFloat,
  promoteTypes,
  type DType,
  type TypedArray,
} from "../dtype.js";
import { DTypeError, ShapeError } from "../errors.js";
import * as ops from "../ops.js";
import { checkOptions, checkValue, describe, is } from "../options.js";
import { checkShape, formatShape, sameShape, sizeOf, type Shape } from "../shape.js";
import { bind } from "../trace.js";

export interface DTypeOptions {
  /** Default `"float64"`, or that of the array given. */
  dtype?: DType;
}

export const isDType = is.oneOf(...dtypes);

function dtypeOption(owner: string, options: DTypeOptions | undefined, fallback: DType = "float64"): DType {
  return checkOptions(owner, options, { dtype: isDType }).dtype ?? fallback;
}

function isList(value: unknown): value is readonly unknown[] {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

/** The shape that the first element of each level promises, and the first leaf. */
function probe(values: unknown): [number[], unknown] {
  const shape: number[] = [];
  for (; isList(values) && shape.length <= 64; values = values[0]) shape.push(values.length);
  return [values instanceof NDArray ? [...shape, ...values.shape] : shape, values];
}

function holdsArrays(values: unknown): boolean {
  return values instanceof NDArray || (Array.isArray(values) && values.some(holdsArrays));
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
      data[next++] = castNumber(Number(item), dtype);
    } else if (isList(item) && item.length === shape[axis]) {
      for (let i = 0; i < item.length; i++) visit(item[(path[axis] = i)], axis + 1);
    } else refuse(item, axis);
  };
  visit(values, 0);
  return data;
}

/** Any operand as an array, converted to `dtype` if one is given. */
export function asArray(owner: string, values: ArrayLike, dtype?: DType): NDArray {
  if (values instanceof NDArray) return dtype ? ops.convert(values, dtype) : values;
  const [shape, first] = probe(values);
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
  const own =
    [Float64Array, Float32Array, Int32Array].some((kind) => values instanceof kind) &&
    dtypeOfData(values as TypedArray);
  if (own) return ops.convert(wrap((values as TypedArray).slice(), shape), dtype ?? own);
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

/** `x` as an ordinary array, which keeps its dtype, if it stands for a JavaScript number. */
export function firm(x: NDArray): NDArray {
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
 * An array from a number, nested lists, a typed array (copied) or other arrays. It is float64 unless the values have
 * a dtype of their own or `dtype` is given. `shape` arranges the values.
 */
export function array(values: ArrayLike, options?: DTypeOptions & { shape?: Shape }): NDArray {
  const { dtype, shape } = checkOptions("np.array", options, { dtype: isDType, shape: is.anything });
  const result = firm(asArray("np.array", values, dtype));
  return shape ? ops.reshape(result, resolveShape("np.array", result, shape)) : result;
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
  const own = value instanceof NDArray ? value.dtype : typeof value === "boolean" ? "bool" : "float64";
  return filled("np.full", shape, value, dtypeOption("np.full", options, own));
}

export function zeros(shape: Shape | number, options?: DTypeOptions): NDArray {
  return filled("np.zeros", shape, 0, dtypeOption("np.zeros", options));
}

export function ones(shape: Shape | number, options?: DTypeOptions): NDArray {
  return filled("np.ones", shape, 1, dtypeOption("np.ones", options));
}

/** An array of the shape and dtype of `x` that holds `value` everywhere. */
export function fullLike(x: ArrayLike, value: number | boolean | NDArray, options?: DTypeOptions): NDArray {
  const { shape, dtype } = asArray("np.fullLike", x);
  return filled("np.fullLike", shape, value, dtypeOption("np.fullLike", options, dtype));
}

export function zerosLike(x: ArrayLike, options?: DTypeOptions): NDArray {
  return fullLike(x, 0, options);
}

export function onesLike(x: ArrayLike, options?: DTypeOptions): NDArray {
  return fullLike(x, 1, options);
}

function tabulate(
  owner: string,
  shape: Shape,
  options: DTypeOptions | undefined,
  valueAt: (i: number) => number,
): NDArray {
  const dtype = dtypeOption(owner, options);
  const data = allocate(dtype, sizeOf(shape), owner);
  for (let i = 0; i < data.length; i++) data[i] = castNumber(valueAt(i), dtype);
  return wrap(data, shape);
}

/** From `start` (default 0) up to, but without, `stop`, `step` (default 1) apart. It is float64 unless `dtype` is given. */
export function arange(stop: number, options?: DTypeOptions): NDArray;
export function arange(start: number, stop: number, options?: DTypeOptions): NDArray;
export function arange(start: number, stop: number, step: number, options?: DTypeOptions): NDArray;
export function arange(...args: (number | DTypeOptions | undefined)[]): NDArray {
  const options = typeof args.at(-1) === "number" ? undefined : (args.pop() as DTypeOptions);
  const [start, stop, step = 1] = (args.length === 1 ? [0, ...args] : args) as number[];
  checkValue("np.arange", "start, stop and step", [start, stop, step], is.listOf(is.number));
  checkValue("np.arange", "step", step, is.rule("other than 0", Boolean));
  return tabulate("np.arange", [Math.max(0, Math.ceil((stop - start) / step))], options, (i) => start + i * step);
}

/** `length` evenly spaced values from `start` to `stop`, both included. As int32 they are rounded down. */
export function linspace(start: number, stop: number, length = 50, options?: DTypeOptions): NDArray {
  checkValue("np.linspace", "start and stop", [start, stop], is.listOf(is.number));
  const step = (stop - start) / Math.max(1, length - 1);
  const rounded = options?.dtype === "int32" ? Math.floor : Number;
  return tabulate("np.linspace", checkShape("np.linspace", length), options, (i) =>
    rounded(i && i === length - 1 ? stop : start + i * step),
  );
}

/** The identity matrix, of `rows` by `columns` (default `rows`). */
export function eye(rows: number, options?: DTypeOptions): NDArray;
export function eye(rows: number, columns: number, options?: DTypeOptions): NDArray;
export function eye(rows: number, second?: number | DTypeOptions, third?: DTypeOptions): NDArray {
  const [columns, options] = typeof second === "number" ? [second, third] : [rows, second];
  return tabulate(
    "np.eye",
    checkShape("np.eye", [rows, columns]),
    options,
    (i) => +(Math.floor(i / columns) === i % columns),
  );
}
