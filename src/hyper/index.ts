import "../trace/index.js";

export { inProcess, type Executor, type ExecutorSession } from "./search/executor.js";
export { parseSearchLog } from "./search/log.js";
export { redis, type RedisOptions } from "./search/redis/executor.js";
export { startWorker, type SearchWorker, type SearchWorkerOptions } from "./search/redis/worker.js";
export { search, type SearchOptions, type SearchProgress } from "./search/search.js";
export { choice, integer, logNormal, logUniform, normal, uniform } from "./search/space.js";
export type {
  Bell,
  Choice,
  Dimension,
  Params,
  ParamsOf,
  ParamValue,
  Range,
  Space,
  StepOptions,
} from "./search/space.js";
export { threads } from "./search/threads.js";
export type { Job, Objective, Score, SearchResult, Trial } from "./search/trial.js";
export { timeSplits, validationLoss } from "./search/validation.js";
export type { Fittable, SplitOptions, TimeSplit, ValidationOptions } from "./search/validation.js";

export type { Hyperparameter } from "./gradient/axes.js";
export { adam, clipByGlobalNorm, sgd } from "../optimize/optimizers.js";
export type { AdamOptions, Optimizer, SgdOptions } from "../optimize/optimizers.js";
export { train, type TrainOptions, type TrainProgress, type TrainResult } from "./gradient/train.js";
export { tune } from "./gradient/tune.js";
export type { Hyperparameters, TuneOptions, TuneProgress, TuneResult, TuneStep } from "./gradient/tune.js";
