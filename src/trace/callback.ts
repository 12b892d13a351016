import { NDArray } from "./array.js";
import { ShapeError, TraceError } from "./errors.js";
import type { Primitive } from "./ir/program.js";
import { concatenate, full, reshape, sliceAxis } from "./ops.js";
import { nonlinear } from "./primitives/define.js";
import { formatType, range, sameType, type ArrayType } from "./shape.js";
import { bind } from "./trace.js";

interface Callback {
  readonly name: string;
  readonly f: (...args: NDArray[]) => NDArray[];
  readonly types: readonly ArrayType[];
}

export const callbackPrimitive: Primitive<Callback> = {
  name: "callback",
  effectful: true,
  infer: (_, { types }) => [...types],
  evaluate(inputs, { name, f, types }) {
    const results = f(...inputs);
    if (results.length === types.length && results.every((y, i) => y instanceof NDArray && sameType(y, types[i]))) {
      return results;
    }
    throw new ShapeError(
      `${name} must give (${types.map(formatType).join(", ")}) but gave (${results.map(String).join(", ")}).`,
    );
  },
  jvp(_, __, { name }) {
    throw new TraceError(
      `${name} runs as plain JavaScript, so nothing can be differentiated through it. ` +
        `Write it with np, or cut the path to it with stopGradient.`,
    );
  },
  transpose: nonlinear,
  batch(inputs, batched, params, size) {
    const member = (x: NDArray, at: number): NDArray => reshape(sliceAxis(x, x.ndim - 1, at, 1), x.shape.slice(0, -1));
    const calls = range(size).map((at) =>
      bind(
        callbackPrimitive,
        inputs.map((x, i) => (batched[i] ? member(x, at) : x)),
        params,
      ),
    );
    const stacked = params.types.map(({ shape, dtype }, i) =>
      size
        ? concatenate(
            calls.map((results) => reshape(results[i], [...shape, 1])),
            shape.length,
          )
        : full({ shape: [...shape, 0], dtype }, 0),
    );
    return [stacked, stacked.map(() => true)];
  },
};

/** Calls plain JavaScript on concrete arrays, in program order, even from inside a compiled loop. Kernels are cached by `f`'s identity. */
export function callback(
  name: string,
  f: Callback["f"],
  types: readonly ArrayType[],
  args: readonly NDArray[],
): NDArray[] {
  return bind(callbackPrimitive, args, { name, f, types: types.map(({ shape, dtype }) => ({ shape, dtype })) });
}
