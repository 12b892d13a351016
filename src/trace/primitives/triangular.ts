// Triangular factors and solves. Matrices lie on the first two axes, and any further axes are a batch.
// The fallbacks, a column at a time, serve backends without routines.
import { dataOf, type NDArray } from "../array.js";
import { isFloat } from "../dtype.js";
import { TraceError } from "../errors.js";
import { evalBatched } from "../ir/batch.js";
import { Variable } from "../ir/program.js";
import { factorCholesky, factorLu, substituteLower } from "../numerics/factorizations.js";
import * as ops from "../ops.js";
import { elementwise as op, gather, lowerTriangle, type CoreParams } from "../ops.js";
import { range, sameShape, sizeOf, type ArrayType } from "../shape.js";
import { bind, build } from "../trace.js";
import { scan } from "../transforms/scan.js";
import { checkOperands, nonlinear, single } from "./define.js";

function isSquare({ shape, dtype }: ArrayType): boolean {
  return isFloat(dtype) && shape.length >= 2 && shape[0] === shape[1];
}

const membersOf = ({ shape }: ArrayType): number => sizeOf(shape.slice(2));

/** The transpose of each matrix. */
export const flipped = (a: NDArray): NDArray => ops.transpose(a, [1, 0, ...range(a.ndim - 2, 2)]);

/** The symmetric matrix that the lower triangle of `a` stands for. */
export const mirrored = (a: NDArray): NDArray => ops.select(ops.underDiagonal(a.shape), a, flipped(a));

/** `f`, which takes single matrices, on each member of a batch. The first operand is a matrix; all have its batch axes. */
export function mapMembers(operands: readonly NDArray[], f: (...members: NDArray[]) => NDArray): NDArray {
  const [{ shape }] = operands;
  if (shape.length === 2) return f(...operands);
  const types = operands.map((x) => ({ shape: x.shape.slice(0, -1), dtype: x.dtype }));
  const program = build(types, (members) => [mapMembers(members, f)]);
  const [[result], [batched]] = evalBatched(
    program,
    operands,
    operands.map(() => true),
    shape.at(-1)!,
  );
  return ops.withBatch(result, batched, shape.at(-1)!);
}

/** Calls `solve` with a batch of right-hand sides `b` as further columns, for matrices that the batch shares. */
export function asColumns(b: NDArray, solve: (columns: NDArray) => NDArray): NDArray {
  const moved = ops.moveAxis(b, b.ndim - 1, 2);
  const [n, width, size, ...rest] = moved.shape;
  return ops.moveAxis(ops.reshape(solve(ops.reshape(moved, [n, width * size, ...rest])), moved.shape), 2, b.ndim - 1);
}

function choleskyByColumns(a: NDArray): NDArray {
  const rows = ops.iota(a.shape[0]);
  const eliminate = (rest: NDArray, k: NDArray): [NDArray, NDArray[]] => {
    const row = gather(rest, k);
    const pivot = gather(row, k);
    const column = ops.select(op("le", k, rows), ops.div(row, op("sqrt", pivot)), 0);
    return [ops.sub(rest, ops.outer(column, column)), [column, ops.convert(op("lt", 0, pivot), "int32")]];
  };
  const [, [columns, positive]] = scan(eliminate, mirrored(a), rows);
  return ops.select(op("eq", ops.reduce("reduceMin", positive), 1), flipped(columns), NaN);
}

/** From so many rows, skipping the blocks of zeros in a triangular product repays the slices that it takes. */
const LARGE_TRIANGLE = 192;

/** The product of two lower triangular matrices. Two `levels` of halving leave 3/8 of a full product's work. */
function lowerProduct(a: NDArray, b: NDArray, levels = 2): NDArray {
  const [n] = a.shape;
  if (!levels || n < LARGE_TRIANGLE) return ops.times(a, b);
  const half = n >> 1;
  const diagonal = (start: number, size: number): NDArray => {
    const window = { starts: [start, start], sizes: [size, size], steps: [1, 1] };
    return lowerProduct(ops.slice(a, window), ops.slice(b, window), levels - 1);
  };
  const below = ops.times(ops.sliceAxis(a, 0, half, n - half), ops.sliceAxis(b, 1, 0, half));
  const top = ops.embed(diagonal(0, half), [half, n], { starts: [0, 0], steps: [1, 1] });
  return ops.concatenate([top, ops.concatenate([below, diagonal(half, n - half)], 1)], 0);
}

export const cholesky = single<CoreParams["cholesky"]>({
  name: "cholesky",
  worthCompiling: true,
  infer([a]) {
    checkOperands(isSquare(a), "cholesky", [a], "square matrices of floats");
    return { shape: a.shape, dtype: a.dtype };
  },
  evaluate(l, [a]) {
    const [[n], count] = [a.shape, membersOf(a)];
    l.set(dataOf(a));
    for (let member = 0; member < count; member++) {
      factorCholesky(l, n, member, count);
      const failed = Number.isNaN(l[l.length - count + member]);
      for (let i = 0; i < n; i++)
        for (let j = failed ? 0 : i + 1; j < n; j++) l[(i * n + j) * count + member] = failed ? NaN : 0;
    }
  },
  // From Ȧ = L̇ Lᵀ + L L̇ᵀ: the lower triangular L⁻¹ L̇ and its transpose add up to L⁻¹ Ȧ L⁻ᵀ.
  jvp: ([tangent], _, factor) =>
    mapMembers([factor, tangent!], (l, t) => {
      const both = ops.solveLower(l, flipped(ops.solveLower(l, mirrored(t))));
      return lowerProduct(l, ops.mul(0.5, ops.add(lowerTriangle(both), lowerTriangle(both, -1))));
    }),
  transpose: nonlinear,
  batch: ([a]) => ops.cholesky(a),
  fallback: ([a]) => [a.size ? mapMembers([a], choleskyByColumns) : a],
});

