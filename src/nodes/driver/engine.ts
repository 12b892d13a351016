import { getBackend, type Backend } from "../../kernels/backend.js";
import { scanChunks, type Chunk } from "../../kernels/stream.js";
import type { Cell, FitPlan, Fitter } from "./cell.js";
import { fitterOf } from "./fitter.js";

/** Where loops run and readouts are accumulated: all that the driver asks of a backend. */
export interface Engine {
  /** `scan`, a chunk of time at a time. The arrays of a chunk are valid until the next is asked for. */
  scan<Carry, Row, Ys>(
    step: (carry: Carry, row: Row) => [Carry, Ys],
    init: Carry,
    rows: Row,
    length: number,
  ): Iterator<Chunk<Ys>, Carry> | AsyncIterator<Chunk<Ys>, Carry>;
  fitter(cell: Cell, plan: FitPlan): Fitter;
}

/** A backend that only `runAsync` and `fitAsync` can use. */
export interface AsyncBackend {
  readonly name: string;
  /** @internal */
  readonly engine: Engine;
}

export function engineOf(backend: Backend | AsyncBackend = getBackend()): Engine {
  if (typeof backend === "object") return backend.engine;
  const scan: Engine["scan"] = (step, init, rows, length) =>
    scanChunks(step as never, init, rows, { length, backend }) as never;
  return { scan, fitter: (cell, plan) => fitterOf(cell, { ...plan, backend }) };
}
