// The interface for writing the body of a custom kernel. The body is traced once on scalars and vectorized over its
// indices with vmap, and loop fusion turns the result back into loops. Backends and transforms thus see ordinary IR.
import { checkIndices, samplePositions } from "../trace/branches.js";
import { DTypeError, np, ShapeError, vmap, type NDArray } from "../trace/index.js";
import { asArray } from "../trace/np/creation.js";
import * as ops from "../trace/ops.js";
import { checkValue, describe, is } from "../trace/options.js";
import { formatShape, formatType, stridesOf, type ArrayType } from "../trace/shape.js";
import { checkSurplus, warn } from "../trace/warnings.js";

/** One number in a kernel's body: a scalar array, on which `np` and the array methods work. An index is an int32. */
export type Scalar = NDArray;

type Indices = readonly (Scalar | number)[];

/** An input of a kernel. Each load takes one index for each axis, and none reaches outside the array. */
export interface KernelInput extends ArrayType {
  /** The element there. An index out of range is clamped to the nearest edge. */
  at(...indices: Indices): Scalar;
  /** The element at these indices, which wrap around at the edges (periodic boundaries). */
  wrapped(...indices: Indices): Scalar;
  /** The element there, or 0 outside the array. */
  padded(...indices: Indices): Scalar;
}

type ReductionLoop = (count: number, term: (index: Scalar) => Scalar | number) => Scalar;

/** The first argument of a kernel's body. */
export interface KernelBuilder {
  /** The position of the element being computed: one index for each axis of the output. */
  readonly index: readonly Scalar[];
  /** `a` if `condition` holds, and otherwise `b`. Both are computed. */
  where(condition: Scalar, a: Scalar | number, b: Scalar | number): Scalar;
  /** The sum of `term(j)` for `j` from 0 up to `count`. Loops nest. */
  readonly sum: ReductionLoop;
  /** The largest `term(j)`; `count` is at least 1. */
  readonly max: ReductionLoop;
  /** The smallest `term(j)`; `count` is at least 1. */
  readonly min: ReductionLoop;
}

export function inputOf(owner: string, { shape, dtype }: ArrayType, array: NDArray): KernelInput {
  const checked = (indices: Indices): Scalar[] => {
    if (indices.length !== shape.length) {
      throw new ShapeError(
        `${owner} loads from shape ${formatShape(shape)} with ${indices.length} indices. Give one for each axis.`,
      );
    }
    return indices.map((given) => {
      const index =
        typeof given === "number" && given === (given | 0)
          ? ops.full({ shape: [], dtype: "int32" }, given)
          : asArray(owner, given);
      if (index.dtype === "int32" && !index.ndim) return index;
      throw new DTypeError(
        `${owner} needs int32 scalars as indices but got ${formatType(index)}. Convert with astype("int32").`,
      );
    });
  };
  const load = (indices: Scalar[]): Scalar => {
    if (shape.includes(0)) return ops.full({ shape: [], dtype }, 0);
    if (!indices.length) return array;
    const places = stridesOf(shape).map((stride, axis) => indices[axis].clip(0, shape[axis] - 1).mul(stride));
    return ops.gather(
      array.ravel(),
      places.reduce((sum, place) => sum.add(place)),
    );
  };
  const input: KernelInput = {
    shape,
    dtype,
    at: (...indices) => load(checked(indices)),
    wrapped: (...indices) => load(checked(indices).map((index, axis) => index.mod(shape[axis]))),
    padded(...given) {
      const indices = checked(given);
      const inside = indices.flatMap((index, axis) => [index.greaterEqual(0), index.less(shape[axis])]);
      return indices.length
        ? ops.select(
            inside.reduce((all, one) => np.logicalAnd(all, one)),
            load(indices),
            0,
          )
        : array;
    },
  };
  return Object.defineProperty(input, Symbol.toPrimitive, {
    value(hint: string) {
      if (hint !== "string") {
        warn(
          "trace",
          `${owner} gave an input to a JavaScript operator, to which it is NaN. Read it with at(), and choose with k.where.`,
        );
      }
      return `an input of type ${formatType(input)}`;
    },
  });
}

export function checkScalar(owner: string, what: string, value: Scalar | number): Scalar {
  const scalar = asArray(owner, value);
  if (!scalar.ndim) return scalar;
  throw new ShapeError(`${owner}: ${what} must give one number but gave ${describe(scalar)}. Read inputs with at().`);
}

/** Builds an array of `shape` by evaluating `element` at every index, with one nested vmap for each axis. */
export function overIndices(
  owner: string,
  shape: readonly number[],
  element: (index: Scalar[]) => Scalar,
  outer: Scalar[] = [],
): NDArray {
  if (outer.length < shape.length) {
    return vmap((i: Scalar) => overIndices(owner, shape, element, [...outer, i]))(ops.iota(shape[outer.length]));
  }
  const result = element(outer);
  const indices = outer.map((tracer, axis) => ({ tracer, samples: samplePositions(shape[axis]) }));
  checkIndices(owner, indices, element);
  return result;
}

export function builderAt(owner: string, index: readonly Scalar[]): KernelBuilder {
  const loop =
    (name: "sum" | "max" | "min"): ReductionLoop =>
    (count, term, ...surplus) => {
      checkSurplus(`${owner}: ${name}`, [count, term, ...surplus], 2);
      checkValue(owner, `the count of ${name}`, count, is.count(name === "sum" ? 0 : 1));
      const reduce = { sum: np.sum, max: np.max, min: np.min }[name];
      return reduce(overIndices(owner, [count], ([j]) => checkScalar(owner, `the term of ${name}`, term(j))));
    };
  return { index, where: np.where, sum: loop("sum"), max: loop("max"), min: loop("min") };
}
