import "../trace/index.js";

export { minimize, type Bound, type MinimizeOptions, type MinimizeResult } from "./minimize.js";
export { adam, adamw, chain, clipByGlobalNorm, globalNorm, sgd } from "./optimizers.js";
export type {
  AdamOptions,
  AdamwOptions,
  GradientTransform,
  LearningRate,
  Optimizer,
  OptimizerState,
  SgdOptions,
} from "./optimizers.js";
export { cosineDecaySchedule, exponentialDecay, linearSchedule, warmupCosineDecaySchedule } from "./schedules.js";
export type { Schedule } from "./schedules.js";
