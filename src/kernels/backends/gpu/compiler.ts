// Programs and streamed scans on a device.
import { dataOf, wrap, type NDArray } from "../../../trace/array.js";
import { debuggingNaNs } from "../../../trace/debug.js";
import { DTypeError } from "../../../trace/errors.js";
import { interpret } from "../../../trace/ir/interpret.js";
import { fingerprint, structuralKey } from "../../../trace/ir/print.js";
import { subprograms, type Program } from "../../../trace/ir/program.js";
import { splitList } from "../../../trace/lists.js";
import type { ScanParams } from "../../../trace/ops.js";
import { sizeOf } from "../../../trace/shape.js";
import type { AsyncExecutable } from "../../jitAsync.js";
import { lower, lowerScan } from "../../lowering/lower.js";
import { LruCache } from "../../../trace/lruCache.js";
import type { Chunk } from "../../streaming/scanChunks.js";
import type { Device } from "./device.js";
import { planOf, type LaunchPlan } from "./plan.js";
import { gpuTarget } from "./rules.js";
import { Run } from "./run.js";
import { MAX_KERNEL_ARRAYS, widthOf } from "./storage.js";

/** At most this many compiled functions keep their weights on the device between calls. */
const MAX_RESIDENT = 8;
/** A chunk has as many steps as three levels of concatenation can join, or fewer if its rows exceed `CHUNK_FLOATS`. */
const MAX_CHUNK_STEPS = MAX_KERNEL_ARRAYS ** 3;
const CHUNK_FLOATS = 1 << 22;

const plans = new LruCache<string, LaunchPlan>(64);

function chunkLength({ body, constants, carries }: ScanParams): number {
  const rows = [...body.inputs.slice(constants + carries), ...body.outputs.slice(carries)];
  const floats = rows.reduce((sum, { shape, dtype }) => sum + sizeOf(shape) * widthOf(dtype), 1);
  return Math.min(MAX_CHUNK_STEPS, Math.ceil(CHUNK_FLOATS / floats));
}

/** Like `Promise.all`, but it rejects only when every read has ended, because the caller then frees their arrays. */
async function awaitAll(reads: Promise<NDArray>[]): Promise<NDArray[]> {
  await Promise.allSettled(reads);
  return Promise.all(reads);
}

export class Compiler {
  /** Idle runs whose weights and prelude results are still on the device, least recently used first. */
  readonly #resident = new Map<AsyncExecutable, Run>();

  constructor(readonly device: Device) {}

  #open(plan: LaunchPlan, stable: readonly NDArray[]): Run {
    const run = new Run(this.device, plan);
    stable.forEach((array, i) => run.write(plan.inputs[i], array));
    return run;
  }

  #keepResident(executable: AsyncExecutable, run: Run): void {
    // Concurrent calls each have their own run. The one that ends last is kept.
    this.#resident.get(executable)?.clear();
    this.#resident.set(executable, run);
    run.clear(true);
    for (const [oldest, idle] of this.#resident) {
      if (this.#resident.size <= MAX_RESIDENT) break;
      idle.clear();
      this.#resident.delete(oldest);
    }
  }

  /** `program`, whose first inputs are always `weights`. */
  compile(program: Program, weights: readonly NDArray[]): AsyncExecutable {
    const { length } = weights;
    const plan = plans.getOrCreate(`${length}:${fingerprint(program)}`, () =>
      planOf(lower(supported(program), length, gpuTarget)),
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
        const results = await awaitAll(plan.outputs.map((buffer, i) => run.read(buffer, program.outputs[i])));
        this.#keepResident(executable, run);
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
    const part = { ...params, length: chunkLength(params) };
    const plan = plans.getOrCreate(structuralKey(part), () =>
      planOf(lowerScan({ ...part, body: supported(part.body) }, gpuTarget)),
    );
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
        yield { start: done, count, ys: await awaitAll(ys) };
      }
      return await awaitAll(carries.map((buffer, i) => run.read(buffer, start[i])));
    } finally {
      run.clear();
    }
  }
}

/** `program`, unless it has a function that cannot do without float64, which is refused by its name. */
function supported(program: Program): Program {
  for (const { primitive, params } of program.equations) {
    subprograms(params).forEach(supported);
    if (!primitive.needsFloat64) continue;
    const { owner, remedy } = primitive.needsFloat64;
    throw new DTypeError(
      `The GPU backend cannot run ${owner}, which needs float64 whatever the dtype of its arguments. ` +
        `Compute it outside, ${remedy}, or use the "wasm" backend.`,
    );
  }
  return program;
}
