// Arrays and kernels on a device, and their release. This is the only file that calls gpu.js's kernels.
import { BackendError, StateError, TracewellError } from "../../../trace/errors.js";
import type { GpuMode, Handle, Instance, Kernel } from "./library.js";
import { functionsFor, preambleFor } from "./operations.js";
import { printJoin, type Source } from "./print.js";
import { checkFits, MAX_KERNEL_ARRAYS } from "./storage.js";

/** What a backend has done so far, and what it holds now. */
export interface GpuCounts {
  /** Kernels started, uploads included. */
  readonly launches: number;
  /** Arrays copied to the device. */
  readonly uploads: number;
  /** Arrays copied from the device. Each waits for the launches before it. */
  readonly readBacks: number;
  /** Kernels compiled. */
  readonly compilations: number;
  /** The size of the arrays now on the device, without the last result that each cached kernel keeps. */
  readonly bytes: number;
}

interface CachedKernel {
  readonly kernel: Kernel;
  readonly size: number;
  /** Counts its running launches and its live results. Destroying a kernel invalidates those, so it waits for zero. */
  references: number;
}

/** An immutable, reference-counted array of floats. It is uploaded, or read back, only when the other side needs it. */
export class DeviceArray {
  references = 1;

  constructor(
    readonly size: number,
    public data?: Float32Array,
    public result?: { readonly handle: Handle; readonly producer: CachedKernel },
  ) {}

  static of(data: Float32Array): DeviceArray {
    return new DeviceArray(data.length, data);
  }
}

/** Limits on the cache of unreferenced kernels: their number, and the total size of the last result that each keeps. */
const MAX_IDLE_KERNELS = 256;
const MAX_IDLE_FLOATS = 1 << 25;
/** After this many launches the host waits for the device's queue, which keeps the page responsive. */
const LAUNCHES_PER_YIELD = 1024;
/** gpu.js needs a bound on iterations. This exceeds every loop in the helper functions that kernels call. */
const MAX_HELPER_ITERATIONS = 1000;

export class Device {
  readonly counts = { launches: 0, uploads: 0, readBacks: 0, compilations: 0, bytes: 0 };
  /** Least recently used first. */
  readonly #kernels = new Map<string, CachedKernel>();
  readonly #live = new Set<DeviceArray>();
  readonly #released = new AbortController();
  #context?: Handle["context"];
  #failure?: string;

  constructor(
    readonly gpu: Instance,
    readonly mode: GpuMode,
  ) {}

  /** Throws if the device is released, or has failed: what it holds cannot be trusted after that. */
  check(): void {
    if (this.#released.signal.aborted)
      throw new StateError("This GPU backend has been released. Make another with gpuBackend().");
    if (this.#failure) throw this.#error(this.#failure);
  }

  #error(reason: string, cause?: unknown): BackendError {
    return new BackendError(
      `The ${this.mode} device failed: ${reason.split("\n", 2).join(" ")} Release this backend and make another with ` +
        `gpuBackend(), try smaller arrays, or use the "wasm" backend.`,
      { cause },
    );
  }

  async #guarded<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    this.check();
    try {
      return await work();
    } catch (error) {
      this.check();
      throw error instanceof TracewellError ? error : this.#error(String(error), error);
    }
  }

