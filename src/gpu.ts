// The entry `tracewell/gpu`: traced programs and models on WebGPU or WebGL 2, through gpu.js.
import { Compiler } from "./kernels/backends/gpu/compiler.js";
import { Device, type GpuCounts } from "./kernels/backends/gpu/device.js";
import { findMode, importLibrary, libraryIn, type GpuMode } from "./kernels/backends/gpu/library.js";
import type { DeviceBackend } from "./kernels/jitAsync.js";
import type { AsyncBackend } from "./driver/engine.js";
import { engineOn } from "./model/gpuEngine.js";
import "./trace/index.js";
import { checkOptions, is } from "./trace/options.js";
import { checkSurplus } from "./trace/warnings.js";

export { jitAsync, type JitAsyncOptions } from "./kernels/jitAsync.js";
export type { GpuCounts, GpuMode };

export interface GpuOptions {
  /** `"auto"`, the default, takes WebGPU where there is an adapter and else WebGL 2. It never takes the CPU. */
  readonly mode?: GpuMode | "auto";
  /** The class `GPU` of gpu.js, or its module. By default the package is imported. */
  readonly library?: unknown;
}

/** A device for `jitAsync`, `runAsync` and `fitAsync`. It computes in float32. */
export interface GpuBackend extends AsyncBackend, DeviceBackend {
  readonly name: "gpu";
  /** What its kernels run on. */
  readonly mode: GpuMode;
  /** The counts at this moment. */
  readonly counts: GpuCounts;
  /** Frees its kernels and all their memory. Calls under way, and later ones, reject. */
  release(): Promise<void>;
}

const modes: readonly GpuMode[] = ["webgpu", "webgl2"];

/** Loads gpu.js and opens a device. It rejects with a `BackendError` if the library or the mode is absent. */
export async function gpuBackend(options?: GpuOptions): Promise<GpuBackend> {
  checkSurplus("gpuBackend", arguments, 1);
  const { mode: wanted = "auto", library: given } = checkOptions("gpuBackend", options, {
    mode: is.oneOf("auto", ...modes),
    library: is.rule("the class GPU of gpu.js 2.24 or later, or its module", (value) => Boolean(libraryIn(value))),
  });
  const GPU = libraryIn(given) ?? (await importLibrary());
  const mode = await findMode(GPU, wanted === "auto" ? modes : [wanted]);
  const device = new Device(new GPU({ mode }), mode);
  const compiler = new Compiler(device);
  return {
    name: "gpu",
    mode,
    get counts() {
      return { ...device.counts };
    },
    release() {
      checkSurplus("release", arguments, 0);
      return device.release();
    },
    compile: (program, weights) => compiler.compile(program, weights),
    engine: engineOn(compiler),
  };
}
