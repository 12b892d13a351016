// The built-in nodes. A class that is listed here is public, and files save it under this name. Export no other value.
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
export { Reservoir, type ReservoirOptions, type ReservoirParams } from "./reservoir.js";
export { Ridge, RidgeCV } from "./ridge.js";
export type { RidgeCVOptions, RidgeCVReport, RidgeOptions, RidgeReport } from "./ridge.js";
export { RLS, type RLSOptions, type RLSParams } from "./rls.js";
