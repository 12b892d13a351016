// QR by Householder reflections, as a traced loop.
import type { NDArray } from "../array.js";
import * as ops from "../ops.js";
import { add, div, elementwise as op, gather, mul, select, sub } from "../ops.js";
import { scan } from "../transforms/scan.js";
import { flipped } from "./triangular.js";

export const upperTriangle = (a: NDArray): NDArray => select(ops.underDiagonal(a.shape, -1), 0, a);

/** `[r, q]` by one reflection at a time. It works on columns as rows, which are contiguous. */
export function householder(a: NDArray): NDArray[] {
  const [m, n] = a.shape;
  const places = ops.iota(m);
  const reflect = (columns: NDArray, [v, weight]: NDArray[]): NDArray =>
    sub(columns, ops.outer(mul(weight, ops.contract(columns, v, { left: "ij", right: "j", out: "i" })), v));
  const eliminate = (columns: NDArray, k: NDArray): [NDArray, NDArray[]] => {
    const column = gather(columns, k);
    const [head, tail] = [gather(column, k), select(op("lt", k, places), column, 0)];
    // As in LAPACK, a column with nothing under the diagonal is left as it is. Scaling keeps the squares in range.
    const top = ops.reduce("reduceMax", op("abs", tail));
    const done = op("eq", top, 0);
    const scale = select(done, 1, op("max", top, op("abs", head)));
    const [x, rest] = [select(done, 1, div(head, scale)), div(tail, scale)];
    const length = op("sqrt", add(mul(x, x), ops.reduce("reduceSum", mul(rest, rest))));
    const lead = add(x, select(op("lt", x, 0), ops.neg(length), length));
    const reflector = [select(op("eq", k, places), lead, rest), select(done, 0, div(1, mul(length, op("abs", lead))))];
    return [reflect(columns, reflector), reflector];
  };
  const [reduced, reflectors] = scan(eliminate, flipped(a), ops.iota(n));
  const [q] = scan((columns, h) => [reflect(columns, h), null], ops.identity(n, a.dtype, m), reflectors, {
    reverse: true,
  });
  return [upperTriangle(flipped(ops.sliceAxis(reduced, 1, 0, n))), flipped(q)];
}
