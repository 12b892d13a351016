import { getBackend, isNativeBackend, type Backend } from "../kernels/backends/select.js";
import type { SequenceSource } from "../kernels/streaming/sequenceSource.js";
import { scanChunks, type Chunk } from "../kernels/streaming/scanChunks.js";
import type { CarryCheckpoints } from "../kernels/streaming/carryCheckpoints.js";
import type { Vertex, FitContext, Fitter } from "./vertex.js";
import { fitterOf } from "./fitter.js";

/** What the driver needs from a backend: a way to run scans, and a way to fit offline nodes. */
export interface Engine {
  /** The most series that one loop steps side by side. */
  readonly lanes: number;
  /**
   * Runs a `scan` over each source, yields the outputs chunk by chunk, and returns the final carry of the last source.
   * A chunk's arrays are valid until the next chunk is requested.
   */
  scan<Carry, Row, Ys>(
    step: (carry: Carry, row: Row) => [Carry, Ys],
    init: Carry,
    sources: readonly SequenceSource[],
    checkpoints?: CarryCheckpoints,
  ): Iterator<Chunk<Ys>, Carry> | AsyncIterator<Chunk<Ys>, Carry>;
  fitter(vertex: Vertex, fitContext: FitContext): Fitter;
}

/** A backend that only `runAsync` and `fitAsync` can use. */
export interface AsyncBackend {
  readonly name: string;
  /** @internal */
  readonly engine: Engine;
}

/** Enough lanes to amortize reading the weights, and few enough to leave groups of series for other threads. */
const LANES = 16;

export function engineOf(backend: Backend | AsyncBackend = getBackend()): Engine {
  if (typeof backend === "object" && !isNativeBackend(backend)) return backend.engine;
  const scan: Engine["scan"] = (step, init, sources, checkpoints) =>
    scanChunks(step as never, init, sources, { backend, checkpoints }) as never;
  return { lanes: LANES, scan, fitter: (vertex, fitContext) => fitterOf(vertex, { ...fitContext, backend }) };
}
