export { feedback, link, merge, type AnyModel, type FeedbackOptions, type Operand } from "./compose.js";
export { deepESN, ESN, type DeepESNOptions, type EchoOptions, type ESNOptions } from "./esn.js";
export { Model, type Edge, type ModelOptions, type ModelParams, type ModelState } from "./model.js";
export { deserialize, readMetadata, serialize } from "./saving/serialize.js";
export type { DeserializeOptions, SerializeOptions } from "./saving/serialize.js";
export type { NodeClass } from "./saving/kinds.js";
