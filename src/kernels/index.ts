import "./eager.js";

export { getBackend, setBackend, type Backend } from "./backend.js";
export { jit, type JitOptions } from "./jit.js";
export { makeSource } from "./source.js";
export { getThreads, setThreads } from "./threads/settings.js";
