export { memoryCapacity, type MemoryCapacityOptions } from "./memoryCapacity.js";
export { mae, type MetricOptions, mse, nrmse, type NrmseOptions, rmse, rsquare, type Score } from "./metrics.js";
export { effectiveSpectralRadius, spectralRadius } from "./spectral.js";

export { fixedPoints, type FixedPoint, type FixedPointOptions } from "./dynamics/fixedPoints.js";
export { conditionalLyapunovSpectrum, kaplanYorkeDimension, lyapunovSpectrum } from "./dynamics/lyapunov.js";
export type { ConditionalLyapunovOptions, LyapunovOptions } from "./dynamics/lyapunov.js";
export { inputSensitivity, type SensitivityOptions } from "./dynamics/sensitivity.js";
export type { ClosedLoopOptions } from "./dynamics/system.js";

export { attractorError, type AttractorError, type AttractorErrorOptions } from "./closedLoop/attractor.js";
export { errorByLead, validTime } from "./closedLoop/errors.js";
export type { Forecasts, LeadErrorOptions, ValidTime, ValidTimeOptions } from "./closedLoop/errors.js";
export { rollouts, type RolloutOptions, type Rollouts } from "./closedLoop/rollouts.js";

export * as conceptors from "./conceptors/algebra.js";
export { loadPatterns, type LoadOptions } from "./conceptors/load.js";
export { alignPhase, type AlignOptions } from "./conceptors/phase.js";
