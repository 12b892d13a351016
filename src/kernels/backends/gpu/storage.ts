// The storage format on a device: everything is float32, and an int32 is a pair of floats, its high and low 16 bits.
import { dataOf, wrap, type NDArray } from "../../../trace/array.js";
import { allocate, type DType } from "../../../trace/dtype.js";
import { MemoryError } from "../../../trace/errors.js";
import type { ArrayType } from "../../../trace/shape.js";
import { HALF } from "./integers.js";

/** gpu.js keeps indices in float32 variables, which are exact only up to this. */
export const MAX_FLOATS = 2 ** 24;
/** WebGPU promises a kernel eight storage buffers, and its result takes one. */
export const MAX_KERNEL_ARRAYS = 7;

export function widthOf(dtype: DType): number {
  return dtype === "int32" ? 2 : 1;
}

export function floatsIn({ size, dtype }: { readonly size: number; readonly dtype: DType }): number {
  return size * widthOf(dtype);
}

export function checkFits(floats: number): void {
  if (floats <= MAX_FLOATS) return;
  throw new MemoryError(
    `The GPU backend holds at most ${MAX_FLOATS} float32 values in one array, or half as many int32, but this ` +
      `program needs room for ${floats}. Use a smaller size or a sparse matrix, work in parts, or use the "wasm" backend.`,
  );
}

/** The elements of `array`, followed by zeros up to `floats`. */
export function encode(array: NDArray, floats = floatsIn(array)): Float32Array {
  const data = dataOf(array);
  if (data instanceof Float32Array && data.length === floats) return data;
  const encoded = new Float32Array(floats);
  if (array.dtype !== "int32") encoded.set(data);
  else data.forEach((value, i) => encoded.set([value >> 16, value & (HALF - 1)], 2 * i));
  return encoded;
}

export function decode(floats: Float32Array, { shape, dtype }: ArrayType): NDArray {
  if (dtype === "float32") return wrap(floats, shape);
  const data = allocate(dtype, floats.length / widthOf(dtype));
  if (dtype !== "int32") data.set(floats);
  else for (let i = 0; i < data.length; i++) data[i] = floats[2 * i] * HALF + floats[2 * i + 1];
  return wrap(data, shape);
}
