import { strideAlong } from "./expression.js";
import { accessesOf, type Nest } from "./program.js";

/** The widths of edge that are tried, and how many times longer than them a loop must be. */
const EDGES = [1, 2, 4, 8, 16, 64];
const LEAST_RATIO = 16;

function jumps(nest: Nest): boolean {
  const innermost = nest.counters[nest.counters.length - 1];
  return accessesOf(nest).reads.some((load) => strideAlong(load, innermost) === undefined);
}

/**
 * The nests for an innermost loop of `extent`, given `over` for any range of it. A stencil clamps or wraps its indices
 * only near the ends, so with those peeled off, the long middle reads contiguous memory.
 */
export function peeled(extent: number, over: (start: number, end: number) => Nest): Nest[] {
  const whole = over(0, extent);
  if (extent < LEAST_RATIO || !jumps(whole)) return [whole];
  const edge = EDGES.find((width) => width * LEAST_RATIO <= extent && !jumps(over(width, extent - width)));
  return edge ? [over(0, edge), over(edge, extent - edge), over(extent - edge, extent)] : [whole];
}
