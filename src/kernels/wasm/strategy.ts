import { strideAlong, subexpressions, type Counter, type Expression, type Load } from "../loops/expression.js";

/**
 * How many values of `counter` to compute at once, in a loop that evaluates `roots` and stores to `targets`.
 * It is 1 where lanes could collide, or where a reduction inside reads more of its operands contiguously.
 */
export function lanesFor(counter: Counter, roots: readonly Expression[], targets: readonly Load[]): number {
  if (targets.some((target) => !strideAlong(target, counter))) return 1;
  const varying = [...subexpressions([...roots, ...targets])].filter(({ counters }) => counters.includes(counter));
  const contiguous = (under: Expression, along: Counter): number =>
    [...subexpressions([under])].filter((part) => part.kind === "load" && strideAlong(part, along) === 1).length;
  const betterInside = (part: Expression): boolean =>
    part.kind === "reduce" &&
    part.counter.extent >= 8 &&
    contiguous(part, part.counter) > (counter.extent < 4 ? 0 : contiguous(part, counter));
  if (varying.some(betterInside)) return 1;
  return varying.some(({ dtype }) => dtype === "float64") ? 2 : 4;
}
