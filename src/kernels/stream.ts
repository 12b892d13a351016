// A scan in chunks of time. Its kernel does not depend on the length, and its memory does not grow with it.
import { dataOf, wrap, type NDArray } from "../trace/array.js";
import { debuggingNaNs } from "../trace/debug.js";
import { allocate, type TypedArray } from "../trace/dtype.js";
import { structureOf } from "../trace/ir/print.js";
import { cut } from "../trace/lists.js";
import { core, type ScanParams } from "../trace/ops.js";
import { sizeOf } from "../trace/shape.js";
import { stageScan } from "../trace/transforms/scan.js";
import { unflatten, type Arrays } from "../trace/tree.js";
import { resolveBackend, type Backend } from "./backend.js";
import { Frame } from "./frame.js";
import { kernelFor, type Generating } from "./kernel.js";
import { bytesOf } from "./loops/expression.js";
import { lowerScan } from "./lowering/lower.js";
import { borrow, download } from "./memory.js";

/** The outputs of `count` steps from `start`. They are borrowed: read or copy them before doing anything else. */
export interface Chunk<Ys> {
  readonly start: number;
  readonly count: number;
  readonly ys: Ys;
}

export interface ChunkOptions {
  /** The most steps in a chunk. By default its inputs and outputs about fit in a core's cache. */
  readonly chunk?: number;
  readonly backend?: Backend;
  /** The number of steps, where there is no sequence. */
  readonly length?: number;
}

const CHUNK_BYTES = 1 << 19;
const MOST_STEPS = 4096;

function defaultChunk({ body, constants, carries }: ScanParams): number {
  const rows = [...body.inputs.slice(constants + carries), ...body.outputs.slice(carries)];
  const bytes = rows.reduce((sum, { shape, dtype }) => sum + sizeOf(shape) * bytesOf(dtype), 1);
  return Math.min(MOST_STEPS, Math.ceil(CHUNK_BYTES / bytes));
}

function rowsOf(sequence: NDArray, start: number, count: number): TypedArray {
  const width = sizeOf(sequence.shape.slice(1));
  return dataOf(sequence).subarray(start * width, (start + count) * width);
}

/** A loop under way. */
interface Stepper {
  /** Takes `count` steps and lends their outputs. */
  advance(start: number, count: number): NDArray[];
  carries(): NDArray[];
  close(): void;
}

function interpreted(operands: readonly NDArray[], params: ScanParams): Stepper {
  const [constants, initial, sequences] = cut(operands, params.constants, params.carries);
  let carries = initial;
  return {
    advance(start, count) {
      const inputs = [
        ...constants,
        ...carries,
        ...sequences.map((xs) => wrap(rowsOf(xs, start, count), xs.shape.with(0, count))),
      ];
      const part = { ...params, length: count };
      const results = core.scan.evaluate(inputs, part, core.scan.infer(inputs, part));
      carries = results.splice(0, carries.length);
      return results;
    },
    carries: () => carries,
    close() {},
  };
}

function compiled(operands: readonly NDArray[], params: ScanParams, backend: Generating): Stepper {
  const kernel = kernelFor(backend, structureOf(params), () => lowerScan(params));
  const { heap, outputs } = kernel;
  const [fixed, sequences] = cut(operands, params.constants + params.carries);
  const [carries, rows] = cut(params.body.outputs, params.carries);
  const frame = new Frame(kernel).open();
  let loaded = false;
  return {
    advance(start, count) {
      if (!loaded) frame.load(fixed, params.constants);
      loaded = true;
      sequences.forEach((xs, i) => frame.write(fixed.length + i, xs, rowsOf(xs, start, count)));
      kernel.main(frame.base, count);
      return rows.map(({ shape, dtype }, i) => {
        const [address, whole] = [frame.base + outputs[carries.length + i], [count, ...shape]];
        return dtype === "bool"
          ? download(heap, address, { shape: whole, dtype })
          : wrap(borrow(heap, address, dtype, sizeOf(whole)), whole);
      });
    },
    carries: () => carries.map((type, i) => download(heap, frame.base + outputs[i], type)),
    close: () => frame.close(false),
  };
}

function* chunksOf(
  operands: readonly NDArray[],
  params: ScanParams,
  options: ChunkOptions,
): Generator<Chunk<NDArray[]>, NDArray[]> {
  const { length, reverse } = params;
  if (!length) return cut(operands, params.constants, params.carries)[1];
  const [backend, chunk] = [resolveBackend(options.backend), options.chunk ?? defaultChunk(params)];
  const stepper =
    backend === "interpreter" || debuggingNaNs()
      ? interpreted(operands, params)
      : compiled(operands, { ...params, length: chunk }, backend);
  try {
    for (let done = 0; done < length; done += chunk) {
      const count = Math.min(chunk, length - done);
      const start = reverse ? length - done - count : done;
      yield { start, count, ys: stepper.advance(start, count) };
    }
    return stepper.carries();
  } finally {
    stepper.close();
  }
}

/** The results of the `scan` primitive on concrete operands. */
export function runScan(operands: readonly NDArray[], params: ScanParams): NDArray[] {
  const types = core.scan.infer(operands, params).slice(params.carries);
  const stacks = types.map(({ shape, dtype }) => allocate(dtype, sizeOf(shape), "The output of scan"));
  const chunks = chunksOf(operands, params, {});
  let next = chunks.next();
  for (; !next.done; next = chunks.next()) {
    const { start, count, ys } = next.value;
    ys.forEach((y, i) => stacks[i].set(dataOf(y), (start * y.size) / count));
  }
  return [...next.value, ...stacks.map((data, i) => wrap(data, types[i].shape))];
}

/** `scan`, yielding after each chunk and returning the last carry. Run it to its end or call `return`, as `for…of` does. */
export function* scanChunks<Carry, X, Y>(
  step: (carry: Arrays<Carry>, x: Arrays<X>) => readonly [NoInfer<Carry | Arrays<Carry>>, Y],
  init: Carry,
  xs: X,
  options: ChunkOptions = {},
): Generator<Chunk<Arrays<Y>>, Arrays<Carry>> {
  const { operands, params, carry, output } = stageScan(step, init, xs, { length: options.length });
  const chunks = chunksOf(operands, params, options);
  try {
    for (let next = chunks.next(); ; next = chunks.next()) {
      if (next.done) return unflatten(carry, next.value);
      yield { ...next.value, ys: unflatten(output, next.value.ys) };
    }
  } finally {
    chunks.return([]);
  }
}
