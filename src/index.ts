export * from "./trace/index.js";
export * from "./kernels/index.js";
export * from "./nodes/index.js";
export * from "./model/index.js";
export * from "./analysis/index.js";
