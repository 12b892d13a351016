import "./eager.js";

export { getBackend, setBackend, type Backend } from "./backend.js";
export type { KernelBuilder, KernelInput, Scalar } from "./custom/builder.js";
export { defineKernel, type KernelDefinition } from "./custom/define.js";
export { jit, type JitOptions } from "./jit.js";
export { jitAsync, type DeviceBackend, type JitAsyncOptions } from "./jitAsync.js";
export { makeSource } from "./source.js";
export { getThreads, setThreads } from "./threads/settings.js";
