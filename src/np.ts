// The entry `tracewell/np`: the members of `np`, for `import * as np`. esbuild drops the unused members of a namespace
// only when it is imported in this way.
import "./index.js";

export * from "./trace/np/index.js";
