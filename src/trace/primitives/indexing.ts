// Primitives whose positions are operands.
import { dataOf, type NDArray } from "../array.js";
import { isFloat } from "../dtype.js";
import { Variable } from "../ir/program.js";
import * as ops from "../ops.js";
import type { CoreParams } from "../ops.js";
import { range, sameShape, sizeOf } from "../shape.js";
import { checkOperands, linear, nonlinear, single } from "./define.js";

/** Pairs each element of the indexed rows with the row of `length` that its clamped index names. */
function eachIndexed(
  indices: NDArray,
  length: number,
  width: number,
  visit: (own: number, named: number) => void,
): void {
  dataOf(indices).forEach((index, i) => {
    const row = Math.max(0, Math.min(length - 1, index));
    for (let j = 0; j < width; j++) visit(i * width + j, row * width + j);
  });
}

/** Batched indices into `length` rows, as indices into those rows with the batch folded in: row · size + member. */
function foldBatch(indices: NDArray, length: number, size: number): NDArray {
  const clamped = ops.elementwise("max", 0, ops.elementwise("min", indices, length - 1));
  return ops.add(ops.mul(clamped, size), ops.broadcast(ops.iota(size), indices.shape));
}

export const gather = linear<CoreParams["gather"]>({
  name: "gather",
  infer([x, indices]) {
    const holds = indices.dtype === "int32" && (x.shape[0] > 0 || (x.shape[0] === 0 && sizeOf(indices.shape) === 0));
    checkOperands(holds, "gather", [x, indices], "an array with rows, and int32 indices");
    return { shape: [...indices.shape, ...x.shape.slice(1)], dtype: x.dtype };
  },
  evaluate(out, [x, indices]) {
    const data = dataOf(x);
    eachIndexed(indices, x.shape[0], x.size / x.shape[0], (own, named) => (out[own] = data[named]));
  },
  transpose: (cotangent, [x, indices]) => [ops.scatterAdd(cotangent, indices as NDArray, x.shape[0]), null],
  batch([x, indices], [xBatched, indicesBatched], _, size) {
    if (!indicesBatched) return ops.gather(x, indices);
    const rows = xBatched
      ? ops.gather(
          ops.reshape(ops.moveAxis(x, x.ndim - 1, 1), [x.shape[0] * size, ...x.shape.slice(1, -1)]),
          foldBatch(indices, x.shape[0], size),
        )
      : ops.gather(x, indices);
    return ops.moveAxis(rows, indices.ndim - 1, rows.ndim - 1);
  },
});

export const scatterAdd = linear<CoreParams["scatterAdd"]>({
  name: "scatterAdd",
  infer([updates, indices], { length }) {
    const rank = indices.shape.length;
    const fit = sameShape(updates.shape.slice(0, rank), indices.shape) && (length > 0 || sizeOf(indices.shape) === 0);
    checkOperands(
      fit && indices.dtype === "int32" && updates.dtype !== "bool",
      "scatterAdd",
      [updates, indices],
      "a row of numbers for each int32 index",
    );
    return { shape: [length, ...updates.shape.slice(rank)], dtype: updates.dtype };
  },
  evaluate(out, [updates, indices], { length }) {
    const data = dataOf(updates);
    eachIndexed(indices, length, out.length / length, (own, named) => (out[named] += data[own]));
  },
  transpose: (cotangent, [, indices]) => [ops.gather(cotangent, indices as NDArray), null],
  batch([updates, indices], [updatesBatched, indicesBatched], { length }, size) {
    if (!indicesBatched) return ops.scatterAdd(updates, indices, length);
    const all = ops.withBatch(updates, updatesBatched, size);
    const rows = ops.moveAxis(all, all.ndim - 1, indices.ndim - 1);
    const sums = ops.scatterAdd(rows, foldBatch(indices, length, size), length * size);
    return ops.moveAxis(ops.reshape(sums, [length, size, ...sums.shape.slice(1)]), 1, sums.ndim);
  },
});

/** The operands are values, rows, columns and x. The pattern is an operand, so one kernel serves every pattern. */
export const sparseProduct = single<CoreParams["sparseProduct"]>({
  name: "sparseProduct",
  worthCompiling: true,
  infer(inputs, { length }) {
    const [values, rows, columns, x] = inputs;
    const entries = [rows, columns].every(({ shape, dtype }) => dtype === "int32" && sameShape(shape, values.shape));
    const holds = entries && values.shape.length === 1 && isFloat(x.dtype) && values.dtype === x.dtype;
    checkOperands(holds && x.shape.length > 0, "sparseProduct", inputs, "entries and an array of their dtype");
    return { shape: [length, ...x.shape.slice(1)], dtype: x.dtype };
  },
  evaluate(out, inputs, { length }) {
    const [values, rows, columns, x] = inputs.map(dataOf);
    const width = out.length / length;
    for (let e = 0; e < values.length; e++) {
      for (let j = 0; j < width; j++) out[rows[e] * width + j] += values[e] * x[columns[e] * width + j];
    }
  },
  jvp: ([dValues, , , dx], [values, rows, columns, x], _, { length }) =>
    ops.addTangents(
      dValues && ops.sparseProduct(dValues, rows, columns, x, length),
      dx && ops.sparseProduct(values, rows, columns, dx, length),
    ),
  transpose(cotangent, inputs) {
    const [values, rows, columns, x] = inputs as NDArray[];
    if (!(inputs[0] instanceof Variable))
      return [null, null, null, ops.sparseProduct(values, columns, rows, cotangent, x.shape[0])];
    if (inputs[3] instanceof Variable) nonlinear.call(this);
    const products = ops.mul(ops.gather(cotangent, rows), ops.gather(x, columns));
    return [ops.reduce("reduceSum", products, range(x.ndim - 1, 1)), null, null, null];
  },
  batch([values, rows, columns, x], [valuesBatched, rowsBatched, columnsBatched, xBatched], { length }, size) {
    if (rowsBatched || columnsBatched) return null;
    if (!valuesBatched) return ops.sparseProduct(values, rows, columns, x, length);
    const sources = ops.withBatch(ops.gather(x, columns), xBatched, size);
    const weights = ops.broadcast(values, sources.shape, [0, sources.ndim - 1]);
    return ops.scatterAdd(ops.mul(weights, sources), rows, length);
  },
});
