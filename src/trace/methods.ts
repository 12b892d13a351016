// The chainable methods of an array. They are added here because `np` is itself built on arrays.
import { NDArray } from "./array.js";
import { rowsOf } from "./np/iteration.js";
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
    /** `x.get(0)`, `x.get(1)`, and so on. A scalar is not iterable. */
    [Symbol.iterator](): IterableIterator<NDArray>;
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

function iterate(this: NDArray): IterableIterator<NDArray> {
  return rowsOf(this);
}

// Jest and vitest iterate whatever has a truthy iterator, down to the scalars, so a scalar cannot have one that throws.
// With `false` they leave it alone and JavaScript raises the TypeError; with `undefined`, `Array.from` would give [].
Object.defineProperty(NDArray.prototype, Symbol.iterator, {
  get(this: NDArray) {
    return this.shape?.length > 0 && iterate;
  },
});
