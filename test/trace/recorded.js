// Cases that python/record recorded from JAX: arguments, values, and the gradients for fixed cotangents.
import { readFileSync } from "node:fs";
import { np, tree, vjp } from "../../src/trace/index.js";
import { isFloat } from "../programs.js";

const decode = ([dtype, shape, values]) =>
  np.array(values.map(Number), { dtype: dtype.replace("int64", "int32"), shape });

/** The cases of a file in this folder, with their `args`, `values` and `gradients` as arrays. */
export function recordedCases(file) {
  const { cases } = JSON.parse(readFileSync(new URL(file, import.meta.url), "utf8"));
  return cases.map(({ args, values, gradients, ...rest }) => ({
    ...rest,
    args: args.map(decode),
    values: values.map(decode),
    gradients: gradients.map(decode),
  }));
}

/** A function that gives the leaves of what `f` gives, and then the gradients as they were recorded. */
export const withGradients =
  (f) =>
  (...xs) => {
    const [ys, pullback] = vjp((...args) => tree.leaves(f(...args)), ...xs);
    const cotangents = ys.map(({ size, shape, dtype }) => np.arange(size).div(4).add(1).reshape(shape).astype(dtype));
    return [...ys, ...pullback(cotangents).filter(isFloat)];
  };
