export * as initializers from "../initializers/public.js";
export { setSeed } from "../initializers/seed.js";
export { update, type Draft } from "./update.js";

export { Node, type AnyNode, type NodeOptions } from "./node.js";
export type { InitContext, Initial, Lesson, State } from "../driver/cell.js";
export type { AsyncBackend } from "../driver/engine.js";
export type { Sample, Series, SeriesList } from "../driver/series.js";
export type { Progress } from "../driver/task.js";
export type { AsyncOptions, Data, FitOptions, GenerateOptions, RunOptions, Runnable } from "./runnable.js";

export { F, Identity, Input, Output, ReLU, Sigmoid, Softmax, Softplus, Tanh } from "./activations.js";
export type { Activation, FOptions, SoftmaxOptions } from "./activations.js";
export { ES2N, type ES2NOptions, type ES2NParams } from "./es2n.js";
export { EuSN, type EuSNOptions, type EuSNParams } from "./eusn.js";
export { EstimatorNode, HostNode } from "./host.js";
export type { EstimatorNodeOptions, HostNodeOptions, HostState, Predictor } from "./host.js";
export { IPReservoir, type IPReservoirOptions, type IPReservoirParams } from "./intrinsicPlasticity.js";
export { LIF, type LIFOptions, type LIFParams } from "./lif.js";
export { LMS, type LMSOptions, type LMSParams } from "./lms.js";
export {
  LocalPlasticityReservoir,
  type LocalPlasticityOptions,
  type LocalPlasticityParams,
} from "./localPlasticity.js";
export { NVAR, type NVAROptions } from "./nvar.js";
export type { ReadoutOptions, ReadoutParams } from "./readout.js";
export type { RecurrentOptions } from "./recurrent.js";
export { Reservoir, type ReservoirOptions, type ReservoirParams } from "./reservoir.js";
export { Ridge, RidgeCV } from "./ridge.js";
export type { RidgeCVOptions, RidgeCVReport, RidgeOptions, RidgeReport } from "./ridge.js";
export { RLS, type RLSOptions, type RLSParams } from "./rls.js";
