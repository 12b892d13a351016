import { sizeOf } from "../../../trace/shape.js";
import { strideAlong, subexpressions, type Counter, type Expression, type Load } from "../../loops/expression.js";
import { rootsOf, type Nest } from "../../loops/program.js";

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
  // A root fills a lane for each value of the counter, even if it does not vary with it.
  return [...roots, ...varying].some(({ dtype }) => dtype === "float64") ? 2 : 4;
}

const COPIES = 4;
/** The steps of every nest's innermost loop divide this. */
export const STEP = 4 * COPIES;
const LONG_CHAINS = new Set(["exp", "tanh", "log", "log1p", "logistic", "logaddexp"]);

/**
 * How many vectors one step of a nest's innermost loop computes. An elementary function is a chain of dependent
 * instructions, too long for a processor to overlap with the next by itself; interleaving four saves a third of the time.
 */
export function copiesFor(nest: Nest): number {
  const parts = [...subexpressions(rootsOf(nest))];
  const chains = parts.filter((part) => part.kind === "operation" && LONG_CHAINS.has(part.name)).length;
  const simple = parts.length <= 48 && parts.every(({ kind }) => kind !== "reduce");
  return simple && chains > 0 && chains < 3 && sizeOf(nest.counters.map(({ extent }) => extent)) >= 64 ? COPIES : 1;
}
