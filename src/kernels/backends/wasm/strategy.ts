import { sizeOf } from "../../../trace/shape.js";
import { instructionsOf, lanesOf } from "../../loops/cost.js";
import { subexpressions, type Counter, type Expression } from "../../loops/expression.js";
import { rootsOf, type Nest } from "../../loops/program.js";

/** How many values of `counter` one vector holds, in a loop that evaluates `roots`. */
export function lanesFor(counter: Counter, roots: readonly Expression[]): number {
  // A root fills a lane for each value of the counter, even if it does not vary with it.
  return lanesOf([...roots, ...[...subexpressions(roots)].filter(({ counters }) => counters.includes(counter))], 16);
}

const COPIES = 4;

/**
 * How many vectors one step of a nest's innermost loop computes. An elementary function is a chain of dependent
 * instructions, too long for a processor to overlap with the next by itself; interleaving four saves a third of the time.
 */
export function copiesFor(nest: Nest): number {
  const parts = [...subexpressions(rootsOf(nest))];
  const chains = parts.filter((part) => part.kind === "operation" && instructionsOf(part.name) > 8).length;
  const simple = parts.length <= 48 && parts.every(({ kind }) => kind !== "reduce");
  return simple && chains > 0 && chains < 3 && sizeOf(nest.counters.map(({ extent }) => extent)) >= 64 ? COPIES : 1;
}

export const PARTIALS = 4;

/** How many independent partial results each of `count` reductions keeps, to hide the latency of `parts`. */
export function partialsFor(parts: readonly Expression[], count: number): number {
  return parts.length > 16 * count ? 1 : count === 1 ? PARTIALS : count < PARTIALS ? 2 : 1;
}
