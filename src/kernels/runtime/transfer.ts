// Arrays in and out of a heap. A step of a small model spends most of its time here, hence the paths for short arrays.
import { dataOf, wrap, type NDArray } from "../../trace/array.js";
import { allocate, type DType, type TypedArray } from "../../trace/dtype.js";
import { sizeOf, type ArrayType } from "../../trace/shape.js";
import type { Address, Heap } from "./machine.js";

/** Arrays up to this length are cheap to allocate, and a loop copies them faster than `set` does. */
const FEW = 8;
/**
 * Longer results are views on a shared slab, since allocating a buffer for each costs more than the step that made it.
 */
const SLAB_ELEMENTS = 2048;
const slabs: Partial<Record<DType, { readonly data: TypedArray; used: number }>> = {};

function storageFor(dtype: DType, size: number): TypedArray {
  if (size <= FEW || size > SLAB_ELEMENTS / 4) return allocate(dtype, size, "A kernel's result");
  let slab = slabs[dtype];
  if (!slab || slab.used + size > SLAB_ELEMENTS)
    slab = slabs[dtype] = { data: allocate(dtype, SLAB_ELEMENTS), used: 0 };
  return slab.data.subarray(slab.used, (slab.used += size));
}

/** The whole heap as elements of `dtype`. A bool is held as an int32. */
function elementsOf(heap: Heap, dtype: DType): TypedArray {
  return dtype === "float64" ? heap.float64 : dtype === "float32" ? heap.float32 : heap.int32;
}

function elementAt(address: Address, dtype: DType): number {
  return address >>> (dtype === "float64" ? 3 : 2);
}

/** `size` elements of the heap itself, valid until it next grows. */
export function borrow(heap: Heap, address: Address, dtype: DType, size: number): TypedArray {
  const start = elementAt(address, dtype);
  return elementsOf(heap, dtype).subarray(start, start + size);
}

export function upload(heap: Heap, address: Address, array: NDArray): void {
  const data = dataOf(array);
  const elements = elementsOf(heap, array.dtype);
  const start = elementAt(address, array.dtype);
  if (data.length > FEW) elements.set(data, start);
  else for (let i = 0; i < data.length; i++) elements[start + i] = data[i];
}

export function download(heap: Heap, address: Address, { shape, dtype }: ArrayType): NDArray {
  const data = storageFor(dtype, sizeOf(shape));
  const elements = elementsOf(heap, dtype);
  const start = elementAt(address, dtype);
  if (data.length > FEW) data.set(elements.subarray(start, start + data.length));
  else for (let i = 0; i < data.length; i++) data[i] = elements[start + i];
  return wrap(data, shape);
}
