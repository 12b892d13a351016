import type { FloatType } from "../../../../trace/dtype.js";
import { shiftOf } from "../../../runtime/heap.js";
import { f32x4, f64x2, i32, i8x16, select, v128 } from "../assembler/index.js";
import type { Callee, Expression, ModuleBuilder, Operand, Statement } from "../assembler/index.js";

export type Int = Expression<"i32">;
export type Vector = Expression<"v128">;

/** One float type's instructions. A single element lives in lane 0 of a vector, so that tails round as bodies do. */
export interface Simd {
  /** The bytes of an element, and the elements in a vector. */
  readonly size: number;
  readonly lanes: number;
  readonly math: typeof f32x4 | typeof f64x2;
  readonly loadSplat: typeof v128.load;
  /** The other lanes are zero. */
  readonly loadOne: typeof v128.load;
  storeOne(address: Int, value: Vector, offset?: number): Statement;
  readonly storeLane: typeof v128.store32_lane;
  /** A vector of the elements at `lanes` addresses. */
  gather(addresses: readonly Int[], offset?: number): Vector;
  /** `a · b + c`, fused where the engine can. */
  madd(a: Vector, b: Vector, c: Vector): Vector;
  /** The bytes in a count of elements. */
  bytes(count: Int): Int;
  /** The address of element `index` of `base`. */
  at(base: Int, index: Int): Int;
}

export function simdOf(dtype: FloatType, fma: boolean): Simd {
  const shift = shiftOf(dtype);
  const bits = dtype === "float32" ? 32 : 64;
  const math = bits === 32 ? f32x4 : f64x2;
  const [loadOne, loadLane] = [v128[`load${bits}_zero`], v128[`load${bits}_lane`]];
  const storeLane = v128[`store${bits}_lane`];
  return {
    size: bits / 8,
    lanes: 128 / bits,
    math,
    loadSplat: v128[`load${bits}_splat`],
    loadOne,
    storeOne: (address, value, offset) => storeLane(address, value, 0, offset),
    storeLane,
    gather: ([first, ...rest], offset) =>
      rest.reduce<Vector>((vector, address, i) => loadLane(address, vector, i + 1, offset), loadOne(first, offset)),
    madd: fma ? math.relaxed_madd : (a, b, c) => math.add(math.mul(a, b), c),
    bytes: (count) => i32.shl(count, shift),
    at: (base, index) => i32.add(base, i32.shl(index, shift)),
  };
}

/** What the generator of a routine's module has at hand. */
export interface RoutineContext extends Simd {
  readonly module: ModuleBuilder;
  /** The scratch space of the thread that runs it. */
  readonly scratch: Int;
  /** Imports another module's `run`, which has so many parameters. */
  use(other: RoutineModule, params: number): Callee;
}

/**
 * Generates one module. It exports `run` for other modules and the pool to call, and members of `Routines` under their own
 * names.
 */
export type RoutineModule = (context: RoutineContext) => void;

export const range = (count: number): number[] => Array.from({ length: count }, (_, i) => i);
export const ZERO: Vector = f32x4.const(0);

export const min = (a: Int, b: Operand<"i32">): Int => select<"i32">(a, b, i32.lt_s(a, b));
export const max = (a: Int, b: Operand<"i32">): Int => select<"i32">(a, b, i32.gt_s(a, b));

/** Swaps the lanes that are `distance` apart. */
export const swapLanes = (vector: Vector, lanes: number, distance: number): Vector =>
  i8x16.shuffle(
    vector,
    vector,
    range(lanes).map((lane) => lane ^ distance),
  );