function solveByColumns(l: NDArray, b: NDArray, transposed: boolean): NDArray {
  const substitute = (rest: NDArray, [column, k]: NDArray[]): [NDArray, NDArray] => {
    const x = ops.div(gather(rest, k), gather(column, k));
    return [ops.sub(rest, ops.outer(column, x)), x];
  };
  const columns = transposed ? lowerTriangle(l) : flipped(lowerTriangle(l));
  return scan(substitute, b, [columns, ops.iota(l.shape[0])], { reverse: transposed })[1];
}

export const solveLower = single<CoreParams["solveLower"]>({
  name: "solveLower",
  worthCompiling: true,
  infer([l, b]) {
    const holds = isSquare(l) && b.dtype === l.dtype && sameShape(b.shape, l.shape.with(1, b.shape[1]));
    checkOperands(holds, "solveLower", [l, b], "square matrices of floats, and as many matrices with as many rows");
    return { shape: b.shape, dtype: b.dtype };
  },
  evaluate(x, [l, b], { transposed }) {
    const [[n, width], count, factors] = [b.shape, membersOf(b), dataOf(l)];
    x.set(dataOf(b));
    for (let member = 0; member < count; member++)
      substituteLower(factors, x, n, width, member, member, count, transposed);
  },
  jvp([dl, db], [l], x, { transposed }) {
    const change = dl && mapMembers([dl, ops.neg(x)], (t, y) => ops.times(lowerTriangle(t), y, transposed));
    return ops.solveLower(l, ops.addTangents(db, change)!, transposed);
  },
  transpose(cotangent, [l], { transposed }) {
    return l instanceof Variable ? nonlinear.call(this) : [null, ops.solveLower(l, cotangent, !transposed)];
  },
  batch: ([l, b], [lBatched, bBatched], { transposed }, size) =>
    lBatched
      ? ops.solveLower(l, ops.withBatch(b, bBatched, size), transposed)
      : asColumns(b, (columns) => ops.solveLower(l, columns, transposed)),
  fallback: (inputs, { transposed }) => [
    inputs[1].size ? mapMembers(inputs, (l, b) => solveByColumns(l, b, transposed)) : inputs[1],
  ],
});

/** No rows are exchanged until the end: a row that has been the pivot is only passed over. */
function luByColumns(a: NDArray): NDArray {
  const [n] = a.shape;
  const [rows, columns] = [ops.iota(n), ops.positions(a.shape, 1)];
  const eliminate = ([rest, free]: NDArray[], k: NDArray): [[NDArray, NDArray], NDArray] => {
    const column = gather(flipped(rest), k);
    const sizes = ops.select(free, ops.select(op("eq", column, column), op("abs", column), 0), -1);
    const pivot = ops.reduce("reduceMin", ops.select(op("eq", sizes, ops.reduce("reduceMax", sizes)), rows, n));
    const left = op("and", free, op("ne", rows, pivot));
    const multipliers = ops.broadcast(ops.div(column, gather(column, pivot)), a.shape, [0]);
    const reduced = ops.sub(rest, ops.mul(multipliers, ops.broadcast(gather(rest, pivot), a.shape)));
    const changes = op("and", ops.broadcast(left, a.shape, [0]), op("and", op("le", k, columns), op("lt", columns, n)));
    return [[ops.select(changes, ops.select(op("eq", columns, k), multipliers, reduced), rest), left], pivot];
  };
  const [[factors], order] = scan(eliminate, [a, op("le", 0, rows)], rows);
  return gather(factors, order);
}

/**
 * LU with partial pivoting of the first `n` columns of `a[n, n + 1]`: `u` on and above the diagonal, and below it `l`,
 * whose diagonal is ones. The last column only follows the row exchanges, so it can record them.
 * `solveFactored` differentiates a solution without differentiating the factors.
 */
export const lu = single<CoreParams["lu"]>({
  name: "lu",
  worthCompiling: true,
  infer([a]) {
    checkOperands(
      isFloat(a.dtype) && a.shape[1] === a.shape[0] + 1,
      "lu",
      [a],
      "matrices of floats with one extra column",
    );
    return { shape: a.shape, dtype: a.dtype };
  },
  evaluate(factors, [a]) {
    const count = membersOf(a);
    factors.set(dataOf(a));
    for (let member = 0; member < count; member++) factorLu(factors, a.shape[0], member, count);
  },
  jvp() {
    throw new TraceError("The LU factors have no derivative. Use stopGradient on the matrix, or np.linalg.solve.");
  },
  transpose: nonlinear,
  batch: (inputs): NDArray => bind(ops.core.lu, inputs, {})[0],
  fallback: ([a]) => [a.size ? mapMembers([a], luByColumns) : a],
});
