// How a module's memory is declared in C.
import { cTypes } from "../../kernels/backends/c/literals.js";
import { bytesOf } from "../../kernels/loops/expression.js";
import { dataOf, type NDArray } from "../../trace/array.js";
import { isFloat, type DType } from "../../trace/dtype.js";
import { STORED_TYPES, totalOf, type Module } from "../module.js";
import { isAllZero } from "../text.js";

/** An array that is a member of the struct which the caller owns. */
interface Member {
  readonly name: string;
  readonly dtype: DType;
  readonly size: number;
}

/** The widest come first, so that there is no padding between them. C has no empty arrays. */
export function membersOf(module: Module): Member[] {
  const state = module.kind === "model" ? module.state : [];
  return [
    ...state.map(({ dtype, size }, i) => ({ name: `state${i}`, dtype, size })),
    ...STORED_TYPES.map((dtype) => ({ name: `scratch_${dtype}`, dtype, size: module.memory.scratch[dtype] })),
  ]
    .filter(({ size }) => size)
    .sort((a, b) => bytesOf(b.dtype) - bytesOf(a.dtype));
}

/** The size of the struct, where a double is aligned to eight bytes. */
export function structBytes(members: readonly Member[]): number {
  const alignment = members.length ? bytesOf(members[0].dtype) : 1;
  const bytes = totalOf(members.map(({ dtype, size }) => size * bytesOf(dtype)));
  return Math.max(1, Math.ceil(bytes / alignment) * alignment);
}

/** The type in which a constant is stored. Small whole numbers, such as a sparse matrix's indices, take fewer bytes. */
export function constantType(array: NDArray): { readonly name: string; readonly bytes: number } {
  const fits = (bytes: number): boolean => dataOf(array).every((value) => value >= 0 && value < 256 ** bytes);
  const bytes = isFloat(array.dtype) ? undefined : [1, 2].find(fits);
  return bytes ? { name: `uint${8 * bytes}_t`, bytes } : { name: cTypes[array.dtype], bytes: bytesOf(array.dtype) };
}

/** The bytes of the constants that are `used`, and of the state that `reset` restores. */
export function constantBytes(module: Module, used: ReadonlySet<number>): number {
  const initial = module.kind === "model" ? module.state.filter((array) => !isAllZero(dataOf(array))) : [];
  return totalOf([
    ...module.memory.constants.map((array, i) => (used.has(i) ? array.size * constantType(array).bytes : 0)),
    ...initial.map(({ size, dtype }) => size * bytesOf(dtype)),
  ]);
}
