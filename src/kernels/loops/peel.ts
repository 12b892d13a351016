import { strideAlong } from "./expression.js";
import { accessesOf, type Nest } from "./program.js";

/**
 * The numbers of iterations that are tried at each end. A loop must be `LEAST_RATIO` times as long as what is peeled.
 */
const EDGES = [1, 2, 4, 8, 16, 64];
const LEAST_RATIO = 16;

function isIndirect(nest: Nest): boolean {
  const innermost = nest.counters[nest.counters.length - 1];
  return accessesOf(nest).reads.some((load) => strideAlong(load, innermost) === undefined);
}

/**
 * Loop peeling. `over` makes the nest for any range of an innermost loop of `extent`. A stencil clamps or wraps its
 * indices only near the ends, so once those are separate nests, the long middle reads contiguous memory.
 */
export function peeled(extent: number, over: (start: number, end: number) => Nest): Nest[] {
  const whole = over(0, extent);
  if (extent < LEAST_RATIO || !isIndirect(whole)) return [whole];
  const edge = EDGES.find((width) => width * LEAST_RATIO <= extent && !isIndirect(over(width, extent - width)));
  return edge ? [over(0, edge), over(edge, extent - edge), over(extent - edge, extent)] : [whole];
}
