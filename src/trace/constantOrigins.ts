// While a function is traced, operations on constants run at once. For a broadcast or an iota, and for cheap arithmetic
// on them, that turns a few numbers into a large array which the compiler cannot see through. So each such array
// remembers the operation that made it, and a trace records that operation instead of capturing the array.
import type { NDArray } from "./array.js";
import type { Primitive } from "./ir/program.js";

interface Origin {
  readonly primitive: Primitive;
  readonly params: unknown;
  readonly operands: readonly NDArray[];
  /** How many operations, at most, lie between the array and the small ones that it comes from. */
  readonly depth: number;
}

/** A smaller array is as cheap to load as to compute. */
const MIN_ELEMENTS = 256;
const MAX_DEPTH = 6;
const GENERATORS = ["broadcast", "iota"];
/** These cost an instruction at most, and give the same bits on every backend. */
// prettier-ignore
const CHEAP = ["reshape", "transpose", "convert", "add", "sub", "mul", "eq", "ne", "lt", "le", "and", "or", "select"];

const origins = new WeakMap<NDArray, Origin>();

export function originOf(array: NDArray): Origin | undefined {
  return origins.get(array);
}

/** Remembers how `result` was made, if repeating that is cheaper than loading it. */
export function noteOrigin(result: NDArray, primitive: Primitive, operands: readonly NDArray[], params: unknown): void {
  if (result.size < MIN_ELEMENTS) return;
  const depth = 1 + Math.max(0, ...operands.map((operand) => origins.get(operand)?.depth ?? 0));
  const cheap = CHEAP.includes(primitive.name) && operands.every((operand) => origins.has(operand) || !operand.ndim);
  if ((cheap || GENERATORS.includes(primitive.name)) && depth <= MAX_DEPTH)
    origins.set(result, { primitive, params, operands, depth });
}
