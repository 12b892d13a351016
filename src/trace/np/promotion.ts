import { dataOf, isTraced, Literal, NDArray, type ArrayLike } from "../array.js";
import { isFloat, promoteTypes, type DType } from "../dtype.js";
import * as ops from "../ops.js";
import { broadcastShapes, range, type ArrayType, type Shape } from "../shape.js";
import { asArray } from "./creation.js";

export function isWeak(x: ArrayLike): boolean {
  return typeof x === "number" || (x as NDArray | undefined)?.weak === true;
}

/**
 * The operands in one dtype: the widest among the arrays, and no narrower than `least`. JavaScript numbers, and lists
 * of them, take that dtype if it can hold them. Where a float is needed and no array has one, it is float64.
 */
export function promote(
  owner: string,
  operands: readonly ArrayLike[],
  least: "bool" | "int32" | "float" = "bool",
): NDArray[] {
  const arrays = operands.map((x) => (typeof x === "number" ? new Literal(x, "float64") : asArray(owner, x)));
  const isWeakOperand = (x: ArrayLike, i: number): boolean =>
    isWeak(x) ||
    (Array.isArray(x) && arrays[i].dtype === "float64" && x.flat(64).every((item) => typeof item === "number"));
  const weak = operands.filter(isWeakOperand);
  const strong = arrays.filter((_, i) => !isWeakOperand(operands[i], i));
  let dtype = strong.length ? strong.map((x) => x.dtype).reduce(promoteTypes) : "float64";
  if (!isFloat(dtype)) {
    const whole = (weak as unknown[]).flat(64).every((x) => typeof x === "number" && x === (x | 0));
    const needed: DType = least === "float" || !whole ? "float64" : weak.length ? "int32" : least;
    dtype = promoteTypes(dtype, needed);
  }
  return arrays.map((x) => ops.convert(x, dtype));
}

/**
 * Marks a float `result` as weakly typed if its dtype comes from JavaScript numbers alone, that is, if every operand is
 * weakly typed, bool or int32. A mask times 0.5 then does not promote a float32 array to float64.
 */
export function inheritWeakness(result: NDArray, ...operands: ArrayLike[]): NDArray {
  const setsNoFloatType = (x: ArrayLike): boolean => isWeak(x) || (x instanceof NDArray && !isFloat(x.dtype));
  if (isFloat(result.dtype) && operands.some(isWeak) && operands.every(setsNoFloatType)) result.weak = true;
  return result;
}

/** The dtype that `x` takes to match `other`, if it stands for a JavaScript number which that dtype can hold. */
export function dtypeBeside(x: NDArray, other: ArrayType): DType | undefined {
  const whole = (): boolean => !isTraced(x) && dataOf(x).every((value) => value === (value | 0));
  return x.weak && (isFloat(other.dtype) || (other.dtype === "int32" && whole())) ? other.dtype : undefined;
}

/** `x` broadcast to `shape` by NumPy's rules. The caller has checked that the shapes are compatible. */
export function broadcastUnchecked(x: NDArray, shape: Shape): NDArray {
  const axes = range(x.ndim, shape.length - x.ndim).filter((axis, i) => x.shape[i] === shape[axis]);
  return ops.broadcast(
    ops.reshape(
      x,
      axes.map((axis) => shape[axis]),
    ),
    shape,
    axes,
  );
}

/** The operands in one shape. Scalars stay as they are, since elementwise primitives take them. */
export function align(owner: string, operands: readonly NDArray[]): NDArray[] {
  const shape = broadcastShapes(
    owner,
    operands.map((x) => x.shape),
  );
  return operands.map((x) => (x.ndim ? broadcastUnchecked(x, shape) : x));
}
