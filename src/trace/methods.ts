// The chainable methods of an array. They are added here because `np` is itself built on arrays.
import { NDArray } from "./array.js";
import { methods } from "./np/methods.js";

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
    return methods.transpose(this);
  },
});
