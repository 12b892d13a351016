import { MemoryError } from "./errors.js";
import { tagOf } from "./realm.js";

/** The element types. */
export type DType = "float64" | "float32" | "int32" | "bool";
export type FloatType = "float64" | "float32";

/** The flat, row-major storage of an array. A bool is 0 or 1. */
export type TypedArray = Float64Array | Float32Array | Int32Array | Uint8Array;

/** Narrowest first: two arrays combine in the later of their dtypes. */
export const dtypes: readonly DType[] = ["bool", "int32", "float32", "float64"];

const storage = { float64: Float64Array, float32: Float32Array, int32: Int32Array, bool: Uint8Array };

export function isFloat(dtype: DType): dtype is FloatType {
  return dtype === "float64" || dtype === "float32";
}

export function promoteTypes(a: DType, b: DType): DType {
  return dtypes.indexOf(a) >= dtypes.indexOf(b) ? a : b;
}

export function dtypeOfData(data: TypedArray): DType {
  if (data instanceof Float64Array) return "float64";
  if (data instanceof Float32Array) return "float32";
  // A series that is borrowed from its caller may be of another realm.
  return data instanceof Int32Array ? "int32" : (ownDtype(data) ?? "bool");
}

const DTYPES_BY_TAG: Record<string, DType> = { Float64Array: "float64", Float32Array: "float32", Int32Array: "int32" };

/** The dtype that a caller's typed array, of any realm, keeps when it becomes an array. Other values have none. */
export function ownDtype(value: unknown): DType | undefined {
  return ArrayBuffer.isView(value) ? DTYPES_BY_TAG[tagOf(value)] : undefined;
}

/** `value` as `dtype` holds it. Conversion to int32 truncates and saturates, and takes NaN to 0. */
export function castNumber(value: number, dtype: DType): number {
  if (dtype === "float64") return value;
  if (dtype === "float32") return Math.fround(value);
  return dtype === "bool" ? Number(value !== 0) : Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, value)) | 0;
}

/** Indices are int32, so no array has more elements. */
export const MAX_ELEMENTS = 2 ** 31 - 1;

/** Zeroed storage for `size` elements, or an error that says how much `owner` asked for. */
export function allocate(dtype: DType, size: number, owner = "An array"): TypedArray {
  try {
    // V8 calls a constructor that is named faster than one that is looked up, which a single step of a model feels.
    if (size <= MAX_ELEMENTS) return dtype === "float64" ? new Float64Array(size) : new storage[dtype](size);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  const gigabytes = (size * storage[dtype].BYTES_PER_ELEMENT) / 1e9;
  throw new MemoryError(
    `${owner} of ${size} ${dtype} values (${gigabytes.toPrecision(3)} GB) does not fit in memory. ` +
      `Use a smaller size, a sparse matrix, or work in parts.`,
  );
}
