import type { ElementwiseName } from "../../trace/ops.js";

export type Bounds = readonly [least: number, greatest: number];

const ANY: Bounds = [-(2 ** 31), 2 ** 31 - 1];

function candidates(name: ElementwiseName, [a, b]: Bounds, [c, d]: Bounds): number[] | undefined {
  if (name === "add") return [a + c, b + d];
  if (name === "sub") return [a - d, b - c];
  if (name === "mul") return [a * c, a * d, b * c, b * d];
  if (name === "min" || name === "max") return [Math[name](a, c), Math[name](b, d)];
  return name === "mod" && c > 0 ? [0, d - 1] : undefined;
}

/** The bounds of an int32 operation, if they follow from those of its operands and it cannot wrap round. */
export function boundsOf(
  name: ElementwiseName,
  [first = ANY, second = ANY]: readonly (Bounds | undefined)[],
): Bounds | undefined {
  const values = candidates(name, first, second);
  return values?.every((value) => value >= ANY[0] && value <= ANY[1])
    ? [Math.min(...values), Math.max(...values)]
    : undefined;
}
