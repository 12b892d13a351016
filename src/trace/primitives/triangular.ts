// The Cholesky factor and the triangular solve. Their fallbacks, a column at a time, serve backends without routines.
import { dataOf, type NDArray } from "../array.js";
import { isFloat } from "../dtype.js";
import { Variable } from "../ir/program.js";
import * as ops from "../ops.js";
import { elementwise as op, gather, lowerTriangle, type CoreParams } from "../ops.js";
import type { ArrayType } from "../shape.js";
import { scan } from "../transforms/scan.js";
import { checkOperands, nonlinear, single } from "./define.js";

export function isSquare({ shape, dtype }: ArrayType): boolean {
  return isFloat(dtype) && shape.length === 2 && shape[0] === shape[1];
}

export const flipped = (a: NDArray): NDArray => ops.transpose(a, [1, 0]);

/** The symmetric matrix that the lower triangle of `a` stands for. */
export const mirrored = (a: NDArray): NDArray => ops.select(ops.underDiagonal(a.shape), a, flipped(a));

export const cholesky = single<CoreParams["cholesky"]>({
  name: "cholesky",
  worthCompiling: true,
  infer([a]) {
    checkOperands(isSquare(a), "cholesky", [a], "a square matrix of floats");
    return { shape: a.shape, dtype: a.dtype };
  },
  evaluate(l, [matrix]) {
    const [a, [n]] = [dataOf(matrix), matrix.shape];
    for (let i = 0; i < n; i++) {
      for (let j = 0; j <= i; j++) {
        let rest = a[i * n + j];
        for (let k = 0; k < j; k++) rest -= l[i * n + k] * l[j * n + k];
        if (i === j && !(rest > 0)) return void l.fill(NaN);
        l[i * n + j] = i === j ? Math.sqrt(rest) : rest / l[j * n + j];
      }
    }
  },
  // From Ȧ = L̇ Lᵀ + L L̇ᵀ: the lower triangular L⁻¹ L̇ and its transpose add up to L⁻¹ Ȧ L⁻ᵀ.
  jvp([t], _, l) {
    const both = ops.solveLower(l, flipped(ops.solveLower(l, mirrored(t!))));
    return ops.times(l, ops.mul(0.5, ops.add(lowerTriangle(both), lowerTriangle(both, -1))));
  },
  transpose: nonlinear,
  batch: () => null,
  fallback([a]) {
    if (!a.size) return [a];
    const rows = ops.iota(a.shape[0]);
    const eliminate = (rest: NDArray, k: NDArray): [NDArray, NDArray[]] => {
      const row = gather(rest, k);
      const pivot = gather(row, k);
      const column = ops.select(op("le", k, rows), ops.div(row, op("sqrt", pivot)), 0);
      return [ops.sub(rest, ops.outer(column, column)), [column, ops.convert(op("lt", 0, pivot), "int32")]];
    };
    const [, [columns, positive]] = scan(eliminate, mirrored(a), rows);
    return [ops.select(op("eq", ops.reduce("reduceMin", positive), 1), flipped(columns), NaN)];
  },
});

export const solveLower = single<CoreParams["solveLower"]>({
  name: "solveLower",
  worthCompiling: true,
  infer([l, b]) {
    const holds = isSquare(l) && b.dtype === l.dtype && b.shape.length === 2 && b.shape[0] === l.shape[0];
    checkOperands(holds, "solveLower", [l, b], "a square matrix of floats, and a matrix with as many rows");
    return { shape: b.shape, dtype: b.dtype };
  },
  evaluate(x, [matrix, b], { transposed }) {
    const [l, [n, width]] = [dataOf(matrix), b.shape];
    x.set(dataOf(b));
    for (let step = 0; step < n; step++) {
      const i = transposed ? n - 1 - step : step;
      for (let k = transposed ? i + 1 : 0; k < (transposed ? n : i); k++) {
        const factor = l[transposed ? k * n + i : i * n + k];
        for (let j = 0; j < width; j++) x[i * width + j] -= factor * x[k * width + j];
      }
      for (let j = 0; j < width; j++) x[i * width + j] /= l[i * n + i];
    }
  },
  jvp: ([dl, db], [l], x, { transposed }) =>
    ops.solveLower(l, ops.addTangents(db, dl && ops.times(lowerTriangle(dl), ops.neg(x), transposed))!, transposed),
  transpose(cotangent, [l], { transposed }) {
    return l instanceof Variable ? nonlinear.call(this) : [null, ops.solveLower(l, cotangent, !transposed)];
  },
  batch([l, b], [lBatched], { transposed }, size) {
    if (lBatched) return null;
    return ops.reshape(ops.solveLower(l, ops.reshape(b, [b.shape[0], b.shape[1] * size]), transposed), b.shape);
  },
  fallback([l, b], { transposed }) {
    if (!b.size) return [b];
    const substitute = (rest: NDArray, [column, k]: NDArray[]): [NDArray, NDArray] => {
      const x = ops.div(gather(rest, k), gather(column, k));
      return [ops.sub(rest, ops.outer(column, x)), x];
    };
    const columns = transposed ? lowerTriangle(l) : flipped(lowerTriangle(l));
    return [scan(substitute, b, [columns, ops.iota(l.shape[0])], { reverse: transposed })[1]];
  },
});
