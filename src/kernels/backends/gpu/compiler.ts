// Programs and streamed scans on a device.
import { dataOf, wrap, type NDArray } from "../../../trace/array.js";
import { debuggingNaNs } from "../../../trace/debug.js";
import { interpret } from "../../../trace/ir/interpret.js";
import { fingerprint, structuralKey } from "../../../trace/ir/print.js";
import type { Program } from "../../../trace/ir/program.js";
import { splitList } from "../../../trace/lists.js";
import type { ScanParams } from "../../../trace/ops.js";
import { sizeOf } from "../../../trace/shape.js";
import type { AsyncExecutable } from "../../jitAsync.js";
import { lower, lowerScan } from "../../lowering/lower.js";
import { LruCache } from "../../runtime/lruCache.js";
import type { Chunk } from "../../streaming/scanChunks.js";
import type { Device } from "./device.js";
import { planOf, type LaunchPlan } from "./plan.js";
import { gpuTarget } from "./rules.js";
import { Run } from "./run.js";
import { MOST_ARRAYS, widthOf } from "./storage.js";

/** So many compiled functions keep their weights on the device between calls. */
const MOST_RESIDENT = 8;
/** A chunk's rows are joined by a full tree of three levels, unless they would take more floats than this. */
const MOST_STEPS = MOST_ARRAYS ** 3;
const CHUNK_FLOATS = 1 << 22;

const plans = new LruCache<string, LaunchPlan>(64);

function chunkOf({ body, constants, carries }: ScanParams): number {
  const rows = [...body.inputs.slice(constants + carries), ...body.outputs.slice(carries)];
  const floats = rows.reduce((sum, { shape, dtype }) => sum + sizeOf(shape) * widthOf(dtype), 1);
  return Math.min(MOST_STEPS, Math.ceil(CHUNK_FLOATS / floats));
}

/** All the results, or the first failure, once no read is under way: their arrays are freed next. */
async function settled(reads: Promise<NDArray>[]): Promise<NDArray[]> {
  await Promise.allSettled(reads);
  return Promise.all(reads);
}

export class Compiler {
  /** The runs that wait, prepared, for the next call of their function. Least recently used first. */
  readonly #resident = new Map<AsyncExecutable, Run>();

  constructor(readonly device: Device) {}

  #open(plan: LaunchPlan, stable: readonly NDArray[]): Run {
    const run = new Run(this.device, plan);
    stable.forEach((array, i) => run.write(plan.inputs[i], array));
    return run;
  }

  #park(executable: AsyncExecutable, run: Run): void {
    // Of calls that overlap, each has its own run, and the last to end stays.
    this.#resident.get(executable)?.clear();
    this.#resident.set(executable, run);
    run.clear(true);
    for (const [oldest, idle] of this.#resident) {
      if (this.#resident.size <= MOST_RESIDENT) break;
      idle.clear();
      this.#resident.delete(oldest);
    }
  }

  /** `program`, whose first inputs are always `weights`. */
  compile(program: Program, weights: readonly NDArray[]): AsyncExecutable {
    const { length } = weights;
    const plan = plans.getOrCreate(`${length}:${fingerprint(program)}`, () =>
      planOf(lower(program, length, gpuTarget)),
    );
    const executable: AsyncExecutable = async (inputs) => {
      this.device.check();
      if (debuggingNaNs()) return interpret(program, [...weights, ...inputs]);
      const run = this.#resident.get(executable) ?? this.#open(plan, weights);
      this.#resident.delete(executable);
      try {
        await run.prepare();
        inputs.forEach((array, i) => run.write(plan.inputs[length + i], array));
        await run.main();
        const results = await settled(plan.outputs.map((buffer, i) => run.read(buffer, program.outputs[i])));
        this.#park(executable, run);
        return results;
      } catch (error) {
        run.clear();
        throw error;
      }
    };
    return executable;
  }

  /** A forward scan, yielding the outputs of each chunk. The carries stay on the device until they are returned. */
  async *scan(
    operands: readonly NDArray[],
    params: ScanParams,
  ): AsyncGenerator<Omit<Chunk<NDArray[]>, "source">, NDArray[]> {
    const [constants, start, sequences] = splitList(operands, params.constants, params.carries);
    this.device.check();
    if (!params.length) return start;
    const part = { ...params, length: chunkOf(params) };
    const plan = plans.getOrCreate(structuralKey(part), () => planOf(lowerScan(part, gpuTarget)));
    const [[carries, stacks], rows] = [splitList(plan.outputs, start.length), params.body.outputs.slice(start.length)];
    const run = this.#open(plan, constants);
    try {
      await run.prepare();
      start.forEach((array, i) => run.write(carries[i], array));
      for (let done = 0; done < params.length; done += part.length) {
        const count = Math.min(part.length, params.length - done);
        sequences.forEach((xs, i) => {
          const width = xs.size / params.length;
          const data = dataOf(xs).subarray(done * width, (done + count) * width);
          run.write(plan.inputs[constants.length + start.length + i], wrap(data, xs.shape.with(0, count)));
        });
        await run.main(count);
        const ys = rows.map(({ shape, dtype }, i) => run.read(stacks[i], { shape: [count, ...shape], dtype }));
        yield { start: done, count, ys: await settled(ys) };
      }
      return await settled(carries.map((buffer, i) => run.read(buffer, start[i])));
    } finally {
      run.clear();
    }
  }
}
