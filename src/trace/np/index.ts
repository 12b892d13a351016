export { arange, array, eye, full, fullLike, linspace, ones, onesLike, zeros, zerosLike } from "./creation.js";
export * from "./elementwise.js";
export { slice, take } from "./indexing.js";
export * from "./manipulation.js";
export * from "./products.js";
export {
  all,
  any,
  argmax,
  argmin,
  logSoftmax,
  logsumexp,
  max,
  mean,
  min,
  prod,
  softmax,
  std,
  sum,
  variance as var,
} from "./reductions.js";
export { einsum } from "./einsum.js";
export * as linalg from "./linalg/index.js";
export { diag, trace, tril, triu } from "./matrices.js";
export * from "./sequences.js";
export { complex } from "./complex.js";
export * as fft from "./fft.js";
export * from "./special.js";
export { convolve, correlate } from "./convolution.js";
export * from "./geometry.js";
export * from "./lookup.js";
export * from "./statistics.js";
