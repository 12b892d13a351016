export { feedback, link, merge, type AnyModel, type FeedbackOptions, type Operand } from "./compose.js";
export { deepESN, ESN, type DeepESNOptions, type EchoOptions, type ESNOptions } from "./esn.js";
export { Model, type Edge, type ModelOptions, type ModelParams, type ModelState } from "./model.js";
export { deserialize, readMetadata, serialize } from "./saving/serialize.js";
export type { DeserializeOptions, SerializeOptions } from "./saving/serialize.js";
export type { NodeClass } from "./saving/kinds.js";

export { Classifier } from "./classification/classifier.js";
export type {
  ClassifierOptions,
  ClassifierSettings,
  CrossValidation,
  Representation,
} from "./classification/classifier.js";
export { accuracy, confusionMatrix, stratifiedFolds } from "./classification/labels.js";
export type { ConfusionMatrix, Fold, FoldOptions, Label, Labels } from "./classification/labels.js";
export { hybridESN, parallelESN, type HybridESNOptions, type ParallelESNOptions } from "./spaceTime.js";
