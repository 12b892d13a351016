import { getBackend, getThreads, setBackend } from "tracewell";
import { gpuBackend, type GpuBackend, type GpuMode } from "tracewell/gpu";
import { type BackendChoice, type Fitted, type Jobs } from "../protocol.js";

/** Set by the build. */
declare const HAS_GPU_JS: boolean;

export interface Opened {
  readonly device?: GpuBackend;
  readonly dtype: "float32" | "float64";
  readonly ran: Fitted["ran"];
}

const devices: Partial<Record<GpuMode, GpuBackend>> = {};

/** Makes `choice` ready. What ran is read back from the library, which takes another where one is forbidden. */
export async function open(choice: BackendChoice): Promise<Opened> {
  if (choice === "wasm" || choice === "js") {
    setBackend(choice);
    const backend = getBackend();
    const threads = backend === "wasm" ? getThreads() : 1;
    return {
      dtype: "float64",
      ran: { backend, detail: `float64, ${threads > 1 ? `up to ${threads} threads` : "1 thread"}` },
    };
  }
  setBackend("wasm");
  const device = (devices[choice] ??= await gpuBackend({ mode: choice }));
  return { device, dtype: "float32", ran: { backend: device.mode, detail: "float32, through gpu.js" } };
}

async function obstacle(mode: GpuMode): Promise<string | null> {
  if (!HAS_GPU_JS) return "This copy of the page runs on the CPU only.";
  try {
    await (await gpuBackend({ mode })).release();
    return null;
  } catch {
    // The library's message is advice for programmers.
    return `This browser cannot run ${mode}.`;
  }
}

export async function probe(): Promise<Jobs["probe"]["result"]> {
  return { webgpu: await obstacle("webgpu"), webgl2: await obstacle("webgl2") };
}
