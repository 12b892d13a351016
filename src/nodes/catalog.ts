// The built-in nodes. A class that is listed here is public, and files save it under this name. Export no other value.
export { F, Identity, Input, Output, ReLU, Sigmoid, Softmax, Softplus, Tanh } from "./activations.js";
export type { Activation, FOptions, SoftmaxOptions } from "./activations.js";
export { ConceptorNetwork } from "./conceptorNetwork.js";
export type {
  ConceptorNetworkOptions,
  ConceptorNetworkParams,
  MorphOptions,
  RecallOptions,
} from "./conceptorNetwork.js";
export { ContinuousReservoir, type ContinuousReservoirOptions, type ContinuousReservoirParams } from "./continuous.js";
export { Delay, type DelayOptions } from "./delay.js";
export { ES2N, type ES2NOptions, type ES2NParams } from "./es2n.js";
export { EuSN, type EuSNOptions, type EuSNParams } from "./eusn.js";
export { HAGReservoir, type HAGReservoirOptions } from "./hag.js";
export type { HAGReport, HAGRule } from "./hagRule.js";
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
export { LocalReservoirs, type LocalReservoirsOptions } from "./localReservoirs.js";
export { LocalRidge, type LocalRidgeOptions } from "./localRidge.js";
export { NVAR, type NVAROptions } from "./nvar.js";
export { PCA, type PCAOptions, type PCAParams } from "./pca.js";
export { Reservoir, type ReservoirOptions, type ReservoirParams } from "./reservoir.js";
export { ResidualReservoir, type ResidualReservoirOptions, type ResidualReservoirParams } from "./residual.js";
export { Ridge, RidgeCV } from "./ridge.js";
export type { RidgeCVOptions, RidgeCVReport, RidgeOptions, RidgeReport } from "./ridge.js";
export { RLS, type RLSOptions, type RLSParams } from "./rls.js";
export { Scaler, type ScalerOptions, type ScalerParams } from "./scaler.js";
export { SpikeEncoder, type SpikeEncoderOptions, type SpikeEncoderParams } from "./spikeEncoder.js";
export { SpikeFilter, type SpikeFilterOptions, type SpikeFilterParams } from "./spikeFilter.js";
export { Square, type SquareOptions } from "./square.js";
