// Arrays in and out of a heap.
import { dataOf, wrap, type NDArray } from "../trace/array.js";
import { allocate, type DType, type TypedArray } from "../trace/dtype.js";
import { sizeOf, type ArrayType } from "../trace/shape.js";
import type { Address, Heap } from "./machine.js";

/** The whole heap as elements of `dtype`. A bool is held as an int32. */
function elementsOf(heap: Heap, dtype: DType): TypedArray {
  return heap[dtype === "bool" ? "int32" : dtype];
}

function elementAt(address: Address, dtype: DType): number {
  return address >>> (dtype === "float64" ? 3 : 2);
}

/** `size` elements of the heap itself, valid until it next grows. */
export function borrow(heap: Heap, address: Address, dtype: DType, size: number): TypedArray {
  const start = elementAt(address, dtype);
  return elementsOf(heap, dtype).subarray(start, start + size);
}

export function upload(heap: Heap, address: Address, array: NDArray, data = dataOf(array)): void {
  elementsOf(heap, array.dtype).set(data, elementAt(address, array.dtype));
}

export function download(heap: Heap, address: Address, { shape, dtype }: ArrayType): NDArray {
  const data = allocate(dtype, sizeOf(shape), "A kernel's result");
  data.set(borrow(heap, address, dtype, data.length));
  return wrap(data, shape);
}
