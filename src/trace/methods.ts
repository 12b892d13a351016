// The chainable methods of an array. They are added here because `np` is itself built on arrays.
import { NDArray } from "./array.js";
import * as np from "./np/index.js";
import { get } from "./np/indexing.js";
import { at } from "./np/updates.js";

// prettier-ignore
const {
  abs, all, any, argmax, argmin, astype, clip, cos, dot, equal, exp, greater, greaterEqual, less, lessEqual, log, matmul,
  max, mean, min, mod, notEqual, prod, ravel, reshape, sin, slice, sqrt, square, squeeze, std, sum, take, tanh, transpose,
} = np;

// prettier-ignore
const methods = {
  add: np.add, sub: np.subtract, mul: np.multiply, div: np.divide, pow: np.power, neg: np.negative, var: np.var,
  at, cumsum: np.cumsum, get,
  abs, all, any, argmax, argmin, astype, clip, cos, dot, equal, exp, greater, greaterEqual, less, lessEqual, log, matmul,
  max, mean, min, mod, notEqual, prod, ravel, reshape, sin, slice, sqrt, square, squeeze, std, sum, take, tanh, transpose,
};

type Table = typeof methods;

/** `x.f(…)` is `np.f(x, …)`. */
export type Methods = {
  readonly [Name in keyof Table]: Table[Name] extends (x: never, ...rest: infer Rest) => infer Result
    ? (...rest: Rest) => Result
    : never;
};

declare module "./array.js" {
  interface NDArray extends Methods {
    /** The array with its axes in reverse order. */
    readonly T: NDArray;
  }
}

for (const [name, f] of Object.entries<(x: NDArray, ...rest: never[]) => unknown>(methods)) {
  Object.defineProperty(NDArray.prototype, name, {
    value(this: NDArray, ...rest: never[]) {
      return f(this, ...rest);
    },
  });
}

Object.defineProperty(NDArray.prototype, "T", {
  get(this: NDArray) {
    return transpose(this);
  },
});
