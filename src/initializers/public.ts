export { bernoulli, fastSpectralInitialization, normal, ones, randomSparse, uniform, zeros } from "./distributions.js";
export { cluster, line, orthogonal, ring, smallWorld } from "./topologies.js";
export type { Initializer, InitializerContext, InitializerFactory } from "./define.js";
export type { RandomSparseOptions } from "./distributions.js";
export type { WeightFunction, WeightSpec } from "./initialize.js";
export type { DegreeOptions } from "./scatter.js";
export type { ChainOptions, ClusterOptions, SmallWorldOptions } from "./topologies.js";
export type { MatrixLike } from "./weights.js";
