// The general solve, by LU factors.
import { dataOf, type NDArray } from "../array.js";
import { Variable, type Primitive } from "../ir/program.js";
import * as ops from "../ops.js";
import type { CoreParams } from "../ops.js";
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
