import "./runtime/eager.js";

export { getBackend, setBackend, type Backend, type BackendName, type NativeBackend } from "./backends/select.js";
export type { KernelBuilder, KernelInput, Scalar } from "./kernelBuilder.js";
export { defineKernel, type KernelDefinition } from "./defineKernel.js";
export { jit, type JitOptions } from "./jit.js";
export { jitAsync, type DeviceBackend, type JitAsyncOptions } from "./jitAsync.js";
export { makeSource } from "./makeSource.js";
export { getThreads, setThreads } from "./runtime/threads/settings.js";
