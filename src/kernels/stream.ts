// A scan in chunks of time. Its kernel does not depend on the length, and its memory does not grow with it.
import { dataOf, wrap, type NDArray } from "../trace/array.js";
import { debuggingNaNs } from "../trace/debug.js";
import { allocate } from "../trace/dtype.js";
import { cut } from "../trace/lists.js";
import { core, type ScanParams } from "../trace/ops.js";
import { sizeOf } from "../trace/shape.js";
import { stageScan } from "../trace/transforms/scan.js";
import { flatten, unflatten, type Arrays } from "../trace/tree.js";
import { resolveBackend, type Backend } from "./backend.js";
import { bytesOf } from "./loops/expression.js";
import { compiled, interpreted, type Leg } from "./steppers.js";

/** The outputs of `count` steps from `start`. They are borrowed: read or copy them before doing anything else. */
export interface Chunk<Ys> {
  /** The position of its course. */
  readonly loop: number;
  readonly start: number;
  readonly count: number;
  readonly ys: Ys;
}

/** What one loop runs over. Its rows are asked for when it starts, so that they need not all exist at once. */
export interface Course<Rows> {
  readonly length: number;
  readonly rows: () => Rows;
}

type Underway = Pick<Leg, "loop" | "sequences"> & { readonly length: number };

export interface ChunkOptions {
  /** The most steps in a chunk. By default its inputs and outputs about fit in a core's cache. */
  readonly chunk?: number;
  readonly backend?: Backend;
}

const CHUNK_BYTES = 1 << 19;
const MOST_STEPS = 4096;

function defaultChunk({ body, constants, carries }: ScanParams): number {
  const rows = [...body.inputs.slice(constants + carries), ...body.outputs.slice(carries)];
  const bytes = rows.reduce((sum, { shape, dtype }) => sum + sizeOf(shape) * bytesOf(dtype), 1);
  return Math.min(MOST_STEPS, Math.ceil(CHUNK_BYTES / bytes));
}

/** The legs that begin `done` steps into those of some loops that are longer than that. */
function legsOf(loops: readonly Underway[], done: number, steps: number, reverse: boolean): Leg[] {
  return loops.flatMap(({ loop, length, sequences }) => {
    const count = Math.min(steps, length - done);
    return count > 0 ? [{ loop, sequences, start: reverse ? length - done - count : done, count }] : [];
  });
}

/** Runs loops from the same constants and carries, in `fixed`. Several take turns, where that lets threads share them. */
function* chunksOf(
  fixed: readonly NDArray[],
  params: ScanParams,
  courses: readonly Course<readonly NDArray[]>[],
  options: ChunkOptions,
): Generator<Chunk<NDArray[]>, NDArray[]> {
  const backend = resolveBackend(options.backend);
  const chunked = { ...params, length: options.chunk ?? defaultChunk(params) };
  const stepper =
    backend === "interpreter" || debuggingNaNs() || courses.every(({ length }) => !length)
      ? interpreted(fixed, chunked)
      : compiled(fixed, chunked, backend);
  let end: NDArray[] = [];
  try {
    for (let first = 0; first < courses.length; first += stepper.loops) {
      const loops = courses
        .slice(first, first + stepper.loops)
        .map(({ length, rows }, i) => ({ loop: first + i, length, sequences: rows() }));
      const longest = Math.max(...loops.map(({ length }) => length));
      for (let done = 0; done < longest; done += stepper.steps) {
        for (const legs = legsOf(loops, done, stepper.steps, params.reverse); legs.length > 0;) {
          for (const leg of legs.splice(0, stepper.advance(legs)))
            yield { loop: leg.loop, start: leg.start, count: leg.count, ys: stepper.outputs(leg) };
        }
      }
      for (const { loop } of loops) end = stepper.finish(loop);
    }
    return end;
  } finally {
    stepper.close();
  }
}

/** The results of the `scan` primitive on concrete operands. */
export function runScan(operands: readonly NDArray[], params: ScanParams): NDArray[] {
  const types = core.scan.infer(operands, params).slice(params.carries);
  const stacks = types.map(({ shape, dtype }) => allocate(dtype, sizeOf(shape), "The output of scan"));
  const [fixed, sequences] = cut(operands, params.constants + params.carries);
  const chunks = chunksOf(fixed, params, [{ length: params.length, rows: () => sequences }], {});
  let next = chunks.next();
  for (; !next.done; next = chunks.next()) {
    const { start, count, ys } = next.value;
    ys.forEach((y, i) => stacks[i].set(dataOf(y), (start * y.size) / count));
  }
  return [...next.value, ...stacks.map((data, i) => wrap(data, types[i].shape))];
}

/**
 * A `scan` from `init` over each course, all of one structure and types. It yields after each chunk, a loop's in order,
 * and returns the last course's end. Run it to its end or call `return`, as `for…of` does.
 */
export function* scanChunks<Carry, X, Y>(
  step: (carry: Arrays<Carry>, x: Arrays<X>) => readonly [NoInfer<Carry | Arrays<Carry>>, Y],
  init: Carry,
  [first, ...others]: readonly Course<X>[],
  options: ChunkOptions = {},
): Generator<Chunk<Arrays<Y>>, Arrays<Carry>> {
  const { operands, params, carry, output } = stageScan(step, init, first.rows(), { length: first.length });
  const [fixed, sequences] = cut(operands, params.constants + params.carries);
  const courses = [
    { length: first.length, rows: () => sequences },
    ...others.map(({ length, rows }) => ({ length, rows: () => flatten(rows())[0] })),
  ];
  const chunks = chunksOf(fixed, params, courses, options);
  try {
    for (let next = chunks.next(); ; next = chunks.next()) {
      if (next.done) return unflatten(carry, next.value);
      yield { ...next.value, ys: unflatten(output, next.value.ys) };
    }
  } finally {
    chunks.return([]);
  }
}
