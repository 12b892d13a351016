export * as initializers from "../initializers/public.js";
export { setSeed } from "../initializers/seed.js";
export { update, type Draft } from "./update.js";

export { Node, type AnyNode, type NodeOptions } from "./base/node.js";
export type { InitContext, Initial, Lesson, State, TrainingNoise } from "../driver/vertex.js";
export type { AsyncBackend } from "../driver/engine.js";
export type { Sample, Series, SeriesList } from "../driver/series.js";
export type { Progress } from "../driver/task.js";
export type { AsyncOptions, Data, FitOptions, GenerateOptions, RunOptions, Runnable } from "../driver/runnable.js";

export type { ReadoutOptions, ReadoutParams } from "./base/readout.js";
export type { RecurrentOptions } from "./base/recurrent.js";
export * from "./catalog.js";
