export { memoryCapacity, type MemoryCapacityOptions } from "./memoryCapacity.js";
export { mae, type MetricOptions, mse, nrmse, type NrmseOptions, rmse, rsquare, type Score } from "./metrics.js";
export { effectiveSpectralRadius, spectralRadius } from "./spectral.js";
