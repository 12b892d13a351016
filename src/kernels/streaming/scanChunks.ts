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
import { compiled, interpreted, type Leg, type Loop, type Stepper } from "./steppers.js";
import type { Span, CarryCheckpoints } from "./carryCheckpoints.js";

/** The outputs of `count` steps from `start`. They are borrowed: read or copy them before doing anything else. */
export interface Chunk<Ys> {
  /** The position of its course. */
  readonly course: number;
  readonly start: number;
  readonly count: number;
  readonly ys: Ys;
}

export interface ChunkOptions {
  /** The most steps in a chunk. By default its inputs and outputs about fit in a core's cache. */
  readonly chunk?: number;
  readonly backend?: Backend;
  /** For a scan that will be repeated with the same carries. The repeats yield their chunks in any order. */
  readonly trail?: CarryCheckpoints;
}

const CHUNK_BYTES = 1 << 19;
const MOST_STEPS = 4096;

function defaultChunk({ body, constants, carries }: ScanParams): number {
  const rows = [...body.inputs.slice(constants + carries), ...body.outputs.slice(carries)];
  const bytes = rows.reduce((sum, { shape, dtype }) => sum + sizeOf(shape) * bytesOf(dtype), 1);
  return Math.min(MOST_STEPS, Math.ceil(CHUNK_BYTES / bytes));
}

/** Takes loops to their ends, a leg of each in turn, and yields each leg once it is taken. */
function* inTurns(
  stepper: Stepper,
  loops: readonly (Span & Loop)[],
  reverse: boolean,
): Generator<Leg & { loop: Span }> {
  const longest = Math.max(...loops.map(({ from, to }) => to - from));
  for (let done = 0; done < longest; done += stepper.steps) {
    const legs = loops.flatMap((loop) => {
      const count = Math.min(stepper.steps, loop.to - loop.from - done);
      return count > 0 ? [{ loop, start: reverse ? loop.to - done - count : loop.from + done, count }] : [];
    });
    while (legs.length > 0) yield* legs.splice(0, stepper.advance(legs));
  }
}

/** Runs courses from the constants and carries among `operands`. Several take turns, where threads can share them. */
function* chunksOf(
  operands: readonly NDArray[],
  params: ScanParams,
  courses: readonly SequenceSource[],
  { trail, ...options }: ChunkOptions,
): Generator<Chunk<NDArray[]>, readonly NDArray[]> {
  const [constants, carries] = splitList(operands, params.constants, params.carries);
  const backend = resolveBackend(options.backend);
  const chunked = { ...params, length: options.chunk ?? defaultChunk(params) };
  const stepper =
    !backend.instantiate || debuggingNaNs() || courses.every(({ length }) => !length)
      ? interpreted(constants, chunked)
      : compiled(constants, chunked, backend);
  const whole = courses.map(({ length }, course) => ({ course, from: 0, to: length, carries }));
  const [spans, record] = [trail?.spans ?? whole, trail?.recorder(whole, stepper.loops)];
  let end: readonly NDArray[] = carries;
  for (let first = 0; first < spans.length; first += stepper.loops) {
    const loops = spans
      .slice(first, first + stepper.loops)
      .map((span) => ({ ...span, rows: courses[span.course].rows }));
    try {
      for (const leg of inTurns(stepper, loops, params.reverse)) {
        const { loop, start, count } = leg;
        record?.(loop.course, start + count, () => stepper.carries(loop));
        yield { course: loop.course, start, count, ys: stepper.outputs(leg) };
      }
      end = stepper.carries(loops.at(-1)!);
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
 * A `scan` from `init` over each course, all of one structure and types. It yields after each chunk, a course's in order,
 * and returns the last course's end. Run it to its end or call `return`, as `for…of` does.
 */
export function* scanChunks<Carry, X, Y>(
  step: (carry: Arrays<Carry>, x: Arrays<X>) => readonly [NoInfer<Carry | Arrays<Carry>>, Y],
  init: Carry,
  courses: readonly SequenceSource[],
  options: ChunkOptions = {},
): Generator<Chunk<Arrays<Y>>, Arrays<Carry>> {
  const [{ structure, rows }] = courses;
  const { operands, params, carry, output } = stageScan(step, init, unflatten(structure, rows(0, 0)), { length: 0 });
  const chunks = chunksOf(operands, params, courses, options);
  try {
    for (let next = chunks.next(); ; next = chunks.next()) {
      if (next.done) return unflatten(carry, next.value);
      yield { ...next.value, ys: unflatten(output, next.value.ys) };
    }
  } finally {
    chunks.return([]);
  }
}
