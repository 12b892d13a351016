// Named imports, because using the namespace as a value would put all of `np` into every bundle.
// prettier-ignore
import {
  abs, add, all, any, argmax, argmin, astype, clip, cos, cumsum, divide, dot, equal, exp, greater, greaterEqual, less,
  lessEqual, log, matmul, max, mean, min, mod, multiply, negative, notEqual, power, prod, ravel, reshape, sin, slice, sqrt,
  square, squeeze, std, subtract, sum, take, tanh, transpose, var as variance,
} from "./index.js";
import { at, get } from "./updates.js";

/** The functions that are also methods of an array, by the name of the method. */
// prettier-ignore
export const methods = {
  add, sub: subtract, mul: multiply, div: divide, pow: power, neg: negative, var: variance,
  at, cumsum, get,
  abs, all, any, argmax, argmin, astype, clip, cos, dot, equal, exp, greater, greaterEqual, less, lessEqual, log, matmul,
  max, mean, min, mod, notEqual, prod, ravel, reshape, sin, slice, sqrt, square, squeeze, std, sum, take, tanh, transpose,
};
