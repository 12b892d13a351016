import { NDArray } from "./array.js";
import { ShapeError, TraceError } from "./errors.js";
import { batchByLoop } from "./ir/batch.js";
import type { Primitive } from "./ir/program.js";
import { nonlinear } from "./primitives/define.js";
import { formatType, sameType, type ArrayType } from "./shape.js";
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
  batch: batchByLoop,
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
