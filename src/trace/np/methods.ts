import * as np from "./index.js";
import { at, get } from "./updates.js";

// prettier-ignore
const {
  abs, all, any, argmax, argmin, astype, clip, cos, dot, equal, exp, greater, greaterEqual, less, lessEqual, log, matmul,
  max, mean, min, mod, notEqual, prod, ravel, reshape, sin, slice, sqrt, square, squeeze, std, sum, take, tanh, transpose,
} = np;

/** The functions that are also methods of an array, by the name of the method. */
// prettier-ignore
export const methods = {
  add: np.add, sub: np.subtract, mul: np.multiply, div: np.divide, pow: np.power, neg: np.negative, var: np.var,
  at, cumsum: np.cumsum, get,
  abs, all, any, argmax, argmin, astype, clip, cos, dot, equal, exp, greater, greaterEqual, less, lessEqual, log, matmul,
  max, mean, min, mod, notEqual, prod, ravel, reshape, sin, slice, sqrt, square, squeeze, std, sum, take, tanh, transpose,
};
