import { getBackend, type Backend } from "../kernels/backends/select.js";
import type { SequenceSource } from "../kernels/streaming/sequenceSource.js";
import { scanChunks, type Chunk } from "../kernels/streaming/scanChunks.js";
import type { CarryCheckpoints } from "../kernels/streaming/carryCheckpoints.js";
import type { Cell, FitPlan, Fitter } from "./cell.js";
import { fitterOf } from "./fitter.js";

/** Where loops run and readouts are accumulated: all that the driver asks of a backend. */
export interface Engine {
  /** The most series that one loop steps side by side. */
  readonly lanes: number;
  /**
   * A `scan` over each course, a chunk of time at a time, that returns the last one's end. The arrays of a chunk are
   * valid until the next is asked for.
   */
  scan<Carry, Row, Ys>(
    step: (carry: Carry, row: Row) => [Carry, Ys],
    init: Carry,
    courses: readonly SequenceSource[],
    trail?: CarryCheckpoints,
  ): Iterator<Chunk<Ys>, Carry> | AsyncIterator<Chunk<Ys>, Carry>;
  fitter(cell: Cell, plan: FitPlan): Fitter;
}

/** A backend that only `runAsync` and `fitAsync` can use. */
export interface AsyncBackend {
  readonly name: string;
  /** @internal */
  readonly engine: Engine;
}

/** Enough that reading the weights is a small part of a step, and few enough to leave loops for other threads. */
const LANES = 16;

export function engineOf(backend: Backend | AsyncBackend = getBackend()): Engine {
  if (typeof backend === "object") return backend.engine;
  const scan: Engine["scan"] = (step, init, courses, trail) =>
    scanChunks(step as never, init, courses, { backend, trail }) as never;
  return { lanes: LANES, scan, fitter: (cell, plan) => fitterOf(cell, { ...plan, backend }) };
}
