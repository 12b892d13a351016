import "../trace/index.js";

export { fromAeonClassification } from "./aeon.js";
export { mackeyGlass, type MackeyGlassOptions, narma, type NarmaOptions } from "./delayed.js";
export {
  doublescrollField,
  henonStep,
  logisticStep,
  lorenz96Field,
  lorenzField,
  mackeyGlassField,
  mackeyGlassStep,
  multiscrollField,
  narmaStep,
  rabinovichFabrikantField,
  rosslerField,
  type Coefficients,
  type Dynamics,
  type NarmaState,
} from "./dynamics.js";
export {
  doublescroll,
  type FlowOptions,
  lorenz,
  lorenz96,
  multiscroll,
  rabinovichFabrikant,
  rossler,
} from "./flows.js";
export { japaneseVowels, type JapaneseVowelsOptions } from "./japaneseVowels.js";
export {
  kuramotoSivashinsky,
  type KuramotoSivashinskyOptions,
  kuramotoSivashinskyStep,
} from "./kuramotoSivashinsky.js";
export { henonMap, logisticMap } from "./maps.js";
export { mso, mso2, mso8, type MsoOptions } from "./mso.js";
export { type Label, oneHotEncode } from "./oneHotEncode.js";
export { santafeLaser } from "./santafeLaser.js";
export type { FileContents } from "./text.js";
export { type Forecasting, type ForecastingOptions, toForecasting } from "./toForecasting.js";
