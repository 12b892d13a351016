// The general solve, and the eigenproblems. Kernels call back to the eigenproblems.
import { dataOf, wrap, type NDArray } from "../array.js";
import { TraceError } from "../errors.js";
import { batchByLoop } from "../ir/batch.js";
import { Variable, type Primitive } from "../ir/program.js";
import { eigenvalues } from "../numerics/eigenvalues.js";
import { symmetricEigen } from "../numerics/symmetric.js";
import * as ops from "../ops.js";
import type { CoreParams, NoParams } from "../ops.js";
import type { Shape } from "../shape.js";
import { bind } from "../trace.js";
import { nonlinear, single } from "./define.js";
import { asColumns, flipped, mapMembers } from "./triangular.js";

type Side = CoreParams["solveLower"];

/** Up to so many rows, a batch is permuted by comparisons, which vectorize across it as indexing does not. */
const FEW_ROWS = 8;

/** `b[order]` for each member, or with `inverse` the array whose rows `order` are `b`. */
function permuted(b: NDArray, order: NDArray, inverse: boolean): NDArray {
  const [n] = b.shape;
  return mapMembers([b, order], (rows, own) => {
    if (b.ndim === 2 || n > FEW_ROWS) return inverse ? ops.scatterAdd(rows, own, n) : ops.gather(rows, own);
    const shape = [n, ...rows.shape];
    const [from, to] = inverse ? [0, 1] : [1, 0];
    const chosen = ops.elementwise("eq", ops.broadcast(own, shape, [from]), ops.positions(shape, to));
    return ops.reduce("reduceSum", ops.select(chosen, ops.broadcast(rows, shape, [0, 2]), 0), [0]);
  });
}

/** The operands of `solveFactored` that stand for one matrix `a`. */
export function factored(a: NDArray): NDArray[] {
  const [n] = a.shape;
  const numbers = ops.convert(ops.positions([n, 1], 0), a.dtype);
  const [all] = bind(ops.core.lu, [ops.concatenate([ops.elementwise("stopGradient", a), numbers], 1)], {});
  const factors = ops.sliceAxis(all, 1, 0, n);
  const order = ops.convert(ops.reshape(ops.sliceAxis(all, 1, n, 1), [n]), "int32");
  return [a, ops.select(ops.identity(n, "bool"), 1, factors), flipped(factors), order];
}

function substitute([, l, uFlipped, order, b]: readonly NDArray[], { transposed }: Side): NDArray {
  if (!transposed) return ops.solveLower(uFlipped, ops.solveLower(l, permuted(b, order, false)), true);
  return permuted(ops.solveLower(l, ops.solveLower(uFlipped, b), true), order, true);
}

/**
 * `a⁻¹ · b`, or `a⁻ᵀ · b`. The operands are a, then l, uᵀ and order such that `a[order] = l · u`, then b. Only the lower
 * triangles of l and uᵀ are read, and all may end in batch axes. The derivative goes to `a` and not to its factors, so it
 * needs one more substitution and no more factoring.
 */
export const solveFactored: Primitive<Side> = single<Side>({
  name: "solve",
  worthCompiling: true,
  infer: ([, , , , { shape, dtype }]) => ({ shape, dtype }),
  evaluate: (out, inputs, params) => out.set(dataOf(substitute(inputs, params))),
  expand: (inputs, params) => [substitute(inputs, params)],
  jvp([da, , , , db], primals, x, params) {
    const change = ops.addTangents(
      db,
      da && mapMembers([da, ops.neg(x)], (t, y) => ops.times(t, y, params.transposed)),
    );
    return change && bind(solveFactored, primals.with(4, change), params)[0];
  },
  transpose(cotangent, inputs, { transposed }) {
    if (inputs[0] instanceof Variable) nonlinear.call(this);
    const [result] = bind(solveFactored, inputs.with(4, cotangent) as NDArray[], { transposed: !transposed });
    return [null, null, null, null, result];
  },
  batch(inputs, batched, params, size) {
    const solve = (operands: NDArray[]): NDArray => bind(solveFactored, operands, params)[0];
    return batched.indexOf(true) < 4
      ? solve(inputs.map((x, i) => ops.withBatch(x, batched[i], size)))
      : asColumns(inputs[4], (columns) => solve(inputs.with(4, columns)));
  },
});

/** An eigenproblem, which is solved in float64 and has a vector and one more array as results. */
function spectral(
  name: string,
  second: (n: number) => Shape,
  solve: (a: Float64Array, n: number) => Float64Array[],
  jvp: Primitive<NoParams>["jvp"],
): Primitive<NoParams> {
  return {
    name,
    infer: ([{ shape, dtype }]) => [[shape[0]], second(shape[0])].map((extents) => ({ shape: extents, dtype })),
    evaluate: ([a], _, types) =>
      solve(Float64Array.from(dataOf(a)), a.shape[0]).map((data, i) =>
        wrap(a.dtype === "float32" ? Float32Array.from(data) : data, types[i].shape),
      ),
    jvp,
    transpose: nonlinear,
    batch: batchByLoop,
  };
}

/** Its operand and its tangent are symmetric. */
export const eigh: Primitive<NoParams> = spectral(
  "eigh",
  (n) => [n, n],
  symmetricEigen,
  ([a], [t]) => {
    const [values, vectors] = bind(eigh, [a], {});
    const turned = ops.times(vectors, ops.times(t!, vectors), true);
    const diagonal = ops.identity(values.size, "bool");
    const gaps = ops.sub(ops.broadcast(values, a.shape), flipped(ops.broadcast(values, a.shape)));
    const mixing = ops.select(diagonal, 0, ops.div(turned, ops.select(diagonal, 1, gaps)));
    return [
      [values, vectors],
      [ops.reduce("reduceSum", ops.select(diagonal, turned, 0), [0]), ops.times(vectors, mixing)],
    ];
  },
);

export const eigvals = spectral(
  "eigvals",
  (n) => [n],
  (a, n) => {
    const { real, imag } = eigenvalues(a, n);
    const modulus = real.map((x, i) => Math.hypot(x, imag[i]));
    const order = [...real.keys()].sort((i, j) => modulus[j] - modulus[i]);
    return [real, imag].map((part) => Float64Array.from(order, (i) => part[i]));
  },
  () => {
    throw new TraceError(
      "np.linalg.eigvals has no derivative. Use stopGradient on its argument, or eigh if it is symmetric.",
    );
  },
);
