// What Tracewell uses of gpu.js 2.24, and how it finds the library and a device.
import { BackendError } from "../../../trace/errors.js";

/** The browser interface that kernels run on. */
export type GpuMode = "webgpu" | "webgl2";

export interface FunctionSettings {
  readonly name: string;
  readonly source: string;
  readonly argumentTypes: string[];
  readonly returnType: string;
}

interface WebGpuContext {
  readonly device: EventTarget & { readonly queue: { onSubmittedWorkDone(): Promise<void> } };
}

/** A texture or a storage buffer. It works only while the kernel that made it exists. */
export interface Handle {
  readonly context: WebGpuContext | WebGL2RenderingContext;
  toArray(): Float32Array | Promise<Float32Array>;
  delete(): void;
}

export interface Kernel {
  (...args: (Handle | Float32Array | number)[]): Handle | Promise<Handle>;
  destroy(): void;
}

export interface Instance {
  createKernel(source: string, settings: object): Kernel;
  destroy(): Promise<void>;
}

export interface Library {
  new (settings: { mode: GpuMode }): Instance;
  readonly isWebGL2Supported: boolean;
  isWebGPUAvailable(): Promise<boolean>;
}

/** The class `GPU`, from itself or from any form of its module. */
export function libraryIn(given: unknown): Library | undefined {
  const { GPU, default: whole } = (given ?? {}) as { GPU?: unknown; default?: { GPU?: unknown } };
  return [GPU, whole?.GPU, given].find(
    (one): one is Library => typeof (one as Library | undefined)?.isWebGPUAvailable === "function",
  );
}

export async function importLibrary(): Promise<Library> {
  const advice =
    `The GPU backend needs gpu.js 2.24 or later: npm install gpu.js. In a page without a bundler, load its ` +
    `dist/gpu-browser.min.js with a script tag and call gpuBackend({ library: GPU }).`;
  let library: Library | undefined;
  try {
    // As any string, so that Tracewell type-checks without the package. Bundlers still see the name.
    library = libraryIn(await import("gpu.js" as string));
  } catch (cause) {
    throw new BackendError(advice, { cause });
  }
  if (!library) throw new BackendError(advice);
  return library;
}

/** The first of `modes` that exists here. Left to choose, gpu.js would take the CPU without a word. */
export async function findMode(library: Library, modes: readonly GpuMode[]): Promise<GpuMode> {
  for (const mode of modes) {
    if (mode === "webgpu" ? await library.isWebGPUAvailable() : library.isWebGL2Supported) return mode;
  }
  throw new BackendError(
    `The GPU backend found no ${modes.join(" or ")} device here. It needs a browser that has one, and for webgpu a ` +
      `page on https or localhost. Elsewhere use the "wasm" backend, which is the default.`,
  );
}
