// A scan in chunks of time. Its kernel does not depend on the length, and its memory does not grow with it.
import { dataOf, wrap, type NDArray } from "../../trace/array.js";
import { debuggingNaNs } from "../../trace/debug.js";
import { allocate } from "../../trace/dtype.js";
import { splitList } from "../../trace/lists.js";
import { core, type ScanParams } from "../../trace/ops.js";
import { sizeOf } from "../../trace/shape.js";
import { stageScan } from "../../trace/transforms/scan.js";
import { unflatten, type Arrays } from "../../trace/tree.js";
import { resolveBackend, type Backend } from "../backends/select.js";
import { sourceOf, type SequenceSource } from "./sequenceSource.js";
import { bytesOf } from "../loops/expression.js";
import { checksOf, reportOverflow, warnOfMisfits } from "../passes/reportOverflow.js";
import { compiledStepper, interpretedStepper, type ChunkRequest, type ActiveScan, type Stepper } from "./steppers.js";
import type { Segment, CarryCheckpoints } from "./carryCheckpoints.js";

/**
 * The outputs of `count` steps from `start`. They are views on kernel memory: read or copy them before anything else.
 */
export interface Chunk<Ys> {
  /** The position of its source in the list of sources. */
  readonly source: number;
  readonly start: number;
  readonly count: number;
  readonly ys: Ys;
}

export interface ChunkOptions {
  /** The most steps in a chunk. By default its inputs and outputs about fit in a core's cache. */
  readonly chunk?: number;
  readonly backend?: Backend;
  /** For a scan that will be repeated with the same carries. The repeats yield their chunks in any order. */
  readonly checkpoints?: CarryCheckpoints;
}

const CHUNK_BYTES = 1 << 19;
const MAX_CHUNK_STEPS = 4096;

function defaultChunk({ body, constants, carries }: ScanParams): number {
  const rows = [...body.inputs.slice(constants + carries), ...body.outputs.slice(carries)];
  const bytes = rows.reduce((sum, { shape, dtype }) => sum + sizeOf(shape) * bytesOf(dtype), 1);
  return Math.min(MAX_CHUNK_STEPS, Math.ceil(CHUNK_BYTES / bytes));
}

/** Runs the scans to their ends in round robin, one chunk of each at a time, and yields each chunk once it has run. */
function* roundRobin(
  stepper: Stepper,
  scans: readonly (Segment & ActiveScan)[],
  reverse: boolean,
): Generator<ChunkRequest & { scan: Segment }> {
  const longest = Math.max(...scans.map(({ from, to }) => to - from));
  for (let done = 0; done < longest; done += stepper.maxSteps) {
    const requests = scans.flatMap((scan) => {
      const count = Math.min(stepper.maxSteps, scan.to - scan.from - done);
      return count > 0 ? [{ scan, start: reverse ? scan.to - done - count : scan.from + done, count }] : [];
    });
    while (requests.length > 0) yield* requests.splice(0, stepper.advance(requests));
  }
}

/**
 * Scans each source from the constants and carries in `operands`. Sources are interleaved if threads can share them.
 */
function* chunksOf(
  operands: readonly NDArray[],
  params: ScanParams,
  sources: readonly SequenceSource[],
  { checkpoints, ...options }: ChunkOptions,
): Generator<Chunk<NDArray[]>, readonly NDArray[]> {
  const [constants, carries] = splitList(operands, params.constants, params.carries);
  const backend = resolveBackend(options.backend);
  const isChecked = checksOf(params.body).length > 0;
  const body = isChecked ? reportOverflow(params.body) : params.body;
  const chunked = { ...params, body, length: options.chunk ?? defaultChunk(params) };
  const stepper =
    !backend.instantiate || debuggingNaNs() || sources.every(({ length }) => !length)
      ? interpretedStepper(constants, chunked)
      : compiledStepper(constants, chunked, backend);
  const whole = sources.map(({ length }, source) => ({ source, from: 0, to: length, carries }));
  const [segments, record] = [checkpoints?.segments ?? whole, checkpoints?.recorder(whole, stepper.maxScans)];
  let end: readonly NDArray[] = carries;
  for (let first = 0; first < segments.length; first += stepper.maxScans) {
    const scans = segments
      .slice(first, first + stepper.maxScans)
      .map((segment) => ({ ...segment, rows: sources[segment.source].rows }));
    try {
      for (const request of roundRobin(stepper, scans, params.reverse)) {
        const { scan, start, count } = request;
        record?.(scan.source, start + count, () => stepper.carries(scan));
        const ys = stepper.outputs(request);
        if (isChecked) warnOfMisfits(params.body, ys.pop()!);
        yield { source: scan.source, start, count, ys };
      }
      end = stepper.carries(scans.at(-1)!);
    } finally {
      stepper.finish();
    }
  }
  return end;
}

/** The results of the `scan` primitive on concrete operands. */
export function runScan(operands: readonly NDArray[], params: ScanParams): NDArray[] {
  const types = core.scan.infer(operands, params).slice(params.carries);
  const stacks = types.map(({ shape, dtype }) => allocate(dtype, sizeOf(shape), "The output of scan"));
  const sequences = operands.slice(params.constants + params.carries);
  const chunks = chunksOf(operands, params, [sourceOf(sequences, params.length)], {});
  let next = chunks.next();
  for (; !next.done; next = chunks.next()) {
    const { start, count, ys } = next.value;
    ys.forEach((y, i) => stacks[i].set(dataOf(y), (start * y.size) / count));
  }
  return [...next.value, ...stacks.map((data, i) => wrap(data, types[i].shape))];
}

/**
 * Runs a `scan` from `init` over each source; all must have the same structure and types. Yields the outputs chunk by
 * chunk, in order within a source, and returns the final carry of the last source. Run the generator to its end or call
 * `return`, as `for…of` does.
 */
export function* scanChunks<Carry, X, Y>(
  step: (carry: Arrays<Carry>, x: Arrays<X>) => readonly [NoInfer<Carry | Arrays<Carry>>, Y],
  init: Carry,
  sources: readonly SequenceSource[],
  options: ChunkOptions = {},
): Generator<Chunk<Arrays<Y>>, Arrays<Carry>> {
  const [{ structure, rows }] = sources;
  const { operands, params, carry, output } = stageScan(step, init, unflatten(structure, rows(0, 0)), { length: 0 });
  const chunks = chunksOf(operands, params, sources, options);
  try {
    for (let next = chunks.next(); ; next = chunks.next()) {
      if (next.done) return unflatten(carry, next.value);
      yield { ...next.value, ys: unflatten(output, next.value.ys) };
    }
  } finally {
    chunks.return([]);
  }
}