  #kernelFor({ text, size, longestLoop }: Source, key: string): CachedKernel {
    let compiled = this.#kernels.get(key);
    if (!compiled) {
      checkFits(size);
      const functions = functionsFor(text);
      const kernel = this.gpu.createKernel(text, {
        output: [size],
        functions,
        injectedNative: preambleFor(functions),
        returnType: "Number",
        loopMaxIterations: Math.max(longestLoop, MAX_HELPER_ITERATIONS),
        // Results stay on the device, each in storage of its own, and in full precision: WebGL's default is not.
        pipeline: true,
        immutable: true,
        precision: "single",
        tactic: "precision",
      });
      compiled = { kernel, size, references: 0 };
      this.counts.compilations++;
    }
    this.#kernels.delete(key);
    this.#kernels.set(key, compiled);
    return compiled;
  }

  /** WebGPU reports running out of memory only by an event, and goes on with arrays of zeros. */
  #watch(context: Handle["context"]): void {
    if (this.#context === context) return;
    this.#context = context;
    const listener = (event: Event): void => void (this.#failure ??= (event as ErrorEvent).error.message);
    if ("device" in context)
      context.device.addEventListener("uncapturederror", listener, { signal: this.#released.signal });
  }

  async #start(source: Source, variant: string, args: Parameters<Kernel>, into: DeviceArray): Promise<DeviceArray> {
    await this.#guarded(async () => {
      const producer = this.#kernelFor(source, `${source.size} ${variant} ${source.text}`);
      producer.references++;
      try {
        into.result = { handle: await producer.kernel(...args, NaN, Infinity), producer };
      } catch (error) {
        producer.references--;
        throw error;
      }
      const { context } = into.result.handle;
      this.#watch(context);
      this.#live.add(into);
      this.counts.bytes += 4 * into.size;
      if (++this.counts.launches % LAUNCHES_PER_YIELD) return;
      if ("device" in context) await context.device.queue.onSubmittedWorkDone();
      else await new Promise((resume) => setTimeout(resume));
    });
    return into;
  }

  async #handleOf(array: DeviceArray): Promise<Handle> {
    if (!array.result) {
      await this.#start(printJoin([array.size]), "upload", [array.data!], array);
      this.counts.uploads++;
    }
    return array.result!.handle;
  }

  async launch(source: Source, arrays: readonly DeviceArray[], scalars: readonly number[] = []): Promise<DeviceArray> {
    const handles: Handle[] = [];
    for (const array of arrays) handles.push(await this.#handleOf(array));
    // A WebGL kernel is built for the sizes of its first arguments.
    return this.#start(
      source,
      arrays.map(({ size }) => size).join(),
      [...handles, ...scalars],
      new DeviceArray(source.size),
    );
  }

  /** Concatenates `arrays`. A kernel takes only a few arguments, so that is a tree of launches. */
  async join(arrays: readonly DeviceArray[]): Promise<DeviceArray> {
    if (arrays.length === 1) return this.retain(arrays[0]);
    const joined: DeviceArray[] = [];
    try {
      for (let i = 0; i < arrays.length; i += MAX_KERNEL_ARRAYS) {
        const group = arrays.slice(i, i + MAX_KERNEL_ARRAYS);
        const source = printJoin(group.map(({ size }) => size));
        joined.push(group.length > 1 ? await this.launch(source, group) : this.retain(group[0]));
      }
      return await this.join(joined);
    } finally {
      for (const array of joined) this.drop(array);
    }
  }

  async read(array: DeviceArray): Promise<Float32Array> {
    if (array.data) return array.data;
    const data = await this.#guarded(() => array.result!.handle.toArray());
    this.counts.readBacks++;
    const context = this.#context!;
    if ("getError" in context) {
      const code = context.isContextLost() ? context.CONTEXT_LOST_WEBGL : context.getError();
      if (code === context.CONTEXT_LOST_WEBGL) this.#failure ??= "its context was lost.";
      if (code) this.#failure ??= code === context.OUT_OF_MEMORY ? "it ran out of memory." : `WebGL error ${code}.`;
    }
    this.check();
    return (array.data = data);
  }

  retain(array: DeviceArray): DeviceArray {
    array.references++;
    return array;
  }

  drop(array: DeviceArray | undefined): void {
    if (array && !--array.references) this.#free(array);
  }

  #free(array: DeviceArray): void {
    if (!this.#live.delete(array)) return;
    array.result!.handle.delete();
    array.result!.producer.references--;
    this.counts.bytes -= 4 * array.size;
  }

  /** Evicts the least recently used unreferenced kernels until the cache is within its limits. */
  trim(): void {
    const idle = [...this.#kernels].filter(([, { references }]) => !references);
    let [count, floats] = [idle.length, idle.reduce((sum, [, { size }]) => sum + size, 0)];
    for (const [key, { kernel, size }] of idle) {
      if (count-- <= MAX_IDLE_KERNELS && floats <= MAX_IDLE_FLOATS) return;
      floats -= size;
      kernel.destroy();
      this.#kernels.delete(key);
    }
  }

  async release(): Promise<void> {
    if (this.#released.signal.aborted) return;
    this.#released.abort();
    for (const array of this.#live) this.#free(array);
    this.#kernels.clear();
    await this.gpu.destroy();
  }
}
